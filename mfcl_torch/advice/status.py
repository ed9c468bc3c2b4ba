"""Stock status: the time series and single figures on which advice rests."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from torch import Tensor

from mfcl_torch.advice.unfished import unfished
from mfcl_torch.advice.yield_curve import YieldCurve
from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model.state import State
from mfcl_torch.tensors import sum_by, to_tensor

JOINT = "all stocks"


@dataclass(frozen=True)
class Unit:
    """What a status is given for: one stock, or the two sexes of one together."""

    name: str
    stocks: list[int]
    spawner: int
    """Whose mature fish are its spawning biomass."""
    kin: list[int]
    """Those whose summed yield its MSY maximises."""


def units_of(data: Data) -> list[Unit]:
    found = []
    for stock, described in enumerate(data.spec.stocks):
        kin = np.flatnonzero(data.spawner == data.spawner[stock]).tolist()
        if len(kin) > 1 and stock == kin[0]:
            name = described.model_copy(update={"sex": "both"}).name
            found.append(Unit(name, kin, int(data.spawner[stock]), kin))
        found.append(Unit(described.name, [stock], stock, kin))
    return found


@dataclass
class Figures:
    """By name: single values, series [step], and series [step, region]."""

    single: dict[str, Tensor] = field(default_factory=dict)
    series: dict[str, Tensor] = field(default_factory=dict)
    regional: dict[str, Tensor] = field(default_factory=dict)


class Status:
    def __init__(self, state: State, fishing: Tensor | None = None) -> None:
        """`fishing` is that of `YieldCurve`."""
        self.state, self.data = state, state.data
        self.units = units_of(state.data)
        self.yield_curve = YieldCurve(state, fishing)
        # The state keeps its curves, so make them now, on the tape, before any search without one.
        self._curves = state.curves if state.data.spec.stock_recruit is not None else {}
        self._peaks: dict[tuple[int, ...], Tensor | None] = {}

    @cached_property
    def _unfished(self) -> tuple[State, State]:
        return unfished(self.state)

    @cached_property
    def _catch(self) -> tuple[Tensor, Tensor]:
        """[step, stock, age] in numbers, and [step, region, stock] in tonnes."""
        data, numbers, regions = self.data, self.state.catch_at_age(), len(self.data.regions)
        step = to_tensor(data.incidents.step, numbers.device)
        cell = step * regions + to_tensor(data.incidents.region, numbers.device)
        tonnes = sum_by(cell, (numbers * self.state.weight()).sum(-1), data.steps * regions)
        return sum_by(step, numbers, data.steps), tonnes.view(data.steps, regions, -1)

    def _mean(self, series: Tensor, years: int, years_back: int = 0) -> Tensor:
        year = self.data.timeline.steps_per_year
        end = len(series) - years_back * year
        return series[max(0, end - years * year) : end].mean()

    def _recent(self, series: Tensor, years_back: int = 0) -> Tensor:
        return self._mean(series, self.data.spec.advice.recent_years, years_back)

    def peak(self, stocks: list[int]) -> Tensor | None:
        """[1] the multiplier of recent F that gives these stocks' MSY."""
        if not self._curves:
            return None
        if (key := tuple(stocks)) not in self._peaks:
            self._peaks[key] = self.yield_curve.best_multiplier(stocks)
            if self._peaks[key] is None:
                names = ", ".join(self.data.stocks[stock] for stock in stocks)
                caution(f"the yield curve of {names} has no peak, so there is no MSY")
        return self._peaks[key]

    def fished(self, unit: Unit) -> Figures:
        """All that needs no run without fishing."""
        state, figures = self.state, Figures()
        figures.regional = {
            "recruitment": state.recruits[:, unit.stocks].sum(1),
            "biomass": state.biomass_by_region[:, unit.stocks].sum(1),
            "spawning_biomass": state.spawning_biomass_by_region[:, unit.spawner],
        }
        series = figures.series = {name: part.sum(1) for name, part in figures.regional.items()}
        caught = self._catch[1][..., unit.stocks].sum(2)
        figures.regional["f"] = caught / figures.regional["biomass"].clamp(min=1e-100)
        series["catch"] = caught.sum(1)
        series["f"] = series["catch"] / series["biomass"]
        series |= self._exploitation(unit)
        figures.single = {
            "sb_latest": self._mean(series["spawning_biomass"], 1),
            "sb_recent": self._recent(series["spawning_biomass"]),
            "b_recent": self._recent(series["biomass"]),
            "f_recent": self._recent(series["f"], 1),
        }
        if (multiplier := self.peak(unit.kin)) is not None:
            self._add_reference_points(figures, unit, multiplier)
        return figures

    def _exploitation(self, unit: Unit) -> dict[str, Tensor]:
        caught = self._catch[0][:, unit.stocks].sum(1)
        numbers, ages = self.state.numbers[:, unit.stocks].sum((1, 2)), self.data.ages
        oldest = int(self.data.stock_ages[unit.stocks].max())
        groups = self.data.spec.advice.age_groups or [(2, min(5, ages)), (min(6, oldest), ages)]
        found = {}
        for first, last in groups:
            if not 1 <= first <= last <= ages:
                raise ModelError(f"advice: the age group {first}-{last} is not within 1-{ages}")
            own = slice(first - 1, last)
            rate = caught[:, own].sum(1) / (numbers[:, own].sum(1) + 1e-100)
            found[f"exploitation_{first}_{last}"] = rate
        return found

    def _add_reference_points(self, figures: Figures, unit: Unit, multiplier: Tensor) -> None:
        single, outcome = figures.single, self.yield_curve.at(multiplier)
        single |= self._yield(multiplier, unit.stocks)
        single["b_msy"] = outcome.biomass[0, unit.stocks].sum()
        single["sb_msy"] = outcome.spawning_biomass[0, unit.spawner]
        single["f_msy"] = single["msy"] / single["b_msy"]
        for short, name in (("f", "f"), ("sb", "spawning_biomass"), ("b", "biomass")):
            # MULTIFAN-CL's errors of these ratios take the reference point as known
            ratio, point = f"{short}_{short}msy", single[f"{short}_msy"]
            for suffix, divisor in (("", point.detach()), ("_joint", point)):
                single[ratio + suffix] = single[f"{short}_recent"] / divisor
                figures.series[ratio + suffix] = figures.series[name] / divisor

    def _yield(self, multiplier: Tensor, stocks: list[int]) -> dict[str, Tensor]:
        msy = self.yield_curve.at(multiplier).catch[0, stocks].sum()
        yearly = msy * self.data.timeline.steps_per_year
        return {"msy": msy, "msy_per_year": yearly, "f_multiplier": multiplier[0]}

    def joint(self) -> Figures:
        """The peak of the yield of all stocks together."""
        every = list(range(len(self.data.stocks)))
        multiplier = self.peak(every)
        return Figures({} if multiplier is None else self._yield(multiplier, every))

    def depletion(self, unit: Unit, joint: bool) -> Figures:
        """With `joint`, the same ratios, whose errors count the stock-recruit curve's too."""
        other, suffix = (self._unfished[1], "_joint") if joint else (self._unfished[0], "")
        spawners = self.state.spawning_biomass_by_region[:, unit.spawner]
        without = other.spawning_biomass_by_region[:, unit.spawner]
        fitted = spawners.sum(1)
        level = self._mean(without.sum(1), self.data.spec.advice.unfished_years, 1)
        single = {
            f"sb_sbf0{suffix}": self._recent(fitted) / level,
            f"sb_latest_sbf0{suffix}": self._mean(fitted, 1) / level,
        }
        figures = Figures(single, {f"sb_sbf0{suffix}": fitted / without.sum(1)})
        if not joint:
            figures.single["sb_f0"] = level
            figures.regional = {
                "unfished_biomass": other.biomass_by_region[:, unit.stocks].sum(1),
                "unfished_spawning_biomass": without,
            }
            figures.series |= {name: part.sum(1) for name, part in figures.regional.items()}
            figures.regional["sb_sbf0"] = spawners / without.clamp(min=1e-100)
        return figures
