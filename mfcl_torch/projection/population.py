"""The forward recursion of one population, in every simulation at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.dynamics.step import Catches, Passage, aged, pass_period, regional_biomass
from mfcl_torch.errors import ModelError
from mfcl_torch.model.state import State
from mfcl_torch.projection.plan import FishingPlan, Period
from mfcl_torch.tensors import sum_by, to_tensor

EffortNoise = Callable[[int], Tensor | None]
"""From a date to factors [simulation, fishery] on the mortality that effort gives."""


class ProjectedPopulation:
    """`totals` are [simulation, step, stock] through the history and the future, and `regional`
    [simulation, future step, stock, region]. Biomass and `totals["catch"]` are in tonnes."""

    def __init__(self, history: State, plan: FishingPlan, opening: Tensor, at_age: int) -> None:
        """`at_age` is how many simulations have their numbers and F at age kept."""
        self._plan, self._history, self.numbers = plan, history, opening
        data, count, future = history.data, len(opening), len(plan.steps)
        self.step = self._first = data.steps
        self._weight = history.step_weight[-1, :, None]  # [stock, 1, age]
        self._mature = self._weight * history.maturity[:, None]
        step = to_tensor(data.incidents.step, opening.device)
        past = {
            "recruitment": history.recruits.sum(2),
            "biomass": history.biomass_by_region.sum(2),
            "spawning_biomass": history.spawning_biomass,
            "catch": sum_by(step, (history.catch_at_age() * history.weight()).sum(2), data.steps),
        }
        self.totals = {
            name: torch.nn.functional.pad(series, (0, 0, 0, future)).repeat(count, 1, 1)
            for name, series in past.items()
        }
        self.regional = {
            name: opening.new_zeros(count, future, *opening.shape[1:3]) for name in past
        }
        self.numbers_at_age, self.f_at_age = opening.new_zeros(
            2, at_age, future, *opening.shape[1:]
        )
        self.wanted, self.caught = opening.new_zeros(2, count, len(plan.catch))
        """[simulation, record] in the fishery's unit."""
        self._first_biomass = regional_biomass(history.rates.initial, history.step_weight[0])
        self._relative_biomass = self._measure(history.trajectory.numbers[-1:])

    def _measure(self, numbers: Tensor) -> Tensor:
        return regional_biomass(numbers, self._history.step_weight[0]) / self._first_biomass

    def spawners(self, lag: int) -> Tensor:
        """[simulation, stock] `lag` steps before this one, which has no recruits yet."""
        if lag:
            return self.totals["spawning_biomass"][:, self.step - lag]
        return (self.numbers * self._mature).sum((2, 3))

    def advance(self, recruits: Tensor, control: Tensor, deviations: EffortNoise) -> None:
        """Pass one step. `control` [simulation, fishery] multiplies catch and effort."""
        future, kept = self.step - self._first, len(self.numbers_at_age)
        self.numbers[..., 0] = self.regional["recruitment"][:, future] = recruits
        self.regional["biomass"][:, future] = (self.numbers * self._weight).sum(-1)
        self.regional["spawning_biomass"][:, future] = (self.numbers * self._mature).sum(-1)
        self.numbers_at_age[:, future] = self.numbers[:kept]
        for period in self._plan.steps[future]:
            if not control.any():
                period = replace(period, by_effort=[], by_catch=[])
            passage = self._pass(period, control, deviations)
            fishing = (passage.total - period.natural).expand_as(self.numbers)
            self.f_at_age[:, future] += fishing[:kept]
            self.numbers = passage.survivors
        for name, values in self.regional.items():
            self.totals[name][:, self.step] = values[:, future].sum(-1)
        self.numbers = aged(self._history.model.fishing.schedule.ageing, self.numbers)
        self.step += 1

    def _pass(self, period: Period, control: Tensor, deviations: EffortNoise) -> Passage:
        plan = self._plan
        factors = []  # [simulation, record, stock], on the patterns of each region's records

        def mortality(numbers: Tensor) -> Tensor:
            if period.measures_biomass:
                self._relative_biomass = self._measure(numbers)
            if not period.by_effort:
                return period.natural
            total, noise = period.natural.repeat(len(control), 1, 1, 1), deviations(period.date)
            for region, own in period.by_effort:
                fishery, biomass = plan.fishery[own], self._relative_biomass[:, None, :, region]
                factor = control[:, fishery, None] ** plan.effort_power[own]
                factor = factor * biomass ** plan.biomass_power[own]
                factors.append(factor if noise is None else factor * noise[:, fishery, None])
                total[:, :, region] += torch.einsum("nks,ksa->nsa", factors[-1], plan.pattern[own])
            return total

        catches = []
        for region, own in period.by_catch:
            self.wanted[:, own] = wanted = plan.catch[own] * control[:, plan.fishery[own]]
            pattern, place = plan.pattern[own, :, None], slice(region, region + 1)
            vulnerability = pattern * plan.unit[own, :, None]
            catches.append(Catches(place, pattern, vulnerability, wanted, plan.largest[own]))
        passage = pass_period(self.numbers, period.movement, mortality, catches, np.inf, True)
        if any(level.isnan().any() for level in passage.levels):
            raise ModelError("the future catch equations could not be solved; lower largest_f")
        factors += [level[..., None] for level in passage.levels]
        for (region, own), factor in zip(period.by_effort + period.by_catch, factors, strict=True):
            self._book(passage, region, own, factor)
        return passage

    def _book(self, passage: Passage, region: int, own: Tensor, factor: Tensor) -> None:
        """The catches of one region's records."""
        plan, share = self._plan, caught_share(passage.total[:, :, region], np.inf)
        exposed = passage.numbers[:, :, region] * share
        counted, weighed = (
            factor * torch.einsum("nsa,ksa->nks", exposed, plan.pattern[own] * unit[own])
            for unit in (plan.unit, plan.weight)
        )
        self.caught[:, own] = counted.sum(2)
        self.regional["catch"][:, self.step - self._first, :, region] += weighed.sum(1)
