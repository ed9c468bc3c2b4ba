"""Exact derivatives of the trajectory without taping its loop.

Start from the untaped root x* of c(x, rates) = 0 and apply x <- x - J^-1 c(x, rates). The value
does not move, but after one application autograd's gradient is exact, and after two its Hessian.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from mfcl_torch.dynamics.sweeps import Sweeps
from mfcl_torch.dynamics.system import Rates, Schedule, Trajectory, residual


def batch_first(tensors: Sequence[Tensor], axes: Sequence[int | None], size: int) -> list[Tensor]:
    """Within a rule for `vmap`: each tensor with the batch as its first axis."""
    pairs = zip(tensors, axes, strict=True)
    return [t.expand(size, *t.shape) if axis is None else t.movedim(axis, 0) for t, axis in pairs]


class InverseJacobian(torch.autograd.Function):
    """A linear map on a batch, whose backward is its own transpose."""

    @staticmethod
    def forward(
        sweeps: Sweeps, transposed: bool, numbers: Tensor, levels: Tensor
    ) -> tuple[Tensor, Tensor]:
        return sweeps.apply(transposed, numbers, levels)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.sweeps, ctx.transposed = inputs[:2]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *InverseJacobian.apply(ctx.sweeps, not ctx.transposed, *gradients)

    @staticmethod
    def vmap(info: Any, in_dims: tuple[int | None, ...], *inputs: Any) -> Any:
        sweeps, transposed, *tensors = inputs
        stacked = batch_first(tensors, in_dims[2:], info.batch_size)
        found = InverseJacobian.apply(sweeps, transposed, *(t.flatten(0, 1) for t in stacked))
        return tuple(f.view(t.shape) for f, t in zip(found, stacked, strict=True)), (0, 0)


def trajectory(
    schedule: Schedule, rates: Rates, order: int, solver: Callable[[Schedule, Rates], Sweeps]
) -> Trajectory:
    """The trajectory, with derivatives that are exact up to `order`."""
    sweeps = solver(schedule, rates)
    numbers, log_level = sweeps.numbers, sweeps.log_level
    for _ in range(order):
        # c is zero but for rounding, which J^-1 would carry into the smallest numbers
        errors = [(c - c.detach())[None] for c in residual(schedule, rates, numbers, log_level)]
        by_numbers, by_level = InverseJacobian.apply(sweeps, False, *errors)
        numbers, log_level = numbers - by_numbers.squeeze(0), log_level - by_level.squeeze(0)
    return Trajectory.of(schedule, rates, numbers, log_level)
