"""Groups of fish that die, age and move at given rates, each along its own run of periods."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics import path_kernel
from mfcl_torch.dynamics.launching import Launch, tables_on
from mfcl_torch.dynamics.operators import Batchable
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


class _Follow(Batchable):
    """Its inputs are the start, survival and movement; then any weights on the rows; then any
    changes in those three. So each depth is the backward of the one before."""

    @staticmethod
    def forward(paths: Any, *tensors: Tensor) -> Any:
        depth = {3: 0, 4: 1, 7: 2}[len(tensors)]
        flat = [tensor.detach().flatten() for tensor in tensors]
        back = paths.transposed(flat[2]) if depth else flat[2]
        changes = [*flat[-3:], paths.transposed(flat[-1]) if depth == 2 else back]
        inputs = [*flat[:3], back, flat[3 if depth else 0], *changes]
        rows, *slopes = paths.launch(depth, [len(own) for own in flat[:3]])(*inputs)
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
        self.device, self.tables = device, tables_on(device, [*itinerary, first, targets])
        self._steps, self._members = int(itinerary.length.max(initial=0)), members
        k, to = np.indices((regions := shape[1], regions))
        self._transposed = to_tensor((-k % regions * regions + (to + k) % regions).ravel(), device)

    def transposed(self, movement: Tensor) -> Tensor:
        """The `diagonals` of each matrix's transpose; both are flat."""
        _, regions, ages = self.shape
        by_matrix = movement.view(len(movement) // (regions**2 * ages), regions**2, ages)
        return by_matrix.index_select(1, self._transposed).flatten()

    def launch(self, depth: int, sizes: list[int]) -> Launch:
        """`sizes` are those of the start, the survival and the movement."""
        rows, regions, ages = self.shape
        outputs = [(rows * ages * (depth != 1),), *((size * (depth > 0),) for size in sizes)]
        settings = depth, regions, ages, float(self.floor), self.fed
        room = path_kernel.room_for(self._steps, regions * ages)
        kernel = path_kernel.follow
        return Launch(
            kernel, self.device, self.tables, settings, outputs, room, self._members, True
        )

    def __call__(self, start: Tensor, survival: Tensor, movement: Tensor) -> Tensor:
        """[row, age] from `start` and `survival` [..., region, age], and `diagonals`."""
        return _Follow.apply(self, start, survival, movement)
