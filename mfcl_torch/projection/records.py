"""A scenario's future fishing, as records of catch or of fishing level by fishery and date."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError, read_frq
from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find_rows, stock_masks
from mfcl_torch.data.tables import COLUMNS, Column, Rows, as_table
from mfcl_torch.data.timeline import WEEKS, Timeline
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.legacy.projection_records import future_table
from mfcl_torch.native.data_files import read_data_file
from mfcl_torch.projection.past import BaseYear, Past
from mfcl_torch.projection.settings import Scenario

_COLUMNS = {key: column for key, column in COLUMNS["catches"].items() if key != "effort_weight"}
_COLUMNS["catch"] = Column(pa.float64(), required=False, blank=True, least=0)


@dataclass(frozen=True)
class FutureRecords:
    fishery: np.ndarray
    date: np.ndarray  # weeks since year zero
    stocks: np.ndarray  # [record, stock]
    catch: np.ndarray  # NaN where effort sets the fishing
    level: np.ndarray  # [record, stock], where it does

    def __getitem__(self, chosen: np.ndarray) -> "FutureRecords":
        return FutureRecords(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "FutureRecords") -> "FutureRecords":
        parts = ([getattr(part, field.name) for part in (self, other)] for field in fields(self))
        return FutureRecords(*map(np.concatenate, parts))


def year_of(timeline: Timeline, step: np.ndarray | int) -> Any:
    """The model year of any step, fitted or not."""
    return timeline.year[0] + (timeline.season[0] - 1 + step) // timeline.steps_per_year


def end_of(timeline: Timeline, year: int) -> int:
    """The step that follows this model year."""
    return int((year + 1 - timeline.year[0]) * timeline.steps_per_year - timeline.season[0] + 1)


def yearly_dates(data: Data, week: np.ndarray, end: int) -> tuple[np.ndarray, np.ndarray]:
    """Each time that one of these weeks of the year falls in a future step before `end`: its
    place among them, and its date."""
    years = np.arange(data.incidents.year.max() - 1, year_of(data.timeline, end) + 3)
    date = WEEKS * years[:, None] + week
    step = data.timeline.step_of(date)
    inside = (step >= data.steps) & (step < end)
    return np.nonzero(inside)[1], date[inside]


class ScenarioTable:
    """A scenario's table, checked. A row with no month is the total of a model year."""

    def __init__(self, given: Any, data: Data) -> None:
        table = self._read(given, data)
        if "effort_weight" in table.column_names:
            table = table.drop_columns("effort_weight")
        if "catch" not in table.column_names:
            table = table.append_column("catch", pa.nulls(table.num_rows, pa.float64()))
        self.rows = rows = Rows("catches", table)
        if not len(rows):
            raise ModelError("the table has no rows")
        self.whole_year = np.ones(len(rows), dtype=bool)
        if "month" in table.column_names:
            self.whole_year = np.asarray(table["month"].is_null(nan_is_null=True))
        self.by_effort = np.isnan(rows["catch"])
        no_effort = np.isnan(rows["effort"])
        rows.require(~(self.by_effort & no_effort), "both catch and effort are missing")
        rows.require(self.by_effort | no_effort, "give a catch or an effort, not both")
        self.fishery = find_rows(rows, "fishery", data.fisheries)
        self.stocks = stock_masks(rows, data.spec.stocks)
        self.date = rows.dates()
        timeline = data.timeline
        year_ends = np.array([end_of(timeline, year) for year in rows["year"]])
        ends = np.where(self.whole_year, year_ends, timeline.step_of(self.date) + 1)
        last = timeline.step_labels()[-1]
        rows.require(ends > data.steps, f"this date is not after the last fitted step, {last}")
        self.end = int(ends.max())

    @staticmethod
    def _read(given: Any, data: Data) -> pa.Table:
        if not isinstance(given, str | os.PathLike):
            return as_table("scenario's", given)
        if Path(given).suffix.lower() != ".frq":
            return read_data_file(Path(given), "future", _COLUMNS)
        frq = read_frq(given)
        if (frq.fisheries, frq.stocks) != (len(data.fisheries), len(data.stocks)):
            raise InputError(frq.path, None, "its fisheries or stocks are not the model's")
        caught = data.incidents.fishery[data.catches.incident]
        return future_table(frq, data.stocks, ~np.isin(np.arange(frq.fisheries), caught))

    def _spread(self, data: Data, base: BaseYear) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[record] its row, its date, and its share of the row's catch or effort."""
        dated = np.flatnonzero(~self.whole_year)
        parts = [(dated, self.date[dated], np.ones(len(dated)))]
        which, date = yearly_dates(data, base.week, self.end)
        year = year_of(data.timeline, data.timeline.step_of(date))
        for row in np.flatnonzero(self.whole_year).tolist():
            amount = (base.effort if self.by_effort[row] else base.catch)[which]
            own = (base.fishery[which] == self.fishery[row]) & (year == self.rows["year"][row])
            dates, place = np.unique(date[own], return_inverse=True)
            what = "effort" if self.by_effort[row] else "catch"
            if self.rows[what][row] and not amount[own].sum() > 0:
                cause = f"the base years have no {what} to spread this by; give a month"
                self.rows.refuse(row, cause)
            shares = np.bincount(place, amount[own]) / max(amount[own].sum(), 1e-300)
            parts.append((np.full(len(dates), row), dates, shares))
        rows, dates, shares = map(np.concatenate, zip(*parts, strict=True))
        return rows, dates, shares

    def records(self, past: Past, base: BaseYear) -> FutureRecords:
        row, date, share = self._spread(past.data, base)
        fishery, stocks = self.fishery[row], self.stocks[row]
        record, stock = np.nonzero(stocks)
        keys = np.column_stack([fishery[record], date[record], stock])
        for again in np.setdiff1d(np.arange(len(keys)), np.unique(keys, True, axis=0)[1]):
            self.rows.refuse(row[record[again]], "a second row for this fishery and date")
        effort = np.nan_to_num(self.rows["effort"][row]) * share
        level = past.level_of_effort(past.like(fishery, date), date, effort, base) * stocks
        for unknown in np.flatnonzero(np.isnan(level).any(axis=1)):
            years = "its history" if past.modelled[fishery[unknown]] else "the base years"
            cause = f"this fishery has no effort in {years} to give it a catchability"
            self.rows.refuse(row[unknown], f"{cause}; give a catch, or a multiplier of effort")
        return FutureRecords(fishery, date, stocks, self.rows["catch"][row] * share, level)


