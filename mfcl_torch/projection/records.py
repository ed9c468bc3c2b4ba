"""A scenario's future fishing, as records of catch or of fishing level by fishery and date."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError, read_frq
from mfcl_torch.advice.recent import yearly_dates
from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find_rows, stock_masks
from mfcl_torch.data.tables import COLUMNS, Column, Rows, as_table
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.legacy.projection_records import future_table
from mfcl_torch.native.data_files import read_data_file
from mfcl_torch.projection.past import BaseYear, Past
from mfcl_torch.projection.settings import Scenario

_ROUNDING = 1e-6
_OF_THE_FIT = ("effort_weight", "sd")
_COLUMNS = {key: column for key, column in COLUMNS["catches"].items() if key not in _OF_THE_FIT}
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


class ScenarioTable:
    """A scenario's table, checked. A row with no month is the total of a model year."""

    def __init__(self, given: Any, data: Data) -> None:
        table = self._read(given, data)
        table = table.select([key for key in table.column_names if key not in _OF_THE_FIT])
        if "catch" not in table.column_names:
            table = table.append_column("catch", pa.nulls(table.num_rows, pa.float64()))
        self.rows = rows = Rows("catches", table, first_month=1)
        if not len(rows):
            raise ModelError("the table has no rows")
        self.whole_year = rows.undated
        self.by_effort = np.isnan(rows["catch"])
        no_effort = np.isnan(rows["effort"])
        rows.require(~(self.by_effort & no_effort), "both catch and effort are missing")
        rows.require(self.by_effort | no_effort, "give a catch or an effort, not both")
        self.fishery = find_rows(rows, "fishery", data.fisheries)
        self.stocks = stock_masks(rows, data.spec.stocks)
        self.date = rows.dates()
        timeline = data.timeline
        year_ends = np.array([timeline.end_of(year) for year in rows["year"]])
        ends = np.where(self.whole_year, year_ends, timeline.step_of(self.date) + 1)
        last = timeline.step_labels()[-1]
        rows.require(ends > data.steps, f"this date is not after the last fitted step, {last}")
        self.end = int(ends.max())
        self.year = np.where(self.whole_year, rows["year"], timeline.year_of(ends - 1))  # [row]

    @staticmethod
    def _read(given: Any, data: Data) -> pa.Table:
        if not isinstance(given, str | os.PathLike):
            return as_table("scenario's", given)
        if Path(given).suffix.lower() != ".frq":
            return read_data_file(Path(given), "future", _COLUMNS, names=data.spec.names())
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
        year = data.timeline.year_of(data.timeline.step_of(date))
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

    def _left(self, past: Past, column: str) -> np.ndarray:
        """[row] its catch or effort, less what the fitted part of its year has taken of a total."""
        data, left = past.data, self.rows[column].copy()
        catches, last = data.catches, data.timeline.year[-1]
        this_year = data.timeline.year[data.incidents.step[catches.incident]] == last
        for row in np.flatnonzero(self.whole_year & (self.year == last) & ~np.isnan(left)).tolist():
            own = this_year & (data.incidents.fishery[catches.incident] == self.fishery[row])
            own &= (pooled := catches.stocks & self.stocks[row]).any(axis=1)
            if column == "catch":
                taken = (past.state.catch_in_units()[catches.incident] * pooled)[own].sum()
            else:
                taken = catches["effort"][own][np.unique(catches.incident[own], True)[1]].sum()
            if np.isnan(taken):
                self.rows.refuse(
                    row, f"the effort already spent in {last} is not known; give months"
                )
            if taken > left[row] * (1 + _ROUNDING):
                cause = f"the data already have a {column} of {taken:.6g} in {last}"
                caution(f"{self.rows.place(row)}: {cause}, which is more than this; none is added")
            left[row] = max(left[row] - taken, 0.0)
        return left

    def records(self, past: Past, base: BaseYear) -> FutureRecords:
        row, date, share = self._spread(past.data, base)
        fishery, stocks = self.fishery[row], self.stocks[row]
        record, stock = np.nonzero(stocks)
        keys = np.column_stack([fishery[record], date[record], stock])
        for again in np.setdiff1d(np.arange(len(keys)), np.unique(keys, True, axis=0)[1]):
            self.rows.refuse(row[record[again]], "a second row for this fishery and date")
        effort = np.nan_to_num(self._left(past, "effort")[row]) * share
        level = past.level_of_effort(past.like(fishery, date), date, effort, base) * stocks
        for unknown in np.flatnonzero(np.isnan(level).any(axis=1)):
            years = "its history" if past.modelled[fishery[unknown]] else "the base years"
            cause = f"this fishery has no effort in {years} to give it a catchability"
            self.rows.refuse(row[unknown], f"{cause}; give a catch, or a multiplier of effort")
        return FutureRecords(fishery, date, stocks, self._left(past, "catch")[row] * share, level)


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
        records = records + table.records(past, base)
    grouped = any(form.follows_group_effort for form, _ in past.effects)
    alike = table is None and len(set(effort[base.fishery].tolist())) == 1
    if grouped and records.level.any() and not alike:
        cause = "a catchability that follows a group's effort can only be projected by catch"
        raise ModelError(f"{cause}, or by one multiplier of all effort")
    return records[data.timeline.step_of(records.date) < end]
