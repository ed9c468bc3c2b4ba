"""The top of a curve, such as a yield curve, with its derivatives."""

from collections.abc import Callable

import torch
from torch import Tensor

_NEWTON_STEPS = 4


def peak_of(curve: Callable[[Tensor], Tensor], grid: Tensor) -> Tensor | None:
    """[1] where `curve`, which takes a vector, is highest; None if that is at an end of `grid`."""
    with torch.no_grad():
        height = curve(grid)
    top = int(height.argmax())
    if not 0 < top < len(grid) - 1 or height[-1] > height[top] * (1 - 1e-9):
        return None
    taped, best = torch.is_grad_enabled(), grid[top : top + 1]
    with torch.enable_grad():
        # From the root, the last step moves nothing but carries the root's derivatives.
        for _ in range(_NEWTON_STEPS):
            point = best.detach().clamp(grid[top - 1], grid[top + 1]).requires_grad_()
            (slope,) = torch.autograd.grad(curve(point).sum(), point, create_graph=True)
            (bend,) = torch.autograd.grad(slope, point, retain_graph=True)
            best = point.detach() - slope / bend
    return best if taped else best.detach()
