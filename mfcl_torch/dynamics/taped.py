"""The trajectory as a plain loop over periods in torch.

It is the reference for the sweeps, the solver on a GPU, and, with its tape, the way to
differentiate a model whose fishing mortality depends on the population itself.
"""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from mfcl_torch.dynamics.step import Catches, aged, pass_period
from mfcl_torch.dynamics.system import Rates, Schedule

Feedback = Callable[[int, Tensor], Tensor]
"""From a period and its numbers, to mortality [stock, region, age] beyond that in the rates."""


def catches_in(schedule: Schedule, rates: Rates, period: int) -> list[Catches]:
    """Those of all regions as one set, if there are any. Each is its own unit."""
    span, (_, stocks, regions, _) = schedule.catches_of(period), schedule.shape
    if span.start == span.stop:
        return []
    region = schedule.rows.view(-1, stocks)[span, :1] % regions
    place = (torch.arange(regions, device=region.device) == region)[:, None, :, None]
    selectivity = rates.selectivity[span, :, None] * place
    vulnerability = rates.vulnerability[span, :, None] * place
    one = selectivity.new_ones(len(selectivity))
    return [Catches(slice(0, regions), selectivity, vulnerability, one, torch.inf * one)]


def run(
    schedule: Schedule, rates: Rates, feedback: Feedback | None = None
) -> tuple[Rates, Tensor, Tensor]:
    """The rates with any feedback added, then the numbers and the log levels."""
    recruits, matrices = rates.recruits.unbind(), rates.movement.unbind()
    known = rates.mortality.unbind()

    def mortality(period: int, numbers: Tensor) -> Tensor:
        return known[period] if feedback is None else known[period] + feedback(period, numbers)

    numbers, passages = rates.initial, []
    for period, (step, matrix) in enumerate(zip(schedule.opens_step, schedule.matrix, strict=True)):
        if step > 0:
            numbers = aged(schedule.ageing, numbers, recruits[step])
        movement = matrices[matrix] if matrix >= 0 else None
        catches = catches_in(schedule, rates, period)
        passages.append(
            pass_period(numbers, movement, partial(mortality, period), catches, schedule.ceiling)
        )
        numbers = passages[-1].survivors
    levels = [numbers.new_zeros(0), *(level for own in passages for level in own.levels)]
    rates = rates._replace(mortality=torch.stack([own.known for own in passages]))
    return rates, torch.stack([own.numbers for own in passages]), torch.cat(levels).log()
