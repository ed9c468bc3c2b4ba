"""The sweeps of every model of a batch, for use inside `torch.vmap` over those models."""

from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_flatten, tree_unflatten

from mfcl_torch.dynamics.sweeps import NumbaSweeps, TorchSweeps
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
        stacked = [
            part.expand(info.batch_size, *part.shape) if axis is None else part.movedim(axis, 0)
            for part, axis in zip(parts, in_dims[2:], strict=True)
        ]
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
        def one(own: Rates) -> tuple[Tensor, Tensor, list[Tensor]]:
            sweeps = TorchSweeps(schedule, own)
            self._leaves, self._tree = tree_flatten(vars(sweeps))
            tensors = [leaf for leaf in self._leaves if isinstance(leaf, Tensor)]
            return sweeps.numbers, sweeps.log_level, tensors

        numbers, log_level, self._tensors = torch.vmap(one)(rates)
        return numbers, log_level

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        def one(tensors: list[Tensor], *rows: Tensor) -> tuple[Tensor, ...]:
            own, sweeps = iter(tensors), object.__new__(TorchSweeps)
            leaves = [next(own) if isinstance(leaf, Tensor) else leaf for leaf in self._leaves]
            vars(sweeps).update(tree_unflatten(leaves, self._tree))
            return tuple(found[0] for found in sweeps.apply(transposed, *(r[None] for r in rows)))

        by_numbers, by_level = torch.vmap(one)(self._tensors, numbers, levels)
        return by_numbers, by_level
