"""Stock status: the time series and single figures on which advice rests."""

from dataclasses import dataclass, field
from functools import cached_property

from torch import Tensor

from mfcl_torch.advice.multifan_yield import MultifanYieldCurve
from mfcl_torch.advice.reference_points import ReferencePoints, Unit, units_of
from mfcl_torch.advice.yield_curve import YieldCurve
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model.state import State
from mfcl_torch.model.unfished import unfished
from mfcl_torch.tensors import sum_by, to_tensor

JOINT = "all stocks"
CONSISTENT = "_consistent"
_COMPARED = {"f": "f", "sb": "spawning_biomass", "b": "biomass"}  # with their values at MSY


@dataclass
class Figures:
    """By name: single values, series [step], and series [step, region]."""

    single: dict[str, Tensor] = field(default_factory=dict)
    series: dict[str, Tensor] = field(default_factory=dict)
    regional: dict[str, Tensor] = field(default_factory=dict)


def _add_ratio(figures: Figures, short: str, point: Tensor, suffix: str) -> None:
    name = f"{short}_{short}msy{suffix}"
    figures.single[name] = figures.single[f"{short}_recent"] / point
    figures.series[name] = figures.series[_COMPARED[short]] / point


class Status:
    """A legacy run's `points` are MULTIFAN-CL's. Any other's are the `consistent` ones."""

    def __init__(self, state: State, fishing: Tensor | None = None) -> None:
        """`fishing` is that of `MultifanYieldCurve`."""
        self.state, self.data = state, state.data
        self.units, self._fishing = units_of(state.data), fishing
        self.as_multifan = state.data.oddities.multifan_advice
        # The state keeps its curves, so make them now, on the tape, before any search without one.
        self._curves = state.curves if state.data.spec.stock_recruit is not None else {}

    @cached_property
    def consistent(self) -> ReferencePoints:
        return ReferencePoints(self.state, YieldCurve(self.state))

    @cached_property
    def points(self) -> ReferencePoints:
        if not self.as_multifan:
            return self.consistent
        return ReferencePoints(self.state, MultifanYieldCurve(self.state, self._fishing))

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

    def _warn_of_no_peak(self, stocks: list[int]) -> None:
        if self._curves and self.points.peak(stocks) is None:
            names = ", ".join(self.data.stocks[stock] for stock in stocks)
            caution(f"the yield curve of {names} has no peak, so there is no MSY")

    def history(self, unit: Unit) -> Figures:
        """All that needs neither a yield curve nor a run without fishing."""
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

    def fished(self, unit: Unit) -> Figures:
        """The history, with MSY and the ratios to it."""
        figures = self.history(unit)
        self._warn_of_no_peak(unit.kin)
        if points := self.points.at_msy(unit):
            figures.single |= points
            for short in _COMPARED:
                point = points[f"{short}_msy"]
                # MULTIFAN-CL's errors of these ratios take the reference point as known
                _add_ratio(figures, short, point.detach() if self.as_multifan else point, "")
                _add_ratio(figures, short, point, "_joint")
        return figures

    def whole(self, unit: Unit) -> Figures:
        """The same, with the other reference points, and any consistent figures beside a legacy
        run's own."""
        figures = self.fished(unit)
        if self.as_multifan and (points := self.consistent.at_msy(unit)):
            figures.single |= {name + CONSISTENT: value for name, value in points.items()}
            for short in _COMPARED:
                _add_ratio(figures, short, points[f"{short}_msy"], CONSISTENT)
        if self.data.spawns[unit.spawner]:
            single = figures.single
            single |= self.consistent.of_spawners(unit)
            for name in ("spr", "depletion"):
                if f"f_{name}" in single:
                    single[f"f_f{name}"] = single["f_recent"] / single[f"f_{name}"]
            if "sb0" in single:
                single["sb_sb0"] = single["sb_recent"] / single["sb0"]
        return figures

    def by_region(self, unit: Unit, multiplier: Tensor | None = None) -> dict[str, Tensor]:
        """[multiplier, region] on the consistent yield curve; by default, at its peak if any."""
        curve = self.consistent.curve_of(unit.kin)
        assert isinstance(curve, YieldCurve)
        if multiplier is None:
            if (peak := self.consistent.peak(unit.kin)) is None:
                return {}
            multiplier = peak[0]
        catch, biomass, spawners = curve.by_region(multiplier)
        return {
            "yield": catch[:, unit.stocks].sum(1),
            "biomass": biomass[:, unit.stocks].sum(1),
            "spawning_biomass": spawners[:, unit.spawner],
        }

    def joint(self) -> Figures:
        """The peak of the yield of all stocks together."""
        every = list(range(len(self.data.stocks)))
        self._warn_of_no_peak(every)
        single = self.points.greatest_yield(every, every)
        if self.as_multifan:
            beside = self.consistent.greatest_yield(every, every)
            single |= {name + CONSISTENT: value for name, value in beside.items()}
        return Figures(single)

    def depletion(self, unit: Unit, joint: bool) -> Figures:
        """With `joint`, the same ratios. In a legacy run, only their errors count the curve's."""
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
