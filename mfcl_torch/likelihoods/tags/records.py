"""The tables of tag releases and recaptures, checked and packed."""

from dataclasses import dataclass

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find_rows, stock_masks
from mfcl_torch.data.tables import Rows
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import unknown

POOL = "pooled"  # the name of the group that all releases join in the end
_LENGTH_SLACK = 0.1  # allows for lengths that are binned in one table, and exact in the other


@dataclass(frozen=True)
class Releases:
    names: list[str]
    region: np.ndarray  # [release]
    date: np.ndarray  # [release], in weeks since year zero
    period: np.ndarray  # [release], the first that starts on or after its date
    stocks: np.ndarray  # [release, stock], those that its fish may belong to
    release: np.ndarray  # [row]
    length: np.ndarray  # [row]
    count: np.ndarray  # [row]

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Recaptures:
    release: np.ndarray  # [record]
    incident: np.ndarray  # [record]
    stocks: np.ndarray  # [record, stock], those that its fish may belong to
    length: np.ndarray  # [record], at release
    count: np.ndarray  # [record]


def release_names(rows: Rows) -> list[str]:
    """In the order in which they first appear."""
    names = [str(name) for name in rows.words("release")[0]]
    if not names:
        raise ModelError("the tag_releases table is missing or empty")
    return names


def pack_releases(rows: Rows, data: Data) -> Releases:
    names, release, timeline = release_names(rows), rows.words("release")[1], data.timeline
    rows.require(np.array(names)[release] != POOL, f"the name {POOL!r} is kept for pooled tags")
    region, date = find_rows(rows, "region", data.regions), rows.dates()
    rows.require((region >= 0) | (len(data.regions) == 1), "region is missing")
    region = region.clip(min=0)
    stocks = stock_masks(rows, data.spec.stocks) & data.occurs.T[region]
    rows.require(stocks.any(axis=1), "no such stock occurs in this region")
    first = np.unique(release, return_index=True)[1]
    key = np.column_stack([region, date, stocks])
    cause = "the rows of one release must have the same region, date and stocks"
    rows.require((key == key[first[release]]).all(axis=1), cause)
    period = timeline.period_of(date)
    rows.require(timeline.step_of(date) >= 0, "this release is before the model's first step")
    rows.require(period < timeline.periods, "this release is after the model's last record")
    rows.require(rows["length"] > 0, "length must be above 0")
    return Releases(
        names,
        region[first],
        date[first],
        period[first],
        stocks[first],
        release,
        rows["length"],
        rows["count"],
    )


def _nearest_incident(
    rows: Rows, data: Data, releases: Releases, release: np.ndarray
) -> np.ndarray:
    """[row] the fishery's nearest record in the same step, from the row's `release` on."""
    incidents, timeline = data.incidents, data.timeline
    fishery, date = find_rows(rows, "fishery", data.fisheries), rows.dates()
    span = max(date.max(initial=0), incidents.absolute.max()) + 1
    able = np.flatnonzero(data.removes.any(axis=1) | data.oddities.mortality_split_by_records)
    keys = (incidents.fishery * span + incidents.absolute)[able]
    after = np.searchsorted(keys, fishery * span + date)
    near = able[(after[:, None] + np.array([-1, 0, 1])).clip(0, len(able) - 1)]
    period = incidents.period[near]
    in_step = (incidents.fishery[near] == fishery[:, None]) & (
        timeline.step[period] == timeline.step_of(date)[:, None]
    )
    rows.require(in_step.any(axis=1), "this fishery has no catch record in the step of this date")
    fits = in_step & (period >= releases.period[release, None])
    for row in np.flatnonzero(~fits.any(axis=1)).tolist():
        if date[row] < releases.date[release[row]]:
            rows.refuse(row, "this recapture is before its release")
        record = incidents.label(near[row][in_step[row]][-1])
        cause = f"this tag came from the catch record {record}, which is dated before its release"
        rows.refuse(row, f"{cause}; date that catch after the release, or split it by month")
    distance = np.where(fits, abs(incidents.absolute[near] - date[:, None]), np.inf)
    return near[np.arange(len(near)), distance.argmin(axis=1)]


def pack_recaptures(rows: Rows, data: Data, releases: Releases, strict: bool) -> Recaptures:
    """With `strict`, refuse what could not have happened."""
    words, which = rows.words("release")
    places = {name: number for number, name in enumerate(releases.names)}
    for number, word in enumerate(words):
        if word not in places:
            rows.refuse(int(np.argmax(which == number)), unknown("release", word, places))
    release = np.array([places[str(word)] for word in words], dtype=int)[which]
    incident = _nearest_incident(rows, data, releases, release)
    stocks = stock_masks(rows, data.spec.stocks) & releases.stocks[release]
    rows.require(stocks.any(axis=1), "no fish of these stocks were in this release")
    rows.require(rows["length"] > 0, "length must be above 0")
    count = rows["count"]
    if strict:
        catch = data.by_incident(data.catches["catch"], 0.0)[incident]
        cause = "a recapture, but this fishery caught none of these fish at this date"
        rows.require(((catch != 0) & stocks).any(axis=1) | (count == 0), cause)
        shortest, longest = np.full((2, len(releases)), [[np.inf], [0]])
        np.minimum.at(shortest, releases.release, releases.length)
        np.maximum.at(longest, releases.release, releases.length)
        near = abs(rows["length"].clip(shortest[release], longest[release]) / rows["length"] - 1)
        cause = "its release had no fish of about this length; give the length at release"
        rows.require(near <= _LENGTH_SLACK, cause)
        released = np.bincount(releases.release, releases.count, len(releases))
        returned = np.bincount(release, count, len(releases))
        cause = "this release has more recaptures than fish"
        rows.require((returned <= released)[release], cause)
    held = count > 0
    return Recaptures(
        release[held], incident[held], stocks[held], rows["length"][held], count[held]
    )
