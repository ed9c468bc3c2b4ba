"""Fused operations for the CPU, each with exact first and second derivatives.

Autograd makes a pass over memory for every operation, and three for every Hessian column. These
replace the chains of operations that act on the largest arrays.
"""

import inspect
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.kernels import Array, compiled
from mfcl_torch.tensors import sum_by


def as_array(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().numpy())


class Kernel(torch.autograd.Function):
    """Its first input is a constant. Under `vmap`, it takes the batch one member at a time."""

    def __init_subclass__(cls) -> None:
        # `apply` asks for this at every call, and working it out takes longer than a small kernel
        vars(cls.forward)["__signature__"] = inspect.signature(cls.forward)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.constant = inputs[0]
        ctx.save_for_backward(*inputs[1:])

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


@compiled
def _dots(left: Array, right: Array, first: Array, second: Array) -> Array:
    found = np.empty(len(left))
    for link in range(len(left)):
        i, j, total = np.uint64(left[link]), np.uint64(right[link]), 0.0
        for age in range(first.shape[1]):
            total += first[i, age] * second[j, age]
        found[link] = total
    return found


@compiled
def _spread(source: Array, target: Array, weight: Array, rows: Array, size: int) -> Array:
    found = np.zeros((size, rows.shape[1]))
    for link in range(len(source)):
        i, j, factor = np.uint64(source[link]), np.uint64(target[link]), weight[link]
        for age in range(rows.shape[1]):
            found[j, age] += factor * rows[i, age]
    return found


class _Trilinear(Kernel):
    """The slope in one of the three of sum(weight[k] * first[left[k]] @ second[right[k]])."""

    @staticmethod
    def forward(constant: Any, *others: Tensor) -> Tensor:
        (left, right), sizes, wanted = constant
        p, q = map(as_array, others)
        if wanted == 0:
            return torch.from_numpy(_dots(left, right, p, q))
        places = (right, left) if wanted == 1 else (left, right)
        return torch.from_numpy(_spread(*places, p, q, sizes[wanted]))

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
        places = as_array(self.left), as_array(self.right)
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
def _shifted_gamma(x: Array) -> Array:
    """x (x + 1) ... (x + 7); then log gamma and its two derivatives, but for their logarithms."""
    found = np.empty((4, len(x)))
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
        found[0, n] = product
        found[1, n] = value + 0.5 * np.log(2 * np.pi) - (x[n] + _SHIFT)
        found[2, n] = -first - slope * inverse
        found[3, n] = second + (slope * inverse) ** 2 - bend * inverse
    return found


def log_gamma(x: Tensor, kernels: bool) -> Tensor:
    """Of a vector that is above 0, and below 1e30."""
    if not kernels:
        return torch.lgamma(x)
    product, value, slope, bend = torch.from_numpy(_shifted_gamma(as_array(x)))
    shifted = x.detach() + _SHIFT
    log = shifted.log()
    value = value.addcmul_(shifted.sub_(0.5), log).sub_(product.log_())
    return expanded(x, (value, slope.add_(log), bend))
