"""Runs scenarios from one fitted state, with the run without fishing in step beside each."""

import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.advice.reference_points import Unit, units_of
from mfcl_torch.advice.status import CONSISTENT
from mfcl_torch.errors import ModelError, caution, within
from mfcl_torch.estimation.uncertainty import Uncertainty, uncertainty_at
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.model.unfished import unfished
from mfcl_torch.projection.batch import combined
from mfcl_torch.projection.draws import Draws
from mfcl_torch.projection.inheritance import Inheritance, inheritance, reference_points
from mfcl_torch.projection.past import Past
from mfcl_torch.projection.plan import FishingPlan
from mfcl_torch.projection.population import ProjectedPopulation
from mfcl_torch.projection.records import ScenarioTable
from mfcl_torch.projection.recruitment import Recruits
from mfcl_torch.projection.rules import HarvestRule
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.projection.start import number_errors, opening_numbers
from mfcl_torch.spec.base import unknown
from mfcl_torch.tensors import to_numpy, to_tensor

# Each source of noise has its own random stream.
_RECRUITMENT, _NUMBERS, _EFFORT, _PARAMETERS = range(4)


@dataclass(frozen=True)
class ScenarioRun:
    """One scenario. Simulation 0 is the one with no noise."""

    plan: FishingPlan
    fished: ProjectedPopulation
    unfished: ProjectedPopulation
    control: dict[int, np.ndarray]  # by year, [simulation, fishery] the rule's multiplier
    points: dict[str, dict[str, Tensor]]  # by unit and name, [simulation or 1]


