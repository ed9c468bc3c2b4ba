"""`implicit.trajectory` for the CPU: the same equations, in fused operations."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.catch_equation import LEAST_MORTALITY, capped
from mfcl_torch.dynamics.implicit import InverseJacobian
from mfcl_torch.dynamics.operators import Links, derivatives_by, expanded
from mfcl_torch.dynamics.paths import Itinerary, Paths, diagonals
from mfcl_torch.dynamics.sweeps import NumbaSweeps
from mfcl_torch.dynamics.system import Rates, Schedule, Trajectory
from mfcl_torch.tensors import to_tensor
from mfcl_torch.vector_math import Array, compiled, exp, expm1

_SERIES_BELOW = 0.01  # of mortality; here the closed forms of the derivatives lose digits


class LinkedCatches(NamedTuple):
    """The rates of the catches that are solved for, as rows of small tables. There is a link for
    each catch and stock, whose right row is one of [period x stock x region, age]."""

    selectivity: Tensor  # [row, age]
    selected: Links
    pooled: Tensor  # [catch, stock]
    yields: Tensor  # [row, age], selectivity x unit of catch
    yielded: Links
    per_catch: Tensor  # [catch, stock]

    def at_age(self) -> tuple[Tensor, Tensor]:
        """The selectivity and the vulnerability of `Rates`."""
        shape = (*self.pooled.shape, self.selectivity.shape[1])
        selectivity = self.selectivity.index_select(0, self.selected.left).view(shape)
        if shape[1] > 1:
            selectivity = selectivity * self.pooled[..., None]
        yields = self.yields.index_select(0, self.yielded.left).view(shape)
        return selectivity, yields * self.per_catch[..., None]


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
        z = total[n]
        bend = 1 / (1 + 3 * (z - ceiling) / ceiling) if z > ceiling else 1.0
        value[n] = alive = exp(-(ceiling + (z - ceiling) * bend if z > ceiling else z))
        if len(slope):
            slope[n] = -alive * bend * bend
        if len(second):
            second[n] = alive * bend**3 * (bend + (6 / ceiling if z > ceiling else 0.0))


@compiled
def _caught_share(ceiling: float, total: Array, value: Array, slope: Array, second: Array) -> None:
    """The same for `caught_share`."""
    floor, series_below = exp(-ceiling), min(_SERIES_BELOW, ceiling)
    for n in range(len(total)):
        z = LEAST_MORTALITY if total[n] < LEAST_MORTALITY else total[n]
        dead, per_z = -expm1(-z), 1 / z
        rise, curve = (floor, 0.0) if z > ceiling else (1 - dead, dead - 1)
        value[n] = share = (1 - floor + floor * (z - ceiling) if z > ceiling else dead) * per_z
        first = (rise - share) * per_z
        if len(slope):
            series = -1 / 2 + z * (
                1 / 3 - z * (1 / 8 - z * (1 / 30 - z * (1 / 144 - z * (1 / 840))))
            )
            slope[n] = series if z < series_below else first
        if len(second):
            series = 1 / 3 - z * (
                1 / 4 - z * (1 / 10 - z * (1 / 36 - z * (1 / 168 - z * (1 / 960))))
            )
            second[n] = series if z < series_below else (curve - 2 * first) * per_z


class _Settled(torch.autograd.Function):
    """J^-1 of errors that are zero, added to `numbers` and `log_level`."""

    @staticmethod
    def forward(ctx: Any, sweeps: NumbaSweeps, *tensors: Tensor) -> tuple[Tensor, Tensor]:
        ctx.sweeps = sweeps
        return sweeps.numbers.detach(), sweeps.log_level.detach()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        found = InverseJacobian.apply(ctx.sweeps, True, *(own[None] for own in gradients))
        return None, *gradients, *(own.squeeze(0) for own in found)


class Fused:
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

    def trajectory(self, rates: Rates, catches: LinkedCatches | None, order: int) -> Trajectory:
        schedule, shape = self._schedule, self._schedule.shape
        sweeps, movement = NumbaSweeps(schedule, rates), diagonals(rates.movement)
        numbers, log_level = sweeps.numbers, sweeps.log_level

        def total_mortality(log_level: Tensor) -> Tensor:
            if catches is None:
                return rates.mortality
            level = (log_level.exp()[:, None] * catches.pooled).flatten()
            rows = rates.mortality.numel() // shape[-1]
            fishing = catches.selected.spread(level, catches.selectivity, rows)
            return rates.mortality + fishing.view(shape)

        needed = total_mortality(log_level)
        survives = derivatives_by(_survival, (float(schedule.ceiling),), needed, order)
        shares = derivatives_by(_caught_share, (float(schedule.ceiling),), needed, order)
        survival = expanded(needed, survives)
        newcomers = self._newcomers(rates) if order else needed
        for _ in range(order):
            gain = self._next(numbers, survival, movement, True).view(-1)
            gain = gain.index_add(0, self._new, newcomers).view(shape)
            gain, lack = gain - numbers if numbers.requires_grad else gain, log_level
            if catches is not None:
                exposed = (numbers * expanded(needed, shares)).flatten(0, 2)
                reach = catches.yielded.dots(catches.yields, exposed).view(catches.pooled.shape)
                lack = -log_level - (reach * catches.per_catch).sum(1).log()
            numbers, log_level = _Settled.apply(sweeps, numbers, log_level, gain, lack)
            if catches is not None:
                needed = total_mortality(log_level)
                survival = expanded(needed, survives)

        mortality = needed
        if schedule.ceiling < np.inf and (needed.detach() - schedule.ceiling).relu().sum() > 0:
            mortality = capped(needed, schedule.ceiling)
            shares = derivatives_by(_caught_share, (np.inf,), mortality, order)
        unmoved = torch.cat([rates.initial.flatten(), rates.recruits[1:].flatten()])
        starts = self._next_step(numbers, survival, movement.detach(), True).view(-1)
        starts = starts.index_add(0, self._new_at_step, unmoved).view(-1, *shape[1:])
        share = expanded(mortality, shares)
        return Trajectory(numbers, log_level, needed, mortality, starts, survival, share)
