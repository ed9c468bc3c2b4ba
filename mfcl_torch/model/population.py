"""From biology and fishing to the solved population."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics import taped
from mfcl_torch.dynamics.step import regional_biomass
from mfcl_torch.dynamics.system import Rates, Trajectory, scatter
from mfcl_torch.model.fishing import Fishing
from mfcl_torch.processes.catchability import Catchability, Effects, summed
from mfcl_torch.processes.initial import Start
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import stack_stocks


@dataclass(frozen=True)
class Population:
    rates: Rates
    trajectory: Trajectory
    level: Tensor  # [incident, stock], fishing mortality at a selectivity of 1


def populate(state: State, fishing: Fishing, recruit_scale: Tensor | None) -> Population:
    """`recruit_scale` [step, stock] multiplies the recruits of every step but the first."""
    data, model, schedule = state.data, state.model, fishing.schedule
    natural = fishing.duration * state.natural_mortality[:, None]
    level = fishing.effort_level(state)
    effects = biomass_effects(state) if fishing.effort is not None else []
    # What the initial population sees; without an effect of biomass, it is the mortality itself.
    early = fishing.with_effort(state, natural, _early_level(level, effects))
    initial = [_initial(state, fishing, p, early) for p in state.values["initial_population"]]
    recruits = stack_stocks([own.recruits for own in state.biology], 1, len(data.regions))
    first = stack_stocks(initial, 0, data.ages)
    rates = Rates(
        first if fishing.initial_scale is None else first * fishing.initial_scale,
        recruits if recruit_scale is None else recruits * recruit_scale[..., None],
        stack_stocks([own.movement for own in state.biology], 1, data.ages, -3),
        natural if effects else early,
        state.selectivity_table,
        state.yield_table,
        fishing.per_catch,
    )
    if effects:
        response = _BiomassResponse(state, fishing, effects, rates.initial, level)
        rates, *solution = taped.run(schedule, rates, response)
        trajectory, level = Trajectory.of(schedule, rates, *solution), response.levels()
    else:
        trajectory = fishing.solver.trajectory(rates, state.order, model.kernels)
    return Population(rates, trajectory, fishing.with_catches(level, trajectory.log_level))


def _initial(state: State, fishing: Fishing, p: Values, mortality: Tensor) -> Tensor:
    spec, biology = state.data.spec, state.biology[p.stock]
    form, recruitment = spec.recruitment, state.values["recruitment"][p.stock]
    start = Start(
        recruits=biology.recruits,
        typical_recruits=lambda: form.log_level(recruitment).exp() * form.share_of_sex(recruitment),
        natural_mortality=biology.natural_mortality,
        mortality=mortality[:, p.stock, :, : p.ages],
        movement=biology.movement,
        fished=fishing.as_fitted,
        kernels=state.model.kernels,
    )
    return spec.initial_population.numbers(p, start)


def biomass_effects(state: State) -> Effects:
    """The catchabilities that follow biomass."""
    effects = state.forms_of(Catchability)
    return [(form, own) for form, own in effects if form.added_biomass_power(own[0]) is not None]


def _early_level(level: Tensor, effects: Effects) -> Tensor:
    if not effects:
        return level
    return level * summed(effects, lambda form, p: form.early_log_effect(p), level).exp()


class _BiomassResponse:
    """Fishing mortality that follows each region's biomass, period by period."""

    def __init__(
        self, state: State, fishing: Fishing, effects: Effects, initial: Tensor, level: Tensor
    ) -> None:
        period, timeline = state.data.incidents.period, state.data.timeline
        self._order = order = fishing.by_period
        sizes = np.bincount(period, minlength=timeline.periods).tolist()
        power = summed(effects, lambda form, p: form.added_biomass_power(p), level)
        parts = (level, power, state.selectivity(), fishing.rows % initial[..., 0].numel())
        self._periods = list(zip(*(part[order].split(sizes) for part in parts), strict=True))
        self._measured = effects[0][0].measures_biomass(timeline)
        self._weight = state.step_weight[0]
        self._initial = regional_biomass(initial, self._weight)
        self._log_biomass = torch.zeros_like(self._initial).flatten()
        self._levels: list[Tensor] = []

    def __call__(self, period: int, numbers: Tensor) -> Tensor:
        if period and self._measured[period]:
            relative = regional_biomass(numbers, self._weight) / self._initial
            self._log_biomass = relative.log().flatten()
        level, power, selectivity, rows = self._periods[period]
        self._levels.append(level * (power * self._log_biomass[rows]).exp())
        fishing = self._levels[-1][..., None] * selectivity
        return scatter(torch.zeros_like(numbers), rows.flatten(), fishing)

    def levels(self) -> Tensor:
        return torch.cat(self._levels)[self._order.argsort()]
