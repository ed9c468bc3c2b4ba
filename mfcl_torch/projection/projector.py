"""Runs scenarios from one fitted state, with the run without fishing in step beside each."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_converters import InputWarning
from mfcl_torch.advice.reference_points import Unit, units_of
from mfcl_torch.advice.status import CONSISTENT, Status
from mfcl_torch.advice.unfished import unfished
from mfcl_torch.advice.yield_curve import RecentYear
from mfcl_torch.errors import ModelError, caution, within
from mfcl_torch.estimation.uncertainty import Uncertainty, uncertainty_at
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.model.state import State
from mfcl_torch.projection.batch import by_simulation
from mfcl_torch.projection.draws import drawn_states
from mfcl_torch.projection.past import Past
from mfcl_torch.projection.plan import FishingPlan, FutureRates
from mfcl_torch.projection.population import Ending, ProjectedPopulation, ending_of
from mfcl_torch.projection.records import ScenarioTable
from mfcl_torch.projection.recruitment import RecruitRates, Recruits
from mfcl_torch.projection.rules import HarvestRule
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.projection.start import number_errors, opening_numbers
from mfcl_torch.spec.base import unknown
from mfcl_torch.tensors import to_numpy, to_tensor

# Each source of noise has its own random stream.
_RECRUITMENT, _NUMBERS, _EFFORT, _PARAMETERS = range(4)
_DRAW_SETTLED = 1e-5  # for a draw's recruitment without fishing
_FEW = 0.05  # the share of the draws that may lack an MSY without a word


@dataclass(frozen=True)
class ScenarioRun:
    """One scenario. Simulation 0 is the one with no noise."""

    plan: FishingPlan
    fished: ProjectedPopulation
    unfished: ProjectedPopulation
    control: dict[int, np.ndarray]  # by year, [simulation, fishery] the rule's multiplier


class _Inheritance(NamedTuple):
    numbers: Tensor
    ending: Ending
    recruits: RecruitRates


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
        self.units, self._year = units_of(model.data), RecentYear(model)
        self._estimates = self._reference_points(state, True)
        self._histories = (state, unfished(state)[0])
        opening = torch.stack([opening_numbers(history) for history in self._histories])
        self.opening = opening[:, None].repeat(1, simulations + 1, 1, 1, 1)
        """[fished or unfished, simulation, stock, region, age]"""
        self._draws: list[np.ndarray] = []
        self._draw = to_tensor([0], model.device)
        """[simulation] its set of parameters, of which 0 is the estimates; or [1] for all."""
        self._points = by_simulation([self._estimates], self._draw)
        if noise.numbers or noise.parameters:
            uncertainty = uncertainty or uncertainty_at(objective_of(model), model.layout.start)
        if noise.parameters and uncertainty:
            self._draw_parameters(uncertainty)
        elif noise.numbers and uncertainty:
            self.opening[:, 1:] *= number_errors(model, uncertainty, simulations, [seed, _NUMBERS])
        elif (given := noise.numbers_draws) is not None:
            older = self.opening[0, 1:, ..., 1:]
            if given.shape != older.shape or not (np.isfinite(given) & (given >= 0)).all():
                raise ModelError(f"numbers_draws needs numbers of shape {tuple(older.shape)}")
            older[:] = to_tensor(given, older.device)

    def _reference_points(self, state: State, exact: bool) -> dict[str, dict[str, Tensor]]:
        """By unit, `sb_recent` and those at MSY."""
        status, found = Status(state, year=self._year, exact=exact), {}
        for unit in self.units:
            single = (status.fished(unit) if exact else status.history(unit)).single
            own = {"sb_recent": single["sb_recent"], **status.points.at_msy(unit)}
            if status.as_multifan:
                own |= {n + CONSISTENT: v for n, v in status.consistent.at_msy(unit).items()}
            found[unit.name] = own
        return found

    def _draw_parameters(self, uncertainty: Uncertainty) -> None:
        """Simulations take the draws in turn. One with no MSY has that of the estimates."""
        count = min(self._simulations, self._noise.parameter_draws)
        points, lacking = [self._estimates], 0
        for x, state in drawn_states(self.state, uncertainty, count, [self._seed, _PARAMETERS]):
            self._draws.append(x)
            own = self._reference_points(state, False)
            lacking += any(own[name].keys() < known.keys() for name, known in points[0].items())
            points.append({name: known | own[name] for name, known in points[0].items()})
        if lacking > _FEW * count:
            cause = f"{lacking} of {count} draws of the parameters have no MSY"
            caution(f"{cause}, and take the reference points of the estimates")
        draw = np.append(0, 1 + np.arange(self._simulations) % count)
        self._draw = to_tensor(draw, self.opening.device)
        self._points = by_simulation(points, self._draw)

    def _each_draw(self) -> Iterator[tuple[State, State]]:
        """The history with fishing and without it, at the estimates and then at each draw."""
        yield self._histories
        for x in self._draws:
            state = self.state.model.state(x)
            yield state, unfished(state, _DRAW_SETTLED)[0]

    def _starts(
        self, plan: FishingPlan, recruits: Recruits
    ) -> tuple[FutureRates, tuple[_Inheritance, _Inheritance]]:
        """`by_simulation`, with fishing and without it."""
        found = []
        with warnings.catch_warnings():
            for histories in self._each_draw():
                starts = tuple(
                    _Inheritance(
                        opening_numbers(own), ending_of(own), recruits.rates(histories[0], own)
                    )
                    for own in histories
                )
                found.append((plan.rates(Past(histories[0])), starts))
                warnings.simplefilter("ignore", InputWarning)  # the estimates have given them
        return by_simulation(found, self._draw)

    def _deviations(self, date: int) -> Tensor | None:
        if not self._noise.effort_sd:
            return None
        draws = np.zeros((self._simulations + 1, len(self.data.fisheries)))
        random = np.random.default_rng([self._seed, _EFFORT, date])
        draws[1:] = random.standard_normal(draws[1:].shape)
        return to_tensor(np.exp(self._noise.effort_sd * draws), self.opening.device)

    def run(
        self, scenario: Scenario, table: ScenarioTable | None, end: int, at_age: int = 1
    ) -> ScenarioRun:
        """Through the step before `end`. The first `at_age` simulations keep their ages."""
        data, advice = self.data, self.data.spec.advice
        plan = FishingPlan(Past(self.state), scenario, table, end)
        shape, seed = (self._simulations, len(plan.steps)), [self._seed, _RECRUITMENT]
        recruits = Recruits(self.state, scenario, self._noise, shape, seed)
        rates, starts = self._starts(plan, recruits)
        openings = [start.numbers for start in starts] if self._draws else self.opening.clone()
        fished, without = (
            ProjectedPopulation(self.state.model, plan, rates, start.ending, opening, at_age)
            for start, opening in zip(starts, openings, strict=True)
        )
        closed = data.find_fisheries(advice.closed_fisheries)
        stays_open = ~np.isin(np.arange(len(data.fisheries)), closed)
        outcome = ScenarioRun(plan, fished, without, {})
        control = np.ones((shape[0] + 1, len(stays_open)))
        for step in range(data.steps, end):
            if (year := int(data.timeline.year_of(step))) not in outcome.control:
                if scenario.rule and len(outcome.control) % scenario.rule.every == 0:
                    with within(f"the rule, in {year}"):
                        control = self._decide(scenario.rule, outcome, year, control)
                outcome.control[year] = control
            young = other = recruits.at(step, fished.spawners(recruits.lag), starts[0].recruits)
            if advice.unfished_recruitment == "adjusted":
                other = recruits.at(step, without.spawners(recruits.lag), starts[1].recruits)
            fished.advance(young, to_tensor(control, young.device), self._deviations)
            without.advance(other, to_tensor(control * stays_open, young.device), self._deviations)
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
        timeline, points = self.data.timeline, self._points[unit.name]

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
