"""One scenario's outcome as Arrow tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from torch import Tensor

from mfcl_torch.advice.reference_points import Unit
from mfcl_torch.advice.status import CONSISTENT
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError
from mfcl_torch.projection.projector import Projector, ScenarioRun
from mfcl_torch.results.derived import long_table
from mfcl_torch.spec.base import unknown
from mfcl_torch.tensors import to_numpy

Part = tuple[str, pa.Table]

_TOO_HIGH = ("f", "f_fmsy", "f_fmsy" + CONSISTENT)  # any other passes a limit by falling below it
_DEFAULT_LIMITS = {"sb_sbf0": [0.2], "sb_sbmsy": [1.0], "f_fmsy": [1.0]}
_SHORT = 1e-6  # the share of a catch that must be missing for it to count as capped


def _spread(values: np.ndarray) -> dict[str, np.ndarray]:
    """From [simulation, ...]: the run with no noise, then the rest's mean and 95% interval."""
    if len(values) == 1:
        spread = np.full((4, *values.shape[1:]), np.nan)
    else:
        spread = np.stack([values[1:].mean(0), *np.quantile(values[1:], (0.5, 0.025, 0.975), 0)])
    names = ("estimate", "mean", "median", "lower", "upper")
    return dict(zip(names, [values[0], *spread], strict=True))


def _noisy(values: np.ndarray) -> np.ndarray:
    """The simulations with noise or, if there are none, the one without."""
    return values[1:] if len(values) > 1 else values


class Tabulator:
    def __init__(self, projector: Projector, name: str, outcome: ScenarioRun) -> None:
        self._projector, self._data = projector, projector.data
        self._name, self._outcome = name, outcome
        future = slice(self._data.steps, self._data.steps + len(outcome.plan.steps))
        self._year = outcome.plan.timeline.year[future]
        self._season = outcome.plan.timeline.season[future]
        self._years = np.array(list(outcome.control))

    def _table(self, shape: tuple[int, ...], **columns: Any) -> pa.Table:
        return long_table(shape, {"scenario": self._name, **columns})

    def parts(self, limits: Mapping[str, list[float]] | None, ruled: bool) -> Iterator[Part]:
        for unit in self._projector.units:
            yield from self._series(unit)
            yield from self._yearly(unit, limits)
        yield "catches", self._catches()
        yield "at_age", self._at_age()
        if ruled:
            control = np.stack(list(self._outcome.control.values()), 2)
            labels = {"fishery": np.array(self._data.fisheries)[:, None], "year": self._years}
            yield "rule", self._table(control.shape[1:], **labels, **_spread(control))

    def _series(self, unit: Unit) -> Iterator[Part]:
        def of_unit(regional: Mapping[str, Tensor], name: str) -> np.ndarray:
            """[simulation, region, step] with the sum of the regions first."""
            stocks = [unit.spawner] if name == "spawning_biomass" else unit.stocks
            values = to_numpy(regional[name][:, :, stocks].sum(2)).swapaxes(1, 2)
            return np.concatenate([values.sum(1, keepdims=True), values], 1)

        fished, without = self._outcome.fished.regional, self._outcome.unfished.regional
        series = {name: of_unit(fished, name) for name in fished}
        series |= {
            f"unfished_{name}": of_unit(without, name) for name in ("biomass", "spawning_biomass")
        }
        unfished = series["unfished_spawning_biomass"].clip(min=1e-100)
        series["sb_sbf0"] = series["spawning_biomass"] / unfished
        regions = [None, *self._data.regions] if len(self._data.regions) > 1 else [None]
        for name, values in series.items():
            for place, region in enumerate(regions):
                labels = {"quantity": name, "stock": unit.name, "region": region}
                dates = {"year": self._year, "season": self._season}
                spread = _spread(values[:, place])
                yield "series", self._table(self._year.shape, **labels, **dates, **spread)

    def _yearly(self, unit: Unit, limits: Mapping[str, list[float]] | None) -> Iterator[Part]:
        years = self._years
        each = [self._projector.status(self._outcome, unit, year) for year in years]
        status = {name: np.stack([found[name] for found in each], 1) for name in each[0]}
        for name, values in status.items():
            labels = {"quantity": name, "stock": unit.name, "year": years}
            yield "status", self._table(years.shape, **labels, **_spread(values))
        shape = status["catch"].shape
        columns = {"simulation": np.arange(shape[0])[:, None], "stock": unit.name, "year": years}
        lacking = {f"{short}_{short}msy": np.nan for short in ("sb", "b", "f")}
        columns |= status | {name: status.get(name, np.nan) for name in lacking}
        yield "simulations", self._table(shape, **columns)
        for name in (limits or {}).keys() - status.keys():
            lack = f"{unit.name} has no MSY, and so no {name}"
            raise ModelError(lack if name in lacking else unknown("limit", name, status))
        for name, levels in (_DEFAULT_LIMITS if limits is None else limits).items():
            for level in levels if name in status else ():
                above, values = name in _TOO_HIGH, _noisy(status[name])
                passed = values > level if above else values < level
                side = "above" if above else "below"
                labels = {"quantity": name, "stock": unit.name, "side": side}
                chances = {
                    "probability": passed.mean(0),
                    "probability_so_far": np.logical_or.accumulate(passed, 1).mean(0),
                }
                yield "risk", self._table(years.shape, **labels, limit=level, year=years, **chances)

    def _catches(self) -> pa.Table:
        records, data = self._outcome.plan.records, self._data
        wanted = to_numpy(self._outcome.fished.wanted)
        caught = to_numpy(self._outcome.fished.caught)
        by_catch = ~np.isnan(records.catch)
        return self._table(
            by_catch.shape,
            fishery=np.array(data.fisheries)[records.fishery],
            stocks=data.pool_names(records.stocks) if len(by_catch) else "",
            year=records.date // WEEKS,
            month=records.date % WEEKS // 4 + 1,
            week=records.date % 4 + 1,
            unit=np.where(data.in_tonnes[records.fishery], "tonnes", "numbers"),
            set_by=np.where(by_catch, "catch", "effort"),
            wanted=np.where(by_catch, wanted[0], np.nan),
            **_spread(caught),
            capped=_noisy(caught < wanted * (1 - _SHORT)).mean(0),
        )

    def _at_age(self) -> pa.Table:
        data, fished = self._data, self._outcome.fished
        numbers = to_numpy(fished.numbers_at_age[0]).transpose(1, 2, 0, 3)
        mortality = to_numpy(fished.f_at_age[0]).transpose(1, 2, 0, 3)
        age = np.arange(data.ages) + 1
        table = self._table(
            numbers.shape,
            stock=np.array(data.stocks)[:, None, None, None],
            region=np.array(data.regions)[:, None, None],
            year=self._year[:, None],
            season=self._season[:, None],
            age=age,
            numbers=numbers,
            fishing_mortality=mortality,
        )
        has_age = age <= data.stock_ages[:, None, None, None]
        return table.filter(np.broadcast_to(has_age, numbers.shape).ravel())
