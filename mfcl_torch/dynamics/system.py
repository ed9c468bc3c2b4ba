"""What the trajectory depends on, when things happen, and what is found."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data.timeline import Timeline
from mfcl_torch.dynamics.catch_equation import capped, caught_share
from mfcl_torch.dynamics.launching import tables_on
from mfcl_torch.dynamics.operators import Links
from mfcl_torch.dynamics.step import aged
from mfcl_torch.tensors import sum_by, to_tensor


class Rates(NamedTuple):
    """All that the trajectory depends on."""

    initial: Tensor  # [stock, region, age], before any movement
    recruits: Tensor  # [step, stock, region]
    movement: Tensor  # [matrix, stock, age, to, from]
    mortality: Tensor  # [period, stock, region, age], natural and from known effort
    selectivity: Tensor  # [row, age], a table for the catches that are solved for
    yields: Tensor  # [row, age], another, of selectivity x unit of catch
    per_catch: Tensor  # [catch], 1 / observed catch


class SolvedCatches(NamedTuple):
    """Those that are taken as exact, ordered by their stocks' group, then period, then region."""

    period: np.ndarray  # [catch]
    region: np.ndarray  # [catch]
    stocks: np.ndarray  # [catch, stock], which it pools
    selected: np.ndarray  # [catch, stock], the rows of `Rates.selectivity`
    yielded: np.ndarray  # [catch, stock], and of `Rates.yields`


class Schedule:
    """When things happen. A link is a solved catch and one of the stocks that it pools."""

    def __init__(
        self,
        timeline: Timeline,
        matrix: np.ndarray,
        stock_ages: np.ndarray,
        group: np.ndarray,
        solved: SolvedCatches,
        ceiling: float,
        device: torch.device,
    ) -> None:
        """Stocks that share a catch have the same `group`."""
        periods, regions = timeline.duration.shape
        stocks, ages = len(stock_ages), int(stock_ages.max())
        self.shape, self.device = (periods, stocks, regions, ages), device
        self.ceiling = float(ceiling)
        self.matrix = matrix  # [period], the movement that opens it, or -1
        self.opens_step = np.full(periods, -1)  # [period], the step that it opens, or -1
        self.opens_step[timeline.first_period] = np.arange(timeline.steps)
        self.plus_group = stock_ages - 1  # [stock]
        self.step_ends = to_tensor(timeline.first_period[1:] - 1, device)
        age = np.arange(ages)
        older = np.minimum(age + 1, self.plus_group[:, None])
        ageing = (older[..., None] == age) & (age[:, None] <= self.plus_group[:, None, None])
        self.ageing = to_tensor(ageing.astype(float), device)  # [stock, from age, to age]

        catch, stock = np.nonzero(solved.stocks)  # [link]
        self.catches, self.period = len(solved.period), solved.period
        self.in_time = to_tensor(np.argsort(solved.period, kind="stable"), device)  # [catch]
        self.catch = to_tensor(catch, device)  # [link]
        self.rows = to_tensor(self.rows_of(solved.period, solved.region)[catch, stock], device)
        self.selected = to_tensor(solved.selected[catch, stock], device)  # [link]
        self.yielded = to_tensor(solved.yielded[catch, stock], device)  # [link]

        sizes = np.bincount(group)
        self.groups, self.largest_group = len(sizes), int(sizes.max())
        moment = (
            group[solved.stocks.argmax(1)] * periods + solved.period
        ) * regions + solved.region
        first_catch = np.searchsorted(moment, np.arange(self.groups * periods * regions + 1))
        self.most_catches = int(np.diff(first_catch).max())  # in one moment
        in_order, first_stock = np.argsort(group, kind="stable"), np.append(0, sizes.cumsum())
        place = np.argsort(in_order) - first_stock[group]  # [stock], within its group
        member, region = in_order.repeat(regions), np.tile(np.arange(regions), stocks)
        links = place[stock], solved.selected[catch, stock], solved.yielded[catch, stock]
        tables = [
            self.opens_step,
            matrix,
            first_stock * regions,  # [group + 1], its first member
            np.column_stack([member * regions + region, region, self.plus_group[member]]),
            first_catch,  # [group x period x region + 1]
            np.searchsorted(catch, np.arange(self.catches + 1)),  # [catch + 1], its first link
            np.column_stack(links),
        ]
        self.tables = tables_on(device, tables)
        """The calendar of the kernels, whose members are the stocks and regions of each group."""

    def rows_of(self, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """[len(period), stock] rows of a [period, stock, region, age] array as a matrix."""
        _, stocks, regions, _ = self.shape
        return (period[:, None] * stocks + np.arange(stocks)) * regions + region[:, None]

    def by_link(self, by_catch: Tensor) -> Tensor:
        is_same = len(self.catch) == self.catches
        return by_catch if is_same else by_catch.index_select(0, self.catch)

    def by_catch(self, by_link: Tensor) -> Tensor:
        """The sum over each catch's links."""
        is_same = len(self.catch) == self.catches
        return by_link if is_same else sum_by(self.catch, by_link, self.catches)


def scatter(cells: Tensor, rows: Tensor, values: Tensor) -> Tensor:
    """`cells` [..., age] plus `values`, at these rows."""
    ages = cells.shape[-1]
    return cells.reshape(-1, ages).index_add(0, rows, values.reshape(-1, ages)).view(cells.shape)


def total_mortality(schedule: Schedule, rates: Rates, log_level: Tensor, kernels: bool) -> Tensor:
    if not schedule.catches:
        return rates.mortality
    links = Links(schedule.selected, schedule.rows, kernels)
    level, rows = schedule.by_link(log_level.exp()), math.prod(schedule.shape[:-1])
    return rates.mortality + links.spread(level, rates.selectivity, rows).view(schedule.shape)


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
        needed = total_mortality(schedule, rates, log_level, False)
        mortality = capped(needed, schedule.ceiling)
        survival, share = torch.exp(-mortality), caught_share(mortality, np.inf)
        survivors = (numbers * survival).index_select(0, schedule.step_ends)
        later = aged(schedule.ageing, survivors, rates.recruits[1:])
        starts = torch.cat([rates.initial[None], later])
        return cls(numbers, log_level, needed, mortality, starts, survival, share)
