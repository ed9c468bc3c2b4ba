"""The objective in plain torch alone, on autograd's own tape: the reference for every kernel."""

from contextlib import contextmanager
from unittest.mock import patch

import torch

from mfcl_torch.dynamics import taped
from mfcl_torch.dynamics.implicit import Solver
from mfcl_torch.dynamics.path_kernel import MULTIFAN_SEEPAGE
from mfcl_torch.dynamics.paths import Itinerary, Paths
from mfcl_torch.dynamics.system import Trajectory


def follow(paths, start, survival, movement):
    """`Paths.__call__`, with all members side by side."""
    *parts, first, targets = map(torch.as_tensor, paths.tables)
    itinerary, (rows, regions, ages) = Itinerary(*parts), paths.shape
    start, survival = (own.flatten().unflatten(0, (-1, regions, ages)) for own in (start, survival))
    age, oldest = torch.arange(ages), itinerary.oldest[:, None, None]
    numbers, history = start[itinerary.origin], []
    for step, matrix in enumerate(itinerary.matrix):
        if step:
            place = itinerary.survives[step]
            numbers = numbers * survival[place] + (start[place] if paths.fed else 0)
        shifted = torch.nn.functional.pad(numbers[..., :-1], (1, 0))
        aged = shifted * (age <= oldest) + numbers * (age == oldest)
        numbers = torch.where(itinerary.older[step, :, None, None] > 0, aged, numbers)
        if (matrix >= 0).any():
            sources = torch.stack([numbers.roll(-k, 1) for k in range(regions)], 1)
            moved = (movement[matrix.clamp(min=0)] * sources).sum(1)
            if paths.floor:
                total = moved.sum(1, keepdim=True)
                live = (age >= itinerary.youngest[step, :, None, None]) & (age <= oldest)
                moved = (moved + MULTIFAN_SEEPAGE) * total / (total + regions * MULTIFAN_SEEPAGE)
                moved = torch.where(live, moved + paths.floor, moved)
            numbers = torch.where(matrix[:, None, None] >= 0, moved, numbers)
        history.append(numbers.flatten(0, 1))
    visits = torch.cat(history).repeat_interleave(first.diff(), 0)
    return start.new_zeros((rows, ages)).index_add(0, targets, visits)


def trajectory(solver, rates, order, kernels):
    return Trajectory.of(solver._schedule, *taped.run(solver._schedule, rates))


@contextmanager
def torch_alone(model):
    with (
        patch.object(model, "kernels", False),
        patch.object(Paths, "__call__", follow),
        patch.object(Solver, "trajectory", trajectory),
    ):
        yield
