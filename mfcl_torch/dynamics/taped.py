"""The trajectory as a plain loop over periods in torch.

It is the reference for the sweeps, the solver on a GPU, and, with its tape, the way to
differentiate a model whose fishing mortality depends on the population itself.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from mfcl_torch.dynamics.system import LEAST_MORTALITY, Rates, Schedule, aged, capped, caught_share

Feedback = Callable[[int, Tensor], Tensor]
"""From a period and its numbers, to mortality [stock, region, age] beyond that in the rates."""

_NEWTON_STEPS = 25  # a fixed count, since a test of convergence would make a GPU wait on the host
_TAPED_STEPS = 2  # from the root, two steps carry exact first and second derivatives


class PeriodCatches:
    """The catch equations of one period, for all its regions."""

    def __init__(self, schedule: Schedule, rates: Rates, period: int) -> None:
        regions = schedule.shape[2]
        first, last = schedule.first_catch[[period * regions, (period + 1) * regions]]
        self.span = slice(int(first), int(last))
        self.any = last > first
        self._ceiling = schedule.ceiling
        rows = schedule.rows.view(-1, schedule.shape[1])[self.span, 0]
        place = torch.arange(regions, device=rows.device) == rows[:, None] % regions
        self.selectivity = rates.selectivity[self.span, :, None] * place[:, None, :, None]
        self._vulnerability = rates.vulnerability[self.span, :, None] * place[:, None, :, None]

    def total(self, known: Tensor, log_level: Tensor) -> Tensor:
        return known + torch.tensordot(log_level.exp(), self.selectivity, 1)

    def linearise(
        self, numbers: Tensor, known: Tensor, log_level: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The error in log catch, and its derivatives in log level and in numbers."""
        total = self.total(known, log_level).clamp(min=LEAST_MORTALITY)
        share = caught_share(total, self._ceiling)
        slope = numbers * (torch.exp(-total.clamp(max=self._ceiling)) - share) / total
        reach = (self._vulnerability * numbers * share).sum((1, 2, 3))
        effect = (self._vulnerability * slope).flatten(1) @ self.selectivity.flatten(1).T
        by_level = torch.diag(torch.ones_like(reach)) + effect * log_level.exp() / reach[:, None]
        response = self._vulnerability * share / reach[:, None, None, None]
        return log_level + reach.log(), by_level, response

    def solve(self, numbers: Tensor, known: Tensor) -> Tensor:
        def newton(log_level: Tensor) -> tuple[Tensor, Tensor]:
            error, by_level, _ = self.linearise(numbers, known, log_level)
            step = torch.linalg.solve_ex(by_level, error).result
            return log_level - step.clamp(-1, 1), error

        with torch.no_grad():
            log_level = -(self._vulnerability * numbers).sum((1, 2, 3)).log()
            for _ in range(_NEWTON_STEPS):
                log_level, error = newton(log_level)
            log_level = torch.where(error.abs() < 1e-9, log_level, torch.nan)
        for _ in range(_TAPED_STEPS * torch.is_grad_enabled()):
            log_level, _ = newton(log_level)
        return log_level


def move(matrix: Tensor, numbers: Tensor) -> Tensor:
    """Apply [stock, age, to, from] to [..., stock, region, age]."""
    return torch.einsum("saij,...sja->...sia", matrix, numbers)


def run(
    schedule: Schedule, rates: Rates, feedback: Feedback | None = None
) -> tuple[Rates, Tensor, Tensor]:
    """The rates with any feedback added, then the numbers and the log levels."""
    state = rates.initial
    numbers, mortality, levels = [], [], [state.new_zeros(0)]
    recruits, movement = rates.recruits.unbind(), rates.movement.unbind()
    for period, known in enumerate(rates.mortality.unbind()):
        if (step := schedule.opens_step[period]) > 0:
            state = aged(schedule, state, recruits[step])
        if (matrix := schedule.matrix[period]) >= 0:
            state = move(movement[matrix], state)
        total = known = known if feedback is None else known + feedback(period, state)
        if len(schedule.region) and (catches := PeriodCatches(schedule, rates, period)).any:
            levels.append(catches.solve(state, known))
            total = catches.total(known, levels[-1])
        numbers.append(state)
        mortality.append(known)
        state = state * torch.exp(-capped(total, schedule.ceiling))
    return rates._replace(mortality=torch.stack(mortality)), torch.stack(numbers), torch.cat(levels)
