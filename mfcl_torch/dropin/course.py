"""The population and its catches through the fitted steps, and through any projected ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_converters import Frq
from mfcl_torch.data.timeline import Timeline, weeks_since_year_zero
from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.legacy.projection_records import is_future, par_order
from mfcl_torch.likelihoods.composition import MULTIFAN_IDLE_LEVEL
from mfcl_torch.model.state import State
from mfcl_torch.projection.plan import FishingPlan
from mfcl_torch.projection.population import ProjectedPopulation
from mfcl_torch.tensors import to_numpy


def recorded(frq: Frq, values: np.ndarray | str) -> np.ndarray:
    """[incident, stock, ...] from a column of the .frq, or any value for each of its records."""
    order = par_order(frq)
    ordered = (frq.column(values) if isinstance(values, str) else values)[order]
    return np.stack(np.split(ordered, frq.stocks), axis=1)


def by_fishery(frq: Frq, values: np.ndarray, kept: np.ndarray | bool = True) -> list[np.ndarray]:
    """From [incident, stock], a row for each fishery of the first stock, then of the second."""
    fishery, values, kept = np.broadcast_arrays(recorded(frq, "fishery") - 1, values, kept)
    return [
        values[((fishery == number) & kept)[:, stock], stock]
        for stock, number in np.ndindex(frq.stocks, frq.fisheries)
    ]


def by_step(state: State, values: Tensor, place: np.ndarray, places: int) -> np.ndarray:
    """[step, stock, place, ...] sums of [incident, stock, ...], given each incident's place."""
    data = state.data
    sums = np.zeros((data.steps, places, *values.shape[1:]))
    np.add.at(sums, (data.incidents.step, place), to_numpy(values))
    return sums.swapaxes(1, 2)


class IncidentAges(NamedTuple):
    """[incident, stock, age]"""

    selectivity: np.ndarray
    present: np.ndarray  # the fish in its region at the start of its period
    caught: np.ndarray

    @classmethod
    def of(cls, state: State) -> "IncidentAges":
        incidents = state.data.incidents
        present = to_numpy(state.trajectory.numbers)[incidents.period, :, incidents.region]
        return cls(to_numpy(state.selectivity()), present, to_numpy(state.catch_at_age()))


