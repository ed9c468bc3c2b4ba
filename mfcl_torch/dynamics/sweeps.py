"""The solved trajectory with its Jacobian, held for either kind of device."""

from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics import kernels, taped
from mfcl_torch.dynamics.catch_equation import capped, plus_identity
from mfcl_torch.dynamics.step import aged, move
from mfcl_torch.dynamics.system import Rates, Schedule, total_mortality
from mfcl_torch.tape import run_kernel


class Sweeps(Protocol):
    numbers: Tensor
    log_level: Tensor

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        """J^-1 or J^-T, on a batch along the first axis."""
        ...


class NumbaSweeps:
    def __init__(self, schedule: Schedule, rates: Rates) -> None:
        calendar = (schedule.opens_step, schedule.matrix, schedule.plus_group, schedule.first_catch)
        movement = rates.movement.detach().permute(0, 1, 3, 4, 2).contiguous()
        by_cell = [own.detach().flatten(1) for own in (rates.selectivity, rates.vulnerability)]
        inputs = [rates.initial, rates.recruits, movement, rates.mortality, *by_cell]
        numbers, rows = rates.mortality.shape, by_cell[0].shape
        inverse = (rows[0], int(np.diff(schedule.first_catch).max()))
        shapes = [numbers, rows[:1], numbers, rows, rows, inverse]
        found = run_kernel(kernels.solve, (*calendar, float(schedule.ceiling)), inputs, shapes)
        self.numbers, self.log_level, *jacobian = found
        self._calendar, self._jacobian = calendar, [movement, *jacobian]

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        given = [numbers.detach().flatten(2), levels]
        constants, shapes = (transposed, *self._calendar), [own.shape for own in given]
        found = run_kernel(kernels.sweep, constants, self._jacobian + given, shapes)
        return found[0].view(numbers.shape), found[1]


class Jacobian(NamedTuple):
    """J in the parts that `kernels` describes."""

    movement: Tensor
    survival: Tensor
    catches: dict[int, tuple[Tensor, Tensor, Tensor]]  # by period: depletion, response, inverse


@torch.no_grad()
def solve_in_torch(schedule: Schedule, rates: Rates) -> tuple[Tensor, Tensor, Jacobian]:
    """The numbers, the log levels, and J there."""
    _, numbers, log_level = taped.run(schedule, rates)
    total, ceiling = total_mortality(schedule, rates, log_level), schedule.ceiling
    survival = torch.exp(-capped(total, ceiling))
    lost = numbers * survival / (1 + 3 / ceiling * torch.relu(total - ceiling)) ** 2
    catches = {}
    for period, known in enumerate(rates.mortality):
        for own in taped.catches_in(schedule, rates, period):
            equations = own.equations(numbers[period], known, ceiling)
            trial = equations.at(log_level[schedule.catches_of(period)].exp())
            depletion = trial.level[:, None] * lost[period].flatten() * equations.selectivity
            response = equations.vulnerability * trial.share / trial.reach[:, None]
            inverse = torch.linalg.inv_ex(plus_identity(equations.competition(trial))).inverse
            catches[period] = depletion, response, inverse
    return numbers, log_level, Jacobian(rates.movement.detach(), survival, catches)


def sweep_in_torch(
    schedule: Schedule, transposed: bool, jacobian: Jacobian, numbers: Tensor, levels: Tensor
) -> tuple[Tensor, Tensor]:
    """`Sweeps.apply`, with no copy to the host."""
    found, found_levels = torch.empty_like(numbers), torch.empty_like(levels)
    state, periods = torch.zeros_like(numbers[:, 0]), range(len(jacobian.survival))
    for period in reversed(periods) if transposed else periods:
        ages, matrix = schedule.opens_step[period] > 0, schedule.matrix[period]
        if not transposed:
            state = aged(schedule.ageing, state) if ages else state
            state = move(jacobian.movement[matrix], state) if matrix >= 0 else state
            found[:, period] = state = state + numbers[:, period]
        removed: Tensor | float = 0.0
        if period in jacobian.catches:
            depletion, response, inverse = jacobian.catches[period]
            reads, writes = (depletion, response) if transposed else (response, depletion)
            span = schedule.catches_of(period)
            left = levels[:, span] - state.flatten(1) @ reads.T
            found_levels[:, span] = solved = left @ (inverse if transposed else inverse.T)
            removed = (solved @ writes).view(state.shape)
        state = state * jacobian.survival[period] - removed
        if transposed:
            found[:, period] = state = state + numbers[:, period]
            state = move(jacobian.movement[matrix].mT, state) if matrix >= 0 else state
            state = aged(schedule.ageing.mT, state) if ages else state
    return found, found_levels


class TorchSweeps:
    def __init__(self, schedule: Schedule, rates: Rates) -> None:
        self._schedule = schedule
        self.numbers, self.log_level, self._jacobian = solve_in_torch(schedule, rates)

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        return sweep_in_torch(self._schedule, transposed, self._jacobian, numbers, levels)