class Projector:
    """Use it without a tape."""

    def __init__(
        self,
        model: Model,
        simulations: int,
        noise: Noise,
        seed: int,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self._simulations, self._noise, self._seed = simulations, noise, seed
        self.state = state = model.state(model.layout.start)
        self.data = model.data
        if not state.numbers.isfinite().all():
            raise ModelError("the population is not finite at these values; fit the model first")
        if model.spec.growth.varies_by_cohort:
            caution("future sizes at age stay as in the last step, whatever the recruits")
        self.units = units_of(model.data)
        self._histories = (state, unfished(state)[0])
        opening = torch.stack([opening_numbers(history) for history in self._histories])
        self.opening = opening[:, None].repeat(1, simulations + 1, 1, 1, 1)
        """[fished or unfished, simulation, stock, region, age]"""
        self._draws: Draws | None = None
        if noise.numbers or noise.parameters:
            uncertainty = uncertainty or uncertainty_at(objective_of(model), model.layout.start)
        if noise.parameters and uncertainty:
            self._draws = Draws(model, uncertainty, simulations, [seed, _PARAMETERS])
        elif noise.numbers and uncertainty:
            self.opening[:, 1:] *= number_errors(model, uncertainty, simulations, [seed, _NUMBERS])
        elif (given := noise.numbers_draws) is not None:
            older = self.opening[0, 1:, ..., 1:]
            if given.shape != older.shape or not (np.isfinite(given) & (given >= 0)).all():
                raise ModelError(f"numbers_draws needs numbers of shape {tuple(older.shape)}")
            older[:] = to_tensor(given, older.device)
        self._points = reference_points(model, self._draws)

    def _deviations(self, places: np.ndarray, date: int) -> Tensor | None:
        if not self._noise.effort_sd:
            return None
        draws = np.zeros((places[-1] + 1, len(self.data.fisheries)))
        random = np.random.default_rng([self._seed, _EFFORT, date])
        draws[1:] = random.standard_normal(draws[1:].shape)
        return to_tensor(np.exp(self._noise.effort_sd * draws[places]), self.opening.device)

    def run(
        self,
        scenario: Scenario,
        table: ScenarioTable | None,
        end: int,
        at_age: int = 1,
        chunk: int = sys.maxsize,
    ) -> ScenarioRun:
        """Through the step before `end`, a `chunk` of simulations at a time; each has the same luck
        whatever the chunk. The first `at_age` simulations keep their ages."""
        plan, count = FishingPlan(Past(self.state), scenario, table, end), self._simulations
        shape, seed = (count, len(plan.steps)), [self._seed, _RECRUITMENT]
        recruits = Recruits(self.state, scenario, self._noise, shape, seed)
        inherited = inheritance(self._histories, plan, recruits, self._draws)
        run = partial(self._run_some, scenario, plan, recruits, inherited, at_age)
        whole = run(slice(0, min(chunk, count)))
        if count <= chunk:
            return whole
        whole.fished.make_room(count + 1)
        whole.unfished.make_room(count + 1)
        controls = {year: [own] for year, own in whole.control.items()}
        for first in range(chunk, count, chunk):
            part = run(slice(first, min(first + chunk, count)))
            whole.fished.take_in(part.fished, first + 1)
            whole.unfished.take_in(part.unfished, first + 1)
            for year, own in part.control.items():
                controls[year].append(own[1:])
        control = {year: np.concatenate(own) for year, own in controls.items()}
        return replace(whole, control=control, points=self._points)

    def _run_some(
        self,
        scenario: Scenario,
        plan: FishingPlan,
        recruits: Recruits,
        inherited: Inheritance,
        at_age: int,
        some: slice,
    ) -> ScenarioRun:
        """The simulation with no noise, and `some` of those with it."""
        data, advice = self.data, self.data.spec.advice
        places = np.append(0, np.arange(some.start, some.stop) + 1)
        chosen, (rates, starts) = to_tensor(places, self.opening.device), inherited(places)
        openings = [start.numbers for start in starts] if self._draws else self.opening[:, chosen]
        points = (
            combined(lambda own: own[0][chosen], [self._points]) if self._draws else self._points
        )
        fished, without = (
            ProjectedPopulation(self.state.model, plan, rates, start.ending, opening, at_age)
            for start, opening in zip(starts, openings, strict=True)
        )
        closed = data.find_fisheries(advice.closed_fisheries)
        stays_open = ~np.isin(np.arange(len(data.fisheries)), closed)
        outcome = ScenarioRun(plan, fished, without, {}, points)
        control = np.ones((len(places), len(stays_open)))
        deviations = partial(self._deviations, places)
        for step in range(data.steps, data.steps + len(plan.steps)):
            if (year := int(data.timeline.year_of(step))) not in outcome.control:
                if scenario.rule and len(outcome.control) % scenario.rule.every == 0:
                    with within(f"the rule, in {year}"):
                        control = self._decide(scenario.rule, outcome, year, control)
                outcome.control[year] = control
            young = other = recruits.at(
                step, fished.spawners(recruits.lag), starts[0].recruits, some
            )
            if advice.unfished_recruitment == "adjusted":
                other = recruits.at(step, without.spawners(recruits.lag), starts[1].recruits, some)
            fished.advance(young, to_tensor(control, young.device), deviations)
            without.advance(other, to_tensor(control * stays_open, young.device), deviations)
        return outcome

    def _decide(
        self, rule: HarvestRule, outcome: ScenarioRun, year: int, before: np.ndarray
    ) -> np.ndarray:
        units = {unit.name: unit for unit in self.units}
        if rule.stock is None and self.data.spawns.sum() > 1:
            raise ModelError(f"name its stock; choose from {', '.join(units)}")
        if rule.stock is not None and rule.stock not in units:
            raise ModelError(unknown("stock", rule.stock, units))
        status = self.status(outcome, units[rule.stock or self.units[0].name], year - 1)
        chosen = self.data.find_fisheries(rule.fisheries)
        given = rule.multiplier({"year": year, **status})
        shape = (len(before), len(chosen))
        try:
            given = np.asarray(given, dtype=float)
            given = np.broadcast_to(given[:, None] if given.ndim == 1 else given, shape)
        except (TypeError, ValueError):
            cause = (
                f"it must give one number, {shape[0]} (one a simulation) or {shape} (by fishery)"
            )
            raise ModelError(cause) from None
        if not (np.isfinite(given) & (given >= 0)).all():
            raise ModelError("its multipliers must be finite, and 0 or more")
        after, change = before.copy(), rule.largest_change or np.inf
        after[:, chosen] = given.clip(before[:, chosen] - change, before[:, chosen] + change)
        return after

    def status(self, outcome: ScenarioRun, unit: Unit, year: int) -> dict[str, np.ndarray]:
        """[simulation] each quantity of one model year, fitted or projected."""
        timeline, points = self.data.timeline, outcome.points[unit.name]

        def steps(first: int, last: int) -> slice:
            return slice(max(timeline.end_of(first - 1), 0), timeline.end_of(last))

        totals, now = outcome.fished.totals, steps(year, year)
        recruits, biomass, catch = (
            totals[name][:, now, unit.stocks].sum(2) for name in ("recruitment", "biomass", "catch")
        )
        spawners = totals["spawning_biomass"][:, now, unit.spawner].mean(1)
        without = outcome.unfished.totals["spawning_biomass"][..., unit.spawner]
        earlier = steps(year - self.data.spec.advice.unfished_years, year - 1)
        found = {
            "recruitment": recruits.sum(1),
            "biomass": biomass.mean(1),
            "spawning_biomass": spawners,
            "catch": catch.sum(1),
            "f": (catch / biomass.clamp(min=1e-300)).mean(1),
            "sb_sbf0": spawners / without[:, now].mean(1),
            "sb_latest_sbf0": spawners / without[:, earlier].mean(1),
            "sb_sbrecent": spawners / points["sb_recent"],
        }
        for suffix in ("", CONSISTENT):
            for short, name in (("sb", "spawning_biomass"), ("b", "biomass"), ("f", "f")):
                if (point := points.get(f"{short}_msy{suffix}")) is not None:
                    found[f"{short}_{short}msy{suffix}"] = found[name] / point
        return {name: to_numpy(values) for name, values in found.items()}
