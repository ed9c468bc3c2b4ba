"""The sweeps of every model of a batch, for use inside `torch.vmap` over those models."""

from functools import partial
from typing import Any

import torch
from torch import Tensor

from mfcl_torch.dynamics.implicit import batch_first
from mfcl_torch.dynamics.sweeps import NumbaSweeps, solve_in_torch, sweep_in_torch
from mfcl_torch.dynamics.system import Rates, Schedule


class _Solve(torch.autograd.Function):
    """Steps out of `vmap`, so that the solver sees the model axis."""

    @staticmethod
    def forward(*inputs: Any) -> Any:
        raise NotImplementedError("a batch's sweeps run only under vmap")

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        pass

    @staticmethod
    def vmap(info: Any, in_dims: tuple[int | None, ...], *inputs: Any) -> Any:
        sweeps, schedule, *parts = inputs
        stacked = batch_first(parts, in_dims[2:], info.batch_size)
        return sweeps.solve(schedule, Rates(*(part.detach() for part in stacked))), (0, 0)


class _BatchSweeps:
    """`apply` takes the models along the first axis."""

    def __init__(self, schedule: Schedule, rates: Rates) -> None:
        self.numbers, self.log_level = _Solve.apply(self, schedule, *rates)


class NumbaBatchSweeps(_BatchSweeps):
    def solve(self, schedule: Schedule, rates: Rates) -> tuple[Tensor, Tensor]:
        self._each = [NumbaSweeps(schedule, Rates(*own)) for own in zip(*rates, strict=True)]
        numbers = torch.stack([own.numbers for own in self._each])
        return numbers, torch.stack([own.log_level for own in self._each])

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        given = zip(self._each, numbers.split(1), levels.split(1), strict=True)
        found = [own.apply(transposed, *rows) for own, *rows in given]
        return torch.cat([own[0] for own in found]), torch.cat([own[1] for own in found])


class TorchBatchSweeps(_BatchSweeps):
    """One loop over periods for all the models."""

    def solve(self, schedule: Schedule, rates: Rates) -> tuple[Tensor, Tensor]:
        self._schedule = schedule
        numbers, log_level, self._jacobians = torch.vmap(partial(solve_in_torch, schedule))(rates)
        return numbers, log_level

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        sweep = torch.vmap(partial(sweep_in_torch, self._schedule, transposed))
        by_numbers, by_level = sweep(self._jacobians, numbers[:, None], levels[:, None])
        return by_numbers[:, 0], by_level[:, 0]
