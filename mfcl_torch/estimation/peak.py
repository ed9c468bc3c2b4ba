"""The top of a curve, such as a yield curve, or where it falls to a level, with derivatives."""

from collections.abc import Callable

import torch
from torch import Tensor

_CLOSER_LOOKS, _POINTS = 2, 33  # each look narrows the search sixteen-fold or more
_NEWTON_STEPS = 2

Curve = Callable[[Tensor], Tensor]
"""It takes a vector."""


def _between(grid: Tensor, first: int, last: int) -> Tensor:
    share = torch.linspace(0, 1, _POINTS, dtype=grid.dtype, device=grid.device)
    return grid[first] + share * (grid[last] - grid[first])


def _root(function: Curve, near: Tensor, span: Tensor) -> Tensor:
    """[1] from `near` it, within the ends of `span`. `function` is called on the tape."""
    taped = torch.is_grad_enabled()
    with torch.enable_grad():
        # From the root, the last step moves nothing but carries the root's derivatives.
        for _ in range(_NEWTON_STEPS):
            point = near.detach().clamp(span[0], span[-1]).requires_grad_()
            value = function(point)
            (slope,) = torch.autograd.grad(value, point, retain_graph=True)
            near = point.detach() - value / slope
    return near if taped else near.detach()


def peak_of(curve: Curve, grid: Tensor) -> Tensor | None:
    """[1] where `curve` is highest; None if that is at an end of `grid`."""
    with torch.no_grad():
        height = curve(grid)
        top = int(height.argmax())
        if not 0 < top < len(grid) - 1 or height[-1] > height[top] * (1 - 1e-9):
            return None
        for _ in range(_CLOSER_LOOKS):
            grid = _between(grid, top - 1, top + 1)
            top = int(curve(grid).argmax().clamp(1, _POINTS - 2))

    def slope(point: Tensor) -> Tensor:
        return torch.autograd.grad(curve(point).sum(), point, create_graph=True)[0]

    return _root(slope, grid[top : top + 1], grid)


def fall_to(level: Tensor, curve: Curve, grid: Tensor) -> Tensor | None:
    """[1] where `curve` first falls below `level`; None if it does not within `grid`."""
    with torch.no_grad():
        for _ in range(_CLOSER_LOOKS):
            if not (below := int((curve(grid) < level).int().argmax())):
                return None
            grid = _between(grid, below - 1, below)
    return _root(lambda point: curve(point) - level, grid.mean()[None], grid)
