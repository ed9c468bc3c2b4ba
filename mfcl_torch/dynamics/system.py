"""The whole trajectory as the root of one system of equations, c(x, rates) = 0.

The unknowns are the numbers at the start of every period, and the log fishing level of each
catch that is taken as exact. `residual` states the system for all periods at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data.timeline import Timeline
from mfcl_torch.dynamics.catch_equation import capped, caught_share
from mfcl_torch.dynamics.step import aged
from mfcl_torch.tensors import Groups, to_tensor


class Rates(NamedTuple):
    """All that the trajectory depends on."""

    initial: Tensor  # [stock, region, age], before any movement
    recruits: Tensor  # [step, stock, region]
    movement: Tensor  # [matrix, stock, age, to, from]
    mortality: Tensor  # [period, stock, region, age], natural and from known effort
    selectivity: Tensor  # [catch, stock, age], of the catches that are solved for
    vulnerability: Tensor  # [catch, stock, age], selectivity x unit of catch / observed catch


class Schedule:
    """When things happen. Solved catches are ordered by period, then region."""

    def __init__(
        self,
        timeline: Timeline,
        matrix: np.ndarray,
        stock_ages: np.ndarray,
        period: np.ndarray,
        region: np.ndarray,
        ceiling: float,
        device: torch.device,
    ) -> None:
        periods, regions = timeline.duration.shape
        stocks, ages = len(stock_ages), int(stock_ages.max())
        self.shape = (periods, stocks, regions, ages)
        self.ceiling = ceiling
        self.matrix = matrix  # [period], the movement that opens it, or -1
        self.opens_step = np.full(periods, -1)  # [period], the step that it opens, or -1
        self.opens_step[timeline.first_period] = np.arange(timeline.steps)
        self.plus_group = stock_ages - 1  # [stock]
        self.region = region  # [catch]
        cells = np.arange(periods * regions + 1)
        self.first_catch = np.searchsorted(period * regions + region, cells)  # [cell + 1]

        self.rows = to_tensor(self.rows_of(period, region), device)
        self.step_starts = to_tensor(timeline.first_period, device)
        self.step_ends = to_tensor(timeline.first_period[1:] - 1, device)
        moving = np.flatnonzero(matrix >= 0)
        self.moving = to_tensor(moving, device)
        self.moves = Groups(matrix[moving], whole=True).to(device) if len(moving) else None
        age = np.arange(ages)
        older = np.minimum(age + 1, self.plus_group[:, None])
        ageing = (older[..., None] == age) & (age[:, None] <= self.plus_group[:, None, None])
        self.ageing = to_tensor(ageing.astype(float), device)  # [stock, from age, to age]

    def rows_of(self, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """[len(period) x stock] rows of a [period, stock, region, age] array as a matrix."""
        _, stocks, regions, _ = self.shape
        return ((period[:, None] * stocks + np.arange(stocks)) * regions + region[:, None]).ravel()

    def catches_of(self, period: int) -> slice:
        regions = self.shape[2]
        return slice(*self.first_catch[[period * regions, (period + 1) * regions]].tolist())


def gather(cells: Tensor, rows: Tensor) -> Tensor:
    """[incident, stock, age] from [period, stock, region, age]."""
    _, stocks, _, ages = cells.shape
    return cells.reshape(-1, ages).index_select(0, rows).view(-1, stocks, ages)


def scatter(cells: Tensor, rows: Tensor, values: Tensor) -> Tensor:
    """`cells` plus `values`, each at the place from which `gather` would read it."""
    ages = cells.shape[-1]
    return cells.reshape(-1, ages).index_add(0, rows, values.reshape(-1, ages)).view(cells.shape)


def total_mortality(schedule: Schedule, rates: Rates, log_level: Tensor) -> Tensor:
    if not len(log_level):
        return rates.mortality
    return scatter(
        rates.mortality, schedule.rows, log_level.exp()[:, None, None] * rates.selectivity
    )


def step_numbers(schedule: Schedule, rates: Rates, last_survivors: Tensor) -> Tensor:
    """[step, stock, region, age] at the start of each step, before movement."""
    return torch.cat(
        [rates.initial[None], aged(schedule.ageing, last_survivors, rates.recruits[1:])]
    )


def carried(schedule: Schedule, rates: Rates, survivors: Tensor) -> Tensor:
    """[period, stock, region, age] the numbers that follow from the last period's survivors."""
    starts = step_numbers(schedule, rates, survivors.index_select(0, schedule.step_ends))
    expected = survivors.roll(1, 0).index_copy(0, schedule.step_starts, starts)
    if schedule.moves is not None:
        before = schedule.moves.split(expected.index_select(0, schedule.moving))
        matrices = rates.movement.index_select(0, schedule.moves.labels)
        after = torch.einsum("ksaij,knsja->knsia", matrices, before)
        expected = expected.index_copy(0, schedule.moving, schedule.moves.join(after))
    return expected


def residual(
    schedule: Schedule, rates: Rates, numbers: Tensor, log_level: Tensor
) -> tuple[Tensor, Tensor]:
    """Numbers less the step that leads to them, and log predicted over observed catch."""
    total = total_mortality(schedule, rates, log_level)
    expected = carried(schedule, rates, numbers * torch.exp(-capped(total, schedule.ceiling)))
    if not len(log_level):
        return numbers - expected, log_level
    exposed = gather(numbers * caught_share(total, schedule.ceiling), schedule.rows)
    return numbers - expected, log_level + (rates.vulnerability * exposed).sum((1, 2)).log()


@dataclass(frozen=True)
class Trajectory:
    numbers: Tensor  # [period, stock, region, age], at its start, after movement
    log_level: Tensor  # [catch]
    needed: Tensor  # [period, stock, region, age], the total mortality that takes the catch
    mortality: Tensor  # the same, capped at the ceiling
    at_step_start: Tensor  # [step, stock, region, age], before movement
    survival: Tensor  # exp(-mortality)
    caught_share: Tensor  # the catch per fish and unit of fishing mortality

    @classmethod
    def of(
        cls, schedule: Schedule, rates: Rates, numbers: Tensor, log_level: Tensor
    ) -> "Trajectory":
        needed = total_mortality(schedule, rates, log_level)
        mortality = capped(needed, schedule.ceiling)
        survival, share = torch.exp(-mortality), caught_share(mortality, np.inf)
        survivors = (numbers * survival).index_select(0, schedule.step_ends)
        starts = step_numbers(schedule, rates, survivors)
        return cls(numbers, log_level, needed, mortality, starts, survival, share)
