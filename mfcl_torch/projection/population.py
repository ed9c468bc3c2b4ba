"""The forward recursion of one population, in every simulation at once."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.system import caught_share
from mfcl_torch.dynamics.taped import move
from mfcl_torch.model.state import State
from mfcl_torch.projection.catch_equation import take_catches
from mfcl_torch.projection.plan import FishingPlan, Period
from mfcl_torch.tensors import sum_by, to_tensor

Deviations = Callable[[int], Tensor | None]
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
        self._first_biomass = (history.rates.initial * history.step_weight[0, :, None]).sum(-1)
        self._relative_biomass = self._measure(history.trajectory.numbers[-1:])

    def _measure(self, numbers: Tensor) -> Tensor:
        weight = self._history.step_weight[0, :, None]
        return ((numbers * weight).sum(-1) + 1e-100) / (self._first_biomass + 1e-100)

    def spawners(self, lag: int) -> Tensor:
        """[simulation, stock] `lag` steps before this one, which has no recruits yet."""
        if lag:
            return self.totals["spawning_biomass"][:, self.step - lag]
        return (self.numbers * self._mature).sum((2, 3))

    def advance(self, recruits: Tensor, control: Tensor, deviations: Deviations) -> None:
        """Pass one step. `control` [simulation, fishery] multiplies catch and effort."""
        future, kept = self.step - self._first, len(self.numbers_at_age)
        self.numbers[..., 0] = self.regional["recruitment"][:, future] = recruits
        self.regional["biomass"][:, future] = (self.numbers * self._weight).sum(-1)
        self.regional["spawning_biomass"][:, future] = (self.numbers * self._mature).sum(-1)
        self.numbers_at_age[:, future] = self.numbers[:kept]
        fished = bool(control.any())
        for period in self._plan.steps[future]:
            if period.movement is not None:
                self.numbers = move(period.movement, self.numbers).contiguous()
            if period.measures_biomass:
                self._relative_biomass = self._measure(self.numbers)
            total = period.natural
            if fished and (period.by_effort or period.by_catch):
                total = self._fish(period, control, deviations(period.date))
                self.f_at_age[:, future] += total[:kept] - period.natural
            self.numbers = self.numbers * (-total).exp()
        for name, values in self.regional.items():
            self.totals[name][:, self.step] = values[:, future].sum(-1)
        self.numbers = self.numbers @ self._history.model.fishing.schedule.ageing
        self.step += 1

    def _fish(self, period: Period, control: Tensor, deviations: Tensor | None) -> Tensor:
        """Total mortality [simulation, stock, region, age]; the catches are booked."""
        plan, future = self._plan, self.step - self._first
        total = period.natural.repeat(len(control), 1, 1, 1)
        fishing = []  # each region's records, and factors [simulation, record, stock] on them
        for region, own in period.by_effort:
            fishery = plan.fishery[own]
            factor = control[:, fishery, None] ** plan.effort_power[own]
            factor = factor * self._relative_biomass[:, None, :, region] ** plan.biomass_power[own]
            factor = factor if deviations is None else factor * deviations[:, fishery, None]
            total[:, :, region] += torch.einsum("nks,ksa->nsa", factor, plan.pattern[own])
            fishing.append((region, own, factor))
        for region, own in period.by_catch:
            self.wanted[:, own] = wanted = plan.catch[own] * control[:, plan.fishery[own]]
            cells = (
                self.numbers[:, :, region],
                total[:, :, region],
                plan.pattern[own],
                plan.unit[own],
            )
            numbers, known, pattern, unit = (part.flatten(1) for part in cells)
            factor = take_catches(numbers, known, pattern, unit, wanted, plan.largest[own])
            total[:, :, region] += (factor @ pattern).view_as(cells[0])
            fishing.append((region, own, factor[..., None]))
        for region, own, factor in fishing:
            exposed = self.numbers[:, :, region] * caught_share(total[:, :, region], np.inf)
            counted, weighed = (
                factor * torch.einsum("nsa,ksa->nks", exposed, plan.pattern[own] * unit[own])
                for unit in (plan.unit, plan.weight)
            )
            self.caught[:, own] = counted.sum(2)
            self.regional["catch"][:, future, :, region] += weighed.sum(1)
        return total
