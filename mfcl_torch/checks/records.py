"""Catch, index and covariate records: their dates, their gaps and their values."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.checks.finding import Finding
from mfcl_torch.checks.series import suspect
from mfcl_torch.data import Data
from mfcl_torch.data.rows import locate
from mfcl_torch.errors import listed

_LONG_GAP, _IMPOSSIBLE_GAP = 10, 100  # years with no record of any kind
_REGULAR = 0.85  # the share of its years, or steps, that a series has if a gap is to be a surprise
_FEWEST_YEARS = 9  # of a fishery that is to count as regular
_SUBSTANTIAL = 0.25  # of a fishery's largest catch in a year


def _stray_year(data: Data) -> Finding | None:
    years = np.unique(data.incidents.year)
    gap = int(np.diff(years).argmax())
    if (length := years[gap + 1] - years[gap] - 1) < _LONG_GAP:
        return None
    stray = years[gap] if 2 * gap < len(years) - 1 else years[gap + 1]
    rows = next(own for own in map(data.rows, ("catches", "indices")) if stray in own["year"])
    where = rows.place(int(np.argmax(rows["year"] == stray)))
    cause = f"no record lies between {years[gap]} and {years[gap + 1]}"
    advice = "if the year is right, give catches of 0 for the years between"
    message = f"{where}: is the year {stray} mistyped? {cause.capitalize()}; {advice}"
    return Finding("span", "", message, length >= _IMPOSSIBLE_GAP)


def gaps(data: Data) -> Iterator[Finding]:
    """Years, or else steps, in which no fishery has a catch record."""
    timeline, step = data.timeline, data.incidents.step[data.catches.incident]
    advice = "so their catch is taken as 0; give a catch of 0 if that is meant"
    years = np.setdiff1d(timeline.year, timeline.year[step])
    if stray := _stray_year(data):
        yield stray
    elif len(years):
        yield Finding("gap", "", f"there is no catch record in {listed(years)}, {advice}")
    elif 0 < len(steps := np.setdiff1d(np.arange(data.steps), step)) < (1 - _REGULAR) * data.steps:
        seasons = timeline.season[steps]
        if len(steps) < np.isin(timeline.season, seasons).sum() / 2:  # not a closed season
            labels = ", ".join(np.array(timeline.step_labels())[steps[:6]])
            yield Finding("gap", "", f"there is no catch record in the steps {labels}, {advice}")


def _fishery_gaps(data: Data) -> Iterator[Finding]:
    """A regular fishery that lacks a year between two good ones, or after a good one at the end."""
    catches, year_of = data.catches, data.timeline.year[data.incidents.step[data.catches.incident]]
    for number, name in enumerate(data.fisheries):
        own = data.incidents.fishery[catches.incident] == number
        years, which = np.unique(year_of[own], return_inverse=True)
        if len(years) < _FEWEST_YEARS or len(years) < _REGULAR * (np.ptp(years) + 1):
            continue
        totals = np.bincount(which, np.nan_to_num(catches["catch"][own]))
        good = years[totals >= _SUBSTANTIAL * totals.max()]
        missing = np.setdiff1d(year_of, years)
        before, after = np.searchsorted(years, missing) - 1, np.searchsorted(years, missing)
        inside = np.isin(years[after.clip(max=len(years) - 1)], good) & (missing < years[-1])
        at_end = (missing == data.timeline.year[-1]) & (missing == years[-1] + 1)
        missing = missing[(before >= 0) & np.isin(years[before], good) & (inside | at_end)]
        if len(missing):
            cause = f"fishery {name} has no catch record in {listed(missing)}, which is taken as 0"
            yield Finding("gap", name, f"{cause}; give a catch of 0 if that is meant")


def dates(data: Data) -> Iterator[Finding]:
    yield from _fishery_gaps(data)
    if len(blank := data.blank_catches):
        cause = f"a row with neither catch nor effort is passed over ({len(blank)} in all)"
        yield Finding("blank rows", "catches", f"{blank.place(0)}: {cause}")
    for name in ("catches", "indices"):
        rows = data.rows(name)
        if rows.undated.any() and data.timeline.steps_per_year > 1:
            cause = "a row with no month falls wholly in one step of its year; give its month"
            yield Finding("no month", name, f"{rows.place(int(rows.undated.argmax()))}: {cause}")


def _series(data: Data, table: str, column: str) -> Iterator[Finding]:
    rows, (incident, pooled) = data.rows(table), locate(data, table)
    labels = np.column_stack([data.incidents.fishery[incident], pooled])
    series, order = np.unique(labels, axis=0, return_inverse=True)[1].ravel(), incident.argsort()
    for number in np.unique(series):
        own = order[series[order] == number]
        name, values = data.fisheries[labels[own[0], 0]], rows[column][own]
        if found := suspect(column, values):
            yield Finding("value", f"{name} {column}", f"{rows.place(own[found[0]])}: {found[1]}")
        if column == "index" and np.count_nonzero(values > 0) == 1 and len(data.regions) == 1:
            cause = f"the index of {name} has one value, which says nothing of a trend"
            yield Finding("short index", name, cause)


def _covariates(data: Data) -> Iterator[Finding]:
    rows = data.rows("covariates")
    names, which = rows.words("name")
    for number, name in enumerate(names):
        own = np.flatnonzero(which == number)
        if found := suspect("value", rows["value"][own]):
            yield Finding("value", str(name), f"{rows.place(own[found[0]])}: {found[1]}")
    keys = np.column_stack(
        [which, rows["year"], np.nan_to_num(rows["month"]), rows.words("region")[1]]
    )
    for row in np.setdiff1d(np.arange(len(rows)), np.unique(keys, True, axis=0)[1])[:1]:
        cause = "a second value for this covariate, date and region; their mean is used"
        yield Finding("duplicate", "covariates", f"{rows.place(row)}: {cause}")


def values(data: Data) -> Iterator[Finding]:
    for table, column in (("catches", "catch"), ("catches", "effort"), ("indices", "index")):
        if len(data.rows(table)):
            yield from _series(data, table, column)
    if len(data.rows("covariates")):
        yield from _covariates(data)
