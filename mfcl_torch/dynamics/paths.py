"""Groups of fish that die, age and move at given rates, each along its own run of periods."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics import path_kernel
from mfcl_torch.dynamics.operators import Kernel
from mfcl_torch.dynamics.path_kernel import MULTIFAN_SEEPAGE
from mfcl_torch.tape import run_kernel
from mfcl_torch.tensors import to_tensor


class Itinerary(NamedTuple):
    """In each step a member survives (but for the first), then ages, then moves."""

    origin: np.ndarray  # [member], its place in the start
    length: np.ndarray  # [member], how many steps it takes
    oldest: np.ndarray  # [member], its plus group
    survives: np.ndarray  # [step, member], its place in the survival
    older: np.ndarray  # [step, member], whether it ages
    matrix: np.ndarray  # [step, member], its place in the movement, or -1
    youngest: np.ndarray  # [step, member], the first age that gets the floor


def diagonals(movement: Tensor) -> Tensor:
    """[matrix x stock, k, to, age] the share that comes from region to + k, round the end."""
    region = torch.arange(movement.shape[-1], device=movement.device)
    places = region * len(region) + (region + region[:, None]) % len(region)
    found = movement.flatten(0, 1).flatten(-2).mT.index_select(1, places.flatten())
    return found.unflatten(1, places.shape)


class _Follow(Kernel):
    """Its inputs are the start, survival and movement; then any weights on the rows; then any
    changes in those three. So each depth is the backward of the one before."""

    @staticmethod
    def forward(paths: Any, *tensors: Tensor) -> Any:
        depth = {3: 0, 4: 1, 7: 2}[len(tensors)]
        flat = [tensor.detach().flatten() for tensor in tensors]
        constants = depth, paths.arrays, paths.shape, paths.floor, paths.fed
        sizes = [paths.shape[0] * paths.shape[2] * (depth != 1)]
        sizes += [len(own) * (depth > 0) for own in flat[:3]]
        inputs = [*flat[:3], flat[3 if depth else 0], *flat[-3:]]
        rows, *slopes = run_kernel(path_kernel.follow, constants, inputs, [(n,) for n in sizes])
        if depth == 0:
            return rows.view(-1, paths.shape[2])
        found = [slope.view(t.shape) for slope, t in zip(slopes, tensors, strict=False)]
        return tuple(found) if depth == 1 else (*found, rows.view(-1, paths.shape[2]))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        if len(gradients) > 3:
            raise NotImplementedError("the compiled kernels have no third derivatives")
        return None, *_Follow.apply(ctx.constant, *ctx.saved_tensors, *gradients)


class Paths:
    """A visit is a step, member and region, numbered in that order. The numbers at age of each of
    the `visits` are added to the row beside it in `targets`.

    With a `floor`, each movement also adds MULTIFAN-CL's seepage, and adds the floor. If
    `fed`, the start is shaped like the survival, and its fish join the survivors of every step."""

    def __init__(
        self,
        itinerary: Itinerary,
        visits: np.ndarray,
        targets: np.ndarray,
        shape: tuple[int, int, int],
        device: torch.device,
        floor: float = 0.0,
        fed: bool = False,
    ) -> None:
        """`shape` is the number of rows, regions and ages."""
        steps, members = itinerary.older.shape
        self.shape, self.floor, self.fed = tuple(map(int, shape)), floor, fed
        per_step = members * shape[1]
        reached = visits // per_step < itinerary.length[visits % per_step // shape[1]]
        order = np.flatnonzero(reached)[np.argsort(visits[reached], kind="stable")]
        visits, targets = visits[order], targets[order]
        first = np.searchsorted(visits, np.arange(steps * per_step + 1))
        self.arrays = tuple(
            np.array(a, dtype=np.int64, order="C") for a in (*itinerary, first, targets)
        )
        self._counts = np.diff(first[::per_step]).tolist()
        self._itinerary = SimpleNamespace(
            **{k: to_tensor(v, device) for k, v in itinerary._asdict().items()}
        )
        self._visits, self._targets = (to_tensor(a, device) for a in (visits % per_step, targets))
        self._ageing = itinerary.older.sum(axis=1)
        self._moving = (itinerary.matrix >= 0).sum(axis=1)

    def __call__(self, start: Tensor, survival: Tensor, movement: Tensor, kernels: bool) -> Tensor:
        """[row, age] from `start` and `survival` [..., region, age], and `diagonals`."""
        if kernels:
            return _Follow.apply(self, start, survival, movement)
        itinerary, (rows, regions, ages) = self._itinerary, self.shape
        age, oldest = torch.arange(ages, device=start.device), itinerary.oldest[:, None, None]
        start = start.reshape(-1, regions, ages)
        numbers = start.index_select(0, itinerary.origin)
        survival, read = survival.reshape(survival.numel() // (regions * ages), regions, ages), []
        for step, visits in enumerate(self._visits.split(self._counts)):
            if step:
                numbers = numbers * survival.index_select(0, itinerary.survives[step])
            if step and self.fed:
                numbers = numbers + start.index_select(0, itinerary.survives[step])
            if self._ageing[step]:
                shifted = torch.nn.functional.pad(numbers[..., :-1], (1, 0))
                aged = shifted * (age <= oldest) + numbers * (age == oldest)
                numbers = torch.where(itinerary.older[step, :, None, None], aged, numbers)
            if self._moving[step]:
                matrix = itinerary.matrix[step]
                sources = torch.cat([numbers, numbers[:, :-1]], 1)
                sources = torch.stack([sources[:, k : k + regions] for k in range(regions)], 1)
                moved = (movement.index_select(0, matrix.clamp(min=0)) * sources).sum(1)
                if self.floor:
                    total = moved.sum(1, keepdim=True)
                    live = (age >= itinerary.youngest[step, :, None, None]) & (age <= oldest)
                    moved = (moved + MULTIFAN_SEEPAGE) * (
                        total / (total + regions * MULTIFAN_SEEPAGE)
                    )
                    moved = torch.where(live, moved + self.floor, moved)
                numbers = torch.where(matrix[:, None, None] >= 0, moved, numbers)
            read.append(numbers.flatten(0, 1).index_select(0, visits))
        return start.new_zeros((rows, ages)).index_add(0, self._targets, torch.cat(read))
