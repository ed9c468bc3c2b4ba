"""Exact derivatives of the trajectory without taping its loop.

The trajectory is the root of one system of equations, c(x, rates) = 0. The unknowns are the numbers
at the start of every period, and the log level of each catch that is taken as exact. The equations
are those numbers less the step that leads to them, and log predicted over observed catch.

Start from the untaped root and apply x <- x - J^-1 c(x, rates). The value does not move, but after
one application autograd's gradient is exact, and after two its Hessian.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics import sweeps
from mfcl_torch.dynamics.catch_equation import capped, caught_share
from mfcl_torch.dynamics.kernel_parts import caught_share_at, survival_at
from mfcl_torch.dynamics.operators import Links, derivatives_by, expanded
from mfcl_torch.dynamics.paths import Itinerary, Paths, diagonals
from mfcl_torch.dynamics.system import Rates, Schedule, Trajectory, total_mortality
from mfcl_torch.tensors import to_tensor
from mfcl_torch.vector_math import Array, compiled, exp

OfMortality = Callable[[Tensor], Tensor]


def _carrier(schedule: Schedule, targets: np.ndarray, moving: bool, device: torch.device) -> Paths:
    """From numbers and survival, to what they leave at the start of each of the periods `targets`:
    [target x stock x region, age], with no recruits. Nothing leads to period 0."""
    _, stocks, regions, ages = schedule.shape
    period, stock = targets.repeat(stocks), np.tile(np.arange(stocks), len(targets))
    before, none = (period - 1).clip(min=0) * stocks + stock, np.zeros_like(period)
    matrix = np.where(
        moving & (schedule.matrix[period] >= 0), schedule.matrix[period] * stocks + stock, -1
    )
    itinerary = Itinerary(
        origin=before,
        length=2 * (period > 0),
        oldest=schedule.plus_group[stock],
        survives=np.stack([none, before]),
        older=np.stack([none, schedule.opens_step[period]]) > 0,
        matrix=np.stack([none - 1, matrix]),
        youngest=np.stack([none, none]),
    )
    rows = np.arange(len(period) * regions)
    return Paths(itinerary, len(rows) + rows, rows, (len(rows), regions, ages), device)


@compiled
def _survival(ceiling: float, total: Array, value: Array, slope: Array, second: Array) -> None:
    """With its derivatives in mortality, as far as they have room."""
    for n in range(len(total)):
        found = survival_at(total[n], ceiling)
        value[n] = found[0]
        if len(slope):
            slope[n] = found[1]
        if len(second):
            second[n] = found[2]


@compiled
def _caught_share(ceiling: float, total: Array, value: Array, slope: Array, second: Array) -> None:
    """The same for `caught_share`."""
    floor = exp(-ceiling)
    for n in range(len(total)):
        found = caught_share_at(total[n], ceiling, floor)
        value[n] = found[0]
        if len(slope):
            slope[n] = found[1]
        if len(second):
            second[n] = found[2]


def _survival_near(mortality: Tensor, ceiling: float, order: int, kernels: bool) -> OfMortality:
    """A function for tensors that have the values of `mortality`."""
    if not kernels:
        return lambda total: torch.exp(-capped(total, ceiling))
    found = derivatives_by(_survival, (ceiling,), mortality, order)
    return lambda total: expanded(total, found)


def _share_near(mortality: Tensor, ceiling: float, order: int, kernels: bool) -> OfMortality:
    if not kernels:
        return lambda total: caught_share(total, ceiling)
    found = derivatives_by(_caught_share, (ceiling,), mortality, order)
    return lambda total: expanded(total, found)


class Solver:
    def __init__(self, schedule: Schedule, device: torch.device) -> None:
        self._schedule, (periods, stocks, regions, ages) = schedule, schedule.shape
        starts = np.flatnonzero(schedule.opens_step >= 0)
        self._next = _carrier(schedule, np.arange(periods), True, device)
        self._next_step = _carrier(schedule, starts, False, device)
        first = np.arange(stocks * regions * ages)

        def places(of: np.ndarray) -> Tensor:
            """Those of the initial numbers, and then of the later recruits."""
            return to_tensor(np.append(first, of[1:, None] * len(first) + first[::ages]), device)

        self._new, self._new_at_step = places(starts), places(np.arange(len(starts)))
        self._recruit_matrix = to_tensor(schedule.matrix[starts[1:]] + 1, device)
        self._staying = to_tensor(np.tile(np.eye(regions), (1, stocks, 1, 1)), device)

    def _newcomers(self, rates: Rates) -> Tensor:
        """The initial numbers and the later recruits, after any movement."""
        initial, recruits, matrix = rates.initial, rates.recruits[1:], self._schedule.matrix
        if matrix[0] >= 0:
            initial = (rates.movement[matrix[0]] * initial.mT[:, :, None]).sum(-1).mT
        if (matrix >= 0).any():
            moves = torch.cat([self._staying, rates.movement[:, :, 0]])
            recruits = (moves.index_select(0, self._recruit_matrix) * recruits[:, :, None]).sum(-1)
        return torch.cat([initial.flatten(), recruits.flatten()])

    def _lack(self, rates: Rates, exposed: Tensor, log_level: Tensor, kernels: bool) -> Tensor:
        """[catch] log observed over predicted."""
        schedule = self._schedule
        links = Links(schedule.yielded, schedule.rows, kernels)
        reach = schedule.by_catch(links.dots(rates.yields, exposed.flatten(0, 2)))
        return -log_level - (reach * rates.per_catch).log()

    def trajectory(self, rates: Rates, order: int, kernels: bool) -> Trajectory:
        """With derivatives that are exact up to `order`. `kernels` is that of `Model`."""
        schedule, shape, ceiling = self._schedule, self._schedule.shape, self._schedule.ceiling
        numbers, log_level, jacobian = sweeps.solve(schedule, rates)
        movement = diagonals(rates.movement)
        needed = total_mortality(schedule, rates, log_level, kernels)
        survival_of = _survival_near(needed, ceiling, order, kernels)
        share_of = _share_near(needed, ceiling, order, kernels)
        survival = survival_of(needed)
        newcomers = self._newcomers(rates) if order else needed
        for applied in range(order):
            gain = self._next(numbers, survival, movement).view(-1)
            gain = gain.index_add(0, self._new, newcomers).view(shape)
            gain, lack = gain - numbers if applied else gain, log_level
            if schedule.catches:
                lack = self._lack(rates, numbers * share_of(needed), log_level, kernels)
            errors = gain, lack
            numbers, log_level = sweeps.Settled.apply(
                schedule, numbers, log_level, *errors, *jacobian
            )
            if schedule.catches:
                needed = total_mortality(schedule, rates, log_level, kernels)
                survival = survival_of(needed)

        mortality = needed
        if ceiling < np.inf and (not kernels or (needed.detach() - ceiling).relu().sum() > 0):
            mortality = capped(needed, ceiling)
            share_of = _share_near(mortality, np.inf, order, kernels)
        unmoved = torch.cat([rates.initial.flatten(), rates.recruits[1:].flatten()])
        starts = self._next_step(numbers, survival, movement.detach()).view(-1)
        starts = starts.index_add(0, self._new_at_step, unmoved).view(-1, *shape[1:])
        share = share_of(mortality)
        return Trajectory(numbers, log_level, needed, mortality, starts, survival, share)
