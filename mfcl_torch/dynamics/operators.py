"""Fused operations for the CPU, each with exact first and second derivatives.

Autograd makes a pass over memory for every operation, and three for every Hessian column. These
replace the chains of operations that act on the largest arrays.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tape import run_kernel
from mfcl_torch.tensors import sum_by
from mfcl_torch.vector_math import Array, compiled, log


class _WithConstant(torch.autograd.Function):
    """Its first input is a constant."""

    def __init_subclass__(cls) -> None:
        # `apply` asks for this at every call, and working it out takes longer than a small kernel
        vars(cls.forward)["__signature__"] = inspect.signature(cls.forward)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.constant = inputs[0]
        ctx.save_for_backward(*inputs[1:])


class Batchable(_WithConstant):
    """All that it calls works under `vmap`."""

    generate_vmap_rule = True


class Kernel(_WithConstant):
    """Under `vmap`, it takes the batch one member at a time."""

    @classmethod
    def vmap(cls, info: Any, in_dims: tuple[int | None, ...], constant: Any, *given: Tensor) -> Any:
        taped = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in given)
        members = [
            [tensor] * info.batch_size if axis is None else tensor.unbind(axis)
            for tensor, axis in zip(given, in_dims[1:], strict=True)
        ]
        run = cls.apply if taped else cls.forward
        found = [run(constant, *own) for own in zip(*members, strict=True)]
        if isinstance(found[0], Tensor):
            return torch.stack(found), 0
        return tuple(map(torch.stack, zip(*found, strict=True))), (0,) * len(found[0])


class _Expanded(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, derivatives: Sequence[Tensor]) -> Tensor:
        ctx.save_for_backward(x)
        ctx.higher = derivatives[1:]
        return derivatives[0].detach()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return gradients[0] * expanded(ctx.saved_tensors[0], ctx.higher), None


def expanded(x: Tensor, derivatives: Sequence[Tensor]) -> Tensor:
    """An elementwise function of `x`, given its value and then its derivatives there."""
    if len(derivatives) > 1 and x.requires_grad and torch.is_grad_enabled():
        return _Expanded.apply(x, derivatives)
    return derivatives[0]


def derivatives_by(
    kernel: Callable[..., None], constants: tuple[Any, ...], x: Tensor, order: int, *given: Tensor
) -> list[Tensor]:
    """For `expanded`. From `x` and what else is `given`, the kernel fills three flat arrays; those
    beyond `order` are empty."""
    shapes = [(x.numel() * (own <= order),) for own in range(3)]
    found = run_kernel(kernel, constants, [x.detach().flatten(), *given], shapes)
    return [own.view(x.shape) for own in found[: order + 1]]


@compiled
def _dots(left: Array, right: Array, first: Array, second: Array, found: Array) -> None:
    for link in range(len(left)):
        i, j, total = np.uint64(left[link]), np.uint64(right[link]), 0.0
        for age in range(first.shape[1]):
            total += first[i, age] * second[j, age]
        found[link] = total


@compiled
def _spread(source: Array, target: Array, weight: Array, rows: Array, found: Array) -> None:
    for place in range(found.size):
        found.flat[place] = 0.0
    for link in range(len(source)):
        i, j, factor = np.uint64(source[link]), np.uint64(target[link]), weight[link]
        for age in range(rows.shape[1]):
            found[j, age] += factor * rows[i, age]


class _Trilinear(Kernel):
    """The slope in one of the three of sum(weight[k] * first[left[k]] @ second[right[k]])."""

    @staticmethod
    def forward(constant: Any, *others: Tensor) -> Tensor:
        (left, right), sizes, wanted = constant
        if wanted == 0:
            return run_kernel(_dots, (left, right), others, [sizes[:1]])[0]
        places = (right, left) if wanted == 1 else (left, right)
        return run_kernel(_spread, places, others, [(sizes[wanted], others[1].shape[1])])[0]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        places, sizes, wanted = ctx.constant
        three = list(ctx.saved_tensors)
        three.insert(wanted, gradients[0])
        found = [
            _Trilinear.apply((places, sizes, n), *three[:n], *three[n + 1 :]) if needed else None
            for n, needed in zip(
                sorted({0, 1, 2} - {wanted}), ctx.needs_input_grad[1:], strict=True
            )
        ]
        return None, *found


class Links(NamedTuple):
    """Each link joins a row of one [row, age] table to a row of another."""

    left: Tensor
    right: Tensor
    kernels: bool

    def _apply(self, sizes: tuple[int, int], wanted: int, *others: Tensor) -> Tensor:
        places = self.left.contiguous().numpy(), self.right.contiguous().numpy()
        return _Trilinear.apply((places, (len(self.left), *sizes), wanted), *others)

    def dots(self, first: Tensor, second: Tensor) -> Tensor:
        """[link] the sum over ages of the product of its rows."""
        if self.kernels:
            return self._apply((len(first), len(second)), 0, first, second)
        return (first.index_select(0, self.left) * second.index_select(0, self.right)).sum(1)

    def spread(self, weight: Tensor, first: Tensor, size: int) -> Tensor:
        """[size, age] each link adds its left row, times its `weight`, to its right row."""
        if self.kernels:
            return self._apply((len(first), size), 2, weight, first)
        return sum_by(self.right, weight[:, None] * first.index_select(0, self.left), size)


_SHIFT = 8  # from here on, Stirling's series is exact to rounding


@compiled
def _log_gamma(x: Array, values: Array, slopes: Array, bends: Array) -> None:
    """With its two derivatives, from those of x + 8 and of x (x + 1) ... (x + 7)."""
    for n in range(len(x)):
        product, slope, bend = x[n], 1.0, 0.0
        for i in range(1, _SHIFT):
            bend = bend * (x[n] + i) + 2 * slope
            slope = slope * (x[n] + i) + product
            product *= x[n] + i
        r, inverse = 1 / (x[n] + _SHIFT), 1 / product
        s = r * r
        value = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360 - s / 156))
        value = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * value)))
        first = 1 / 240 - s * (1 / 132 - s * (691 / 32760 - s / 12))
        first = r / 2 + s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * first)))
        second = 1 / 30 - s * (5 / 66 - s * (691 / 2730 - s * 7 / 6))
        second = r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * second)))
        shifted = x[n] + _SHIFT
        log_shifted = log(shifted)
        value += (shifted - 0.5) * log_shifted - shifted + 0.5 * np.log(2 * np.pi)
        values[n] = value - log(product)
        slopes[n] = log_shifted - first - slope * inverse
        bends[n] = second + (slope * inverse) ** 2 - bend * inverse


def log_gamma(x: Tensor, kernels: bool) -> Tensor:
    """Of a vector that is above 0, and below 1e30."""
    if not kernels:  # shifted likewise, since torch's second derivative errs by 5e-10 near 1
        ends = x * (x + _SHIFT - 1)
        return torch.lgamma(x + _SHIFT) - (ends * (ends + 6) * (ends + 10) * (ends + 12)).log()
    return expanded(x, run_kernel(_log_gamma, (), [x], [x.shape] * 3))


_LEAST_ROOM, _ROOM_GROWTH = 16, 1.25


@compiled
def _room_for(least: float, values: Array, room: Array) -> None:
    count = 0
    for n in range(len(values)):
        count += not abs(values[n]) <= 0
    room[0] = least if count else 0
    while room[0] < count:
        room[0] = np.ceil(room[0] * _ROOM_GROWTH)


@compiled
def _covering(values: Array, places: Array) -> None:
    count = 0
    for n in range(len(values)):
        if not abs(values[n]) <= 0:
            places[count], count = n, count + 1
    for n in range(len(values)):
        if count == len(places):
            break
        if values[n] == 0:
            places[count], count = n, count + 1


def places_covering(values: Tensor) -> Tensor:
    """The flat places of all the values that are not zero, and of a few that are. Their number
    seldom changes with the values, so that one tape serves for many points."""
    flat = values.detach().flatten()
    (room,) = run_kernel(_room_for, (float(_LEAST_ROOM),), [flat], [(1,)])
    return run_kernel(_covering, (), [flat], [(min(int(room.long()), len(flat)),)])[0].long()
