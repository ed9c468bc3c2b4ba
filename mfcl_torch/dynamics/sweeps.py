"""The solved trajectory with its Jacobian, held for either kind of device."""

from typing import Any, Protocol

import torch
from torch import Tensor

from mfcl_torch.dynamics import kernels, taped
from mfcl_torch.dynamics.operators import as_array
from mfcl_torch.dynamics.system import Rates, Schedule, capped


class Sweeps(Protocol):
    numbers: Tensor
    log_level: Tensor

    def __init__(self, schedule: Schedule, rates: Rates) -> None: ...

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        """J^-1 or J^-T, on a batch along the first axis."""
        ...


class NumbaSweeps:
    def __init__(self, schedule: Schedule, rates: Rates) -> None:
        calendar = (schedule.opens_step, schedule.matrix, schedule.plus_group, schedule.first_catch)
        rates = rates._replace(movement=rates.movement.permute(0, 1, 3, 4, 2))
        arrays = [as_array(tensor) for tensor in rates]
        given: list[Any] = [*calendar, schedule.ceiling, *arrays]
        numbers, log_level, *jacobian = kernels.solve(*given)
        self.numbers, self.log_level = torch.from_numpy(numbers), torch.from_numpy(log_level)
        self._constants: list[Any] = [*calendar, arrays[2], *jacobian]

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        given: list[Any] = [transposed, *self._constants, as_array(numbers), as_array(levels)]
        found = kernels.sweep(*given)
        return torch.from_numpy(found[0]), torch.from_numpy(found[1])


class TorchSweeps:
    """The same sweeps as torch loops, batched, with no copy to the host."""

    def __init__(self, schedule: Schedule, rates: Rates) -> None:
        self._schedule, self._movement = schedule, rates.movement.detach()
        self._periods: list[tuple[Tensor, tuple[slice, Tensor, Tensor, Tensor] | None]] = []
        with torch.no_grad():
            _, self.numbers, self.log_level = taped.run(schedule, rates)
            for period, numbers in enumerate(self.numbers):
                self._periods.append(self._linearise(rates, period, numbers))

    def _linearise(
        self, rates: Rates, period: int, numbers: Tensor
    ) -> tuple[Tensor, tuple[slice, Tensor, Tensor, Tensor] | None]:
        ceiling, known = self._schedule.ceiling, rates.mortality[period]
        catches = taped.PeriodCatches(self._schedule, rates, period)
        if not catches.any:
            return torch.exp(-capped(known, ceiling)), None
        log_level = self.log_level[catches.span]
        total = catches.total(known, log_level)
        survival = torch.exp(-capped(total, ceiling))
        lost = numbers * survival / (1 + 3 / ceiling * torch.relu(total - ceiling)) ** 2
        depletion = log_level.exp()[:, None] * (lost * catches.selectivity).flatten(1)
        _, by_level, response = catches.linearise(numbers, known, log_level)
        inverse = torch.linalg.inv_ex(by_level).inverse
        return survival, (catches.span, depletion, response.flatten(1), inverse)

    def apply(self, transposed: bool, numbers: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
        schedule = self._schedule
        found, found_levels = torch.empty_like(numbers), torch.empty_like(levels)
        state = torch.zeros_like(numbers[:, 0])
        order = list(enumerate(self._periods))
        for period, (survival, catches) in reversed(order) if transposed else order:
            ages, matrix = schedule.opens_step[period] > 0, schedule.matrix[period]
            if not transposed:
                state = state @ schedule.ageing if ages else state
                state = taped.move(self._movement[matrix], state) if matrix >= 0 else state
                found[:, period] = state = state + numbers[:, period]
            removed: Tensor | float = 0.0
            if catches is not None:
                span, depletion, response, inverse = catches
                reads, writes = (depletion, response) if transposed else (response, depletion)
                left = levels[:, span] - state.flatten(1) @ reads.T
                found_levels[:, span] = solved = left @ (inverse if transposed else inverse.T)
                removed = (solved @ writes).view(state.shape)
            state = state * survival - removed
            if transposed:
                found[:, period] = state = state + numbers[:, period]
                state = taped.move(self._movement[matrix].mT, state) if matrix >= 0 else state
                state = state @ schedule.ageing.mT if ages else state
        return found, found_levels