def _multipliers(scenario: Scenario, data: Data, tabled: np.ndarray) -> np.ndarray:
    """[catch or effort, fishery] NaN but for the one that sets the fishery's future, if any."""
    found = np.full((2, len(data.fisheries)), np.nan)
    taken = np.isin(np.arange(len(data.fisheries)), tabled)
    given = (scenario.catch, scenario.effort)
    caught = data.incidents.fishery[data.catches.incident]
    for kind, factors in enumerate(given):
        if isinstance(factors, dict):
            named = data.find_fisheries(list(factors))
            for fishery in named[taken[named] | ~np.isin(named, caught)]:
                cause = "is set twice" if taken[fishery] else "has no catches to multiply"
                raise ModelError(f"fishery {data.fisheries[fishery]} {cause}")
            found[kind, named], taken[named] = list(factors.values()), True
    if isinstance(scenario.catch, float):
        found[0, ~taken] = scenario.catch
    elif given != (None, None) or not len(tabled):
        found[1, ~taken] = scenario.effort if isinstance(scenario.effort, float) else 1.0
    return found


def future_records(
    past: Past, scenario: Scenario, table: ScenarioTable | None, base: BaseYear, end: int
) -> FutureRecords:
    """Those of the steps before `end`."""
    data = past.data
    catch, effort = _multipliers(scenario, data, np.zeros(0) if table is None else table.fishery)
    own = np.flatnonzero(~(np.isnan(catch) & np.isnan(effort))[base.fishery])
    which, date = yearly_dates(data, base.week[own], end)
    row, fishery = own[which], base.fishery[own[which]]
    power = past.effort_power(past.like(fishery, date))
    level = base.level[row] * np.nan_to_num(effort)[fishery, None] ** power
    records = FutureRecords(
        fishery, date, base.stocks[row], base.catch[row] * catch[fishery], level
    )
    if table is not None:
        left_out = np.setdiff1d(base.fishery[base.catch > 0], np.union1d(table.fishery, fishery))
        if len(left_out):
            names = ", ".join(data.names_of(left_out))
            caution(f"the table has no rows for {names}, so these fisheries are closed")
        records = records + table.records(past, base)
    grouped = any(form.follows_group_effort for form, _ in past.effects)
    alike = table is None and len(set(effort[base.fishery].tolist())) == 1
    if grouped and records.level.any() and not alike:
        cause = "a catchability that follows a group's effort can only be projected by catch"
        raise ModelError(f"{cause}, or by one multiplier of all effort")
    return records[data.timeline.step_of(records.date) < end]


def extended_timeline(
    data: Data, records: FutureRecords, surveyed: np.ndarray, end: int
) -> Timeline:
    """The calendar with the future in it. The incidents `surveyed` go on each year, removing
    nothing but dividing the steps as they did. It runs past `end` if the records stop short."""
    incidents = data.incidents
    which, date = yearly_dates(data, incidents.absolute[surveyed] % WEEKS, end)
    dates = np.concatenate([incidents.absolute, records.date, date])
    regions = [
        incidents.region,
        data.fishery_region[records.fishery],
        incidents.region[surveyed][which],
    ]
    if data.timeline.step_of(dates.max()) < end - 1:
        beyond = yearly_dates(data, np.arange(WEEKS), end + 1)[1].max(keepdims=True)
        dates, regions = np.append(dates, beyond), [*regions, np.zeros(1, dtype=int)]
    return Timeline(data.spec.time, dates, np.concatenate(regions), len(data.regions))