@dataclass(frozen=True)
class Course:
    frq: Frq
    fitted_steps: int
    year: np.ndarray  # [step]
    numbers: np.ndarray  # [step, stock, region, age]
    mortality: np.ndarray  # [step, stock, region, age], from fishing
    weight: np.ndarray  # [step, stock, 1, age], tonnes
    maturity: np.ndarray  # [stock, 1, age]
    tonnes: np.ndarray  # [step, stock] caught
    catch: np.ndarray  # [incident, stock] in the fishery's unit
    level: np.ndarray  # [incident, stock] fishing mortality at a selectivity of 1
    at_age: Callable[[], IncidentAges]  # too large to keep for every simulation
    timeline: Timeline

    @classmethod
    def of(cls, state: State, frq: Frq) -> "Course":
        data, caught = state.data, state.catch_at_age()
        region, weight = data.incidents.region, to_numpy(state.step_weight)[:, :, None]
        return cls(
            frq,
            data.steps,
            data.timeline.year,
            to_numpy(state.numbers),
            by_step(state, state.fishing_mortality(), region, frq.regions),
            np.broadcast_to(weight, (data.steps, *weight.shape[1:])),
            to_numpy(state.maturity)[:, None],
            by_step(state, caught * state.weight(), region, frq.regions).sum(axis=(2, 3)),
            state.catch_in_units(),
            to_numpy(state.population.level),
            lambda: IncidentAges.of(state),
            data.timeline,
        )

    @property
    def biomass(self) -> np.ndarray:
        """[step, stock, region]"""
        return (self.numbers * self.weight).sum(-1)

    @property
    def spawning_biomass(self) -> np.ndarray:
        """[step, stock, region]"""
        return (self.numbers * self.weight * self.maturity).sum(-1)

    @property
    def shares(self) -> np.ndarray:
        """[step, stock, region, age] each region's share of an age class."""
        return self.numbers / (self.numbers.sum(2, keepdims=True) + 1e-10)

    @property
    def merged_mortality(self) -> np.ndarray:
        """[step, stock, age]"""
        return (self.mortality * self.shares).sum(2)

    @property
    def future(self) -> np.ndarray:
        """[incident]"""
        return recorded(self.frq, is_future(self.frq))[:, 0]

    @property
    def period(self) -> np.ndarray:
        """[incident] its place in the timeline."""
        date = (recorded(self.frq, name)[:, 0] for name in ("year", "month", "week"))
        return self.timeline.period_of(weeks_since_year_zero(*date))

    @property
    def step(self) -> np.ndarray:
        """[incident]"""
        return self.timeline.step[self.period]

    @property
    def region(self) -> np.ndarray:
        """[incident] from 0."""
        return self.frq.fishery_regions[recorded(self.frq, "fishery")[:, 0] - 1] - 1

    @property
    def regional_period(self) -> np.ndarray:
        """[incident] from 1, as MULTIFAN-CL numbers them: each region has its own periods."""
        return (self.timeline.duration > 0).cumsum(axis=0)[self.period, self.region]

    @property
    def nonzero_level(self) -> np.ndarray:
        """[incident, stock]. As in MULTIFAN-CL, one that removes nothing has a trace."""
        return np.where(self.level > 0, self.level, MULTIFAN_IDLE_LEVEL)

    def padded(self, fitted: np.ndarray, fill: float | np.ndarray = 0.0) -> np.ndarray:
        """[incident, ...] from the fitted incidents' values."""
        values = np.empty((len(self.future), *fitted.shape[1:]))
        values[~self.future], values[self.future] = fitted, fill
        return values

    def continued(
        self, frq: Frq, plan: FishingPlan, future: ProjectedPopulation, simulation: int
    ) -> "Course":
        """With one simulation's projection of the future records of `frq`."""
        steps = len(plan.steps)
        later = {
            "numbers": to_numpy(future.numbers_at_age[simulation]),
            "mortality": to_numpy(future.f_at_age[simulation]),
            "weight": self.weight[-1:].repeat(steps, axis=0),
            "tonnes": to_numpy(future.totals["catch"][simulation, self.fitted_steps :]),
        }
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), later[name]]) for name in later
        }
        year = plan.timeline.year[: self.fitted_steps + steps]
        whole = replace(self, frq=frq, year=year, timeline=plan.timeline, **joined)
        record = _future_records(frq, whole.future, plan), np.arange(frq.stocks)
        alone = plan.records.stocks.sum(axis=1) == 1  # a catch of several is known only as a sum
        caught = np.where(alone, to_numpy(future.caught[simulation]), np.nan)[record[0]]
        level = to_numpy(future.record_fishing(simulation)[0])[record]

        def at_age() -> IncidentAges:
            selectivity = to_numpy(future.record_fishing(simulation)[1])[record]
            present, exposed = _future_fish(whole, future, simulation)
            later = selectivity, present, level[..., None] * selectivity * exposed
            return IncidentAges(*map(whole.padded, self.at_age(), later))

        catch, levels = whole.padded(self.catch, caught), whole.padded(self.level, level)
        return replace(whole, catch=catch, level=levels, at_age=at_age)


def _future_fish(
    course: Course, future: ProjectedPopulation, simulation: int
) -> tuple[np.ndarray, np.ndarray]:
    """[future incident, stock, age] the fish present, and their catch per unit of mortality."""
    period = course.period[course.future] - course.timeline.first_period[course.fitted_steps]
    numbers, total = (
        torch.stack([own[simulation] for own in part]) for part in zip(*future.periods, strict=True)
    )
    place = period, slice(None), course.region[course.future]
    return to_numpy(numbers)[place], to_numpy(numbers * caught_share(total, np.inf))[place]


def _future_records(frq: Frq, future: np.ndarray, plan: FishingPlan) -> np.ndarray:
    """[future incident, stock] its place among the plan's records."""
    fishery, *date = (recorded(frq, n)[future, 0] for n in ("fishery", "year", "month", "week"))
    keys = zip((fishery - 1).tolist(), weeks_since_year_zero(*date).tolist(), strict=True)
    place, found = {key: n for n, key in enumerate(keys)}, np.zeros((len(fishery), frq.stocks), int)
    records = plan.records
    for record, key in enumerate(zip(records.fishery, records.date, strict=True)):
        found[place[key], records.stocks[record]] = record
    return found
