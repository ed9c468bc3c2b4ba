"""The forward recursion of one population, in every simulation at once."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.dynamics.step import Catches, Passage, aged, pass_period, regional_biomass
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.projection.plan import FishingPlan, FutureRates, Period
from mfcl_torch.tensors import sum_by, to_tensor

EffortNoise = Callable[[int], Tensor | None]
"""From a date to factors [simulation, fishery] on the mortality that effort gives."""


class Ending(NamedTuple):
    """What a history, with or without fishing, leaves to the future."""

    totals: dict[str, Tensor]  # [step, stock]
    weight: Tensor  # [stock, age], in its last step
    maturity: Tensor  # [stock, age]
    first_weight: Tensor  # [stock, age], by which catchability measures biomass
    first_biomass: Tensor  # [stock, region]
    last_biomass: Tensor  # the same


def ending_of(history: State) -> Ending:
    data, first_weight = history.data, history.step_weight[0]
    step = to_tensor(data.incidents.step, history.model.device)
    totals = {
        "recruitment": history.recruits.sum(2),
        "biomass": history.biomass_by_region.sum(2),
        "spawning_biomass": history.spawning_biomass,
        "catch": sum_by(step, (history.catch_at_age() * history.weight()).sum(2), data.steps),
    }
    ends = (history.rates.initial, history.trajectory.numbers[-1])
    biomass = (regional_biomass(numbers, first_weight) for numbers in ends)
    return Ending(totals, history.step_weight[-1], history.maturity, first_weight, *biomass)


class ProjectedPopulation:
    """`totals` are [simulation, step, stock] through the history and the future, and `regional`
    [simulation, future step, stock, region]. Biomass and `totals["catch"]` are in tonnes."""

    def __init__(
        self,
        model: Model,
        plan: FishingPlan,
        rates: FutureRates,
        ending: Ending,
        opening: Tensor,
        at_age: int,
    ) -> None:
        """`rates` and `ending` are by simulation. `at_age` is how many simulations have their
        numbers and F at age kept."""
        self._plan, self._rates, self._ending, self.numbers = plan, rates, ending, opening
        count, future = len(opening), len(plan.steps)
        self.step = self._first = model.data.steps
        self._ageing = model.fishing.schedule.ageing
        self._weight = ending.weight[:, :, None]  # [simulation, stock, 1, age]
        self._mature = self._weight * ending.maturity[:, :, None]
        self.totals = {
            name: torch.nn.functional.pad(series.expand(count, -1, -1), (0, 0, 0, future))
            for name, series in ending.totals.items()
        }
        self.regional = {
            name: opening.new_zeros(count, future, *opening.shape[1:3]) for name in self.totals
        }
        self.numbers_at_age, self.f_at_age = opening.new_zeros(
            2, at_age, future, *opening.shape[1:]
        )
        self.wanted, self.caught = opening.new_zeros(2, count, len(plan.fishery))
        """[simulation, record] in the fishery's unit."""
        self._factors = opening.new_zeros(at_age, len(plan.fishery), opening.shape[1])
        self.periods: list[tuple[Tensor, Tensor]] = []
        """Each future one's numbers and total mortality, [kept simulation, stock, region, age]."""
        self._biomass = ending.last_biomass

    def by_simulation(self) -> list[Tensor]:
        return [*self.totals.values(), *self.regional.values(), self.wanted, self.caught]

    def make_room(self, count: int) -> None:
        """Once it has run: for the results of so many simulations, of which its own come first."""

        def longer(own: Tensor) -> Tensor:
            return torch.cat([own, own.new_empty(count - len(own), *own.shape[1:])])

        self.totals = {name: longer(own) for name, own in self.totals.items()}
        self.regional = {name: longer(own) for name, own in self.regional.items()}
        self.wanted, self.caught = longer(self.wanted), longer(self.caught)

    def take_in(self, other: "ProjectedPopulation", first: int) -> None:
        """The results of another's simulations with noise, from that place on."""
        for whole, part in zip(self.by_simulation(), other.by_simulation(), strict=True):
            whole[first : first + len(part) - 1] = part[1:]

    def spawners(self, lag: int) -> Tensor:
        """[simulation, stock] `lag` steps before this one, which has no recruits yet."""
        if lag:
            return self.totals["spawning_biomass"][:, self.step - lag]
        return (self.numbers * self._mature).sum((2, 3))

    def record_fishing(self, simulation: int) -> tuple[Tensor, Tensor]:
        """The levels [record, stock] and selectivities [record, stock, age] of a kept one."""
        level, selectivity = (
            part.expand(len(self.numbers), *part.shape[1:])[simulation]
            for part in (self._rates.level, self._rates.selectivity)
        )
        return self._factors[simulation] * level, selectivity[self._plan.kind]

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
            fishing = (passage.total - self._natural(period)).expand_as(self.numbers)
            self.f_at_age[:, future] += fishing[:kept]
            total = passage.total.expand_as(self.numbers)
            self.periods.append((passage.numbers[:kept].clone(), total[:kept].clone()))
            self.numbers = passage.survivors
        for name, values in self.regional.items():
            self.totals[name][:, self.step] = values[:, future].sum(-1)
        self.numbers = aged(self._ageing, self.numbers)
        self.step += 1

    def _natural(self, period: Period) -> Tensor:
        return self._rates.natural[:, :, None] * period.duration

    def _pattern(self, records: Tensor) -> Tensor:
        """[simulation, record, stock, age] fishing mortality, before any factor."""
        rates = self._rates
        return rates.level[:, records, :, None] * rates.selectivity[:, self._plan.kind[records]]

    def _units(self, records: Tensor) -> tuple[Tensor, Tensor]:
        """The same for what a fish adds to its fishery's catch, and for its weight."""
        weight = self._rates.weight[:, self._plan.kind[records]]
        return torch.where(self._plan.in_tonnes[records], weight, 1.0), weight

    def _catches(self, region: int, own: Tensor, control: Tensor) -> Catches:
        plan, pattern = self._plan, self._pattern(own)
        self.wanted[:, own] = wanted = self._rates.catch[:, own] * control[:, plan.fishery[own]]
        largest = plan.largest_f / pattern.flatten(2).amax(2).clamp(min=1e-100)
        # An axis that all simulations share is dropped, for the solver's faster way.
        selected, vulnerable = (
            part[:, :, :, None].squeeze(0) for part in (pattern, pattern * self._units(own)[0])
        )
        return Catches(slice(region, region + 1), selected, vulnerable, wanted, largest)

    def _pass(self, period: Period, control: Tensor, deviations: EffortNoise) -> Passage:
        plan, rates = self._plan, self._rates
        factors = []  # [simulation, record, stock], on the patterns of each region's records

        def mortality(numbers: Tensor) -> Tensor:
            if period.measures_biomass:
                self._biomass = regional_biomass(numbers, self._ending.first_weight)
            total = self._natural(period).expand_as(numbers)
            if not period.by_effort:
                return total
            total, noise = total.clone(), deviations(period.date)
            relative = self._biomass / self._ending.first_biomass
            for region, own in period.by_effort:
                fishery = plan.fishery[own]
                factor = control[:, fishery, None] ** rates.effort_power[:, own]
                factor = factor * relative[:, None, :, region] ** rates.biomass_power[:, own]
                factors.append(factor if noise is None else factor * noise[:, fishery, None])
                total[:, :, region] += torch.einsum(
                    "nks,nksa->nsa", factors[-1], self._pattern(own)
                )
            return total

        catches = [self._catches(region, own, control) for region, own in period.by_catch]
        movement = rates.movement[:, period.matrix] if period.matrix >= 0 else None
        passage = pass_period(self.numbers, movement, mortality, catches, np.inf, True)
        if any(level.isnan().any() for level in passage.levels):
            raise ModelError("the future catch equations could not be solved; lower largest_f")
        factors += [level[..., None] for level in passage.levels]
        for (region, own), factor in zip(period.by_effort + period.by_catch, factors, strict=True):
            self._book(passage, region, own, factor)
        return passage

    def _book(self, passage: Passage, region: int, own: Tensor, factor: Tensor) -> None:
        """The catches of one region's records."""
        exposed = passage.numbers[:, :, region] * caught_share(passage.total[:, :, region], np.inf)
        pattern = self._pattern(own)
        counted, weighed = (
            factor * torch.einsum("nsa,nksa->nks", exposed, pattern * unit)
            for unit in self._units(own)
        )
        self.caught[:, own] = counted.sum(2)
        self._factors[:, own] = factor.expand_as(counted)[: len(self._factors)]
        self.regional["catch"][:, self.step - self._first, :, region] += weighed.sum(1)
