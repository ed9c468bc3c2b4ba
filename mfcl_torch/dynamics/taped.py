"""The trajectory as a plain loop over periods in torch.

It is the reference for the sweeps and, with its tape, the way to differentiate a model
whose fishing mortality depends on the population itself.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.step import Catches, aged, pass_period
from mfcl_torch.dynamics.system import Rates, Schedule
from mfcl_torch.tensors import sum_by

Feedback = Callable[[int, Tensor], Tensor]
"""From a period and its numbers, to mortality [stock, region, age] beyond that in the rates."""


def _catches_by_period(schedule: Schedule, rates: Rates) -> list[list[Catches]]:
    """Those of all stocks and regions as one set, if there are any. Each is its own unit."""
    periods, stocks, regions, ages = schedule.shape
    places = schedule.catch * stocks * regions + schedule.rows % (stocks * regions)

    def spread(table: Tensor, rows: Tensor) -> Tensor:
        found = sum_by(places, table.index_select(0, rows), schedule.catches * stocks * regions)
        return found.view(schedule.catches, stocks, regions, ages)

    selectivity = spread(rates.selectivity, schedule.selected)
    vulnerability = spread(rates.yields, schedule.yielded) * rates.per_catch[:, None, None, None]
    found = []
    for own in schedule.in_time.split(np.bincount(schedule.period, minlength=periods).tolist()):
        one = selectivity.new_ones(len(own))
        parts = selectivity[own], vulnerability[own], one, torch.inf * one
        found.append([Catches(slice(0, regions), *parts)] if len(own) else [])
    return found


def run(
    schedule: Schedule, rates: Rates, feedback: Feedback | None = None
) -> tuple[Rates, Tensor, Tensor]:
    """The rates with any feedback added, then the numbers and the log levels."""
    recruits, matrices = rates.recruits.unbind(), rates.movement.unbind()
    known, by_period = rates.mortality.unbind(), _catches_by_period(schedule, rates)

    def mortality(period: int, numbers: Tensor) -> Tensor:
        return known[period] if feedback is None else known[period] + feedback(period, numbers)

    numbers, passages = rates.initial, []
    for period, (step, matrix) in enumerate(zip(schedule.opens_step, schedule.matrix, strict=True)):
        if step > 0:
            numbers = aged(schedule.ageing, numbers, recruits[step])
        movement = matrices[matrix] if matrix >= 0 else None
        catches = by_period[period]
        passages.append(
            pass_period(numbers, movement, partial(mortality, period), catches, schedule.ceiling)
        )
        numbers = passages[-1].survivors
    levels = [numbers.new_zeros(0), *(level for own in passages for level in own.levels)]
    rates = rates._replace(mortality=torch.stack([own.known for own in passages]))
    log_level = torch.cat(levels).index_select(0, schedule.in_time.argsort()).log()
    return rates, torch.stack([own.numbers for own in passages]), log_level
