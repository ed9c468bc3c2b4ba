"""The population and its catches through the fitted steps, and through any projected ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from torch import Tensor

from mfcl_converters import Frq
from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.legacy.projection_records import is_future, par_order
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
        whole = replace(self, frq=frq, year=year, **joined)
        caught = _future_catch(frq, whole.future, plan, to_numpy(future.caught[simulation]))
        return replace(whole, catch=whole.padded(self.catch, caught))


def _future_catch(
    frq: Frq, future: np.ndarray, plan: FishingPlan, caught: np.ndarray
) -> np.ndarray:
    """[future incident, stock]; NaN for a catch of several stocks, which is known only as a sum."""
    fishery, *date = (recorded(frq, n)[future, 0] for n in ("fishery", "year", "month", "week"))
    keys = zip((fishery - 1).tolist(), weeks_since_year_zero(*date).tolist(), strict=True)
    place, found = {key: n for n, key in enumerate(keys)}, np.zeros((len(fishery), frq.stocks))
    records = plan.records
    for *key, stocks, total in zip(
        records.fishery, records.date, records.stocks, caught, strict=True
    ):
        found[place[tuple(key)], stocks] = total if stocks.sum() == 1 else np.nan
    return found
