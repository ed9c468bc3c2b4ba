"""Read a .tag file: groups of tagged fish that were released together, and their recaptures."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from .errors import InputError, StrPath, warn
from .formats import comment_table, make_table, table_of_rows
from .frq import Frq
from .numbers import LARGEST_INTEGER, Cursor, Floats, Ints, Numbers, read_numbers

_PLACE_AND_DATE = 3  # region, year and month open each release
RECAPTURE = ("length", "fishery", "year", "month", "count")
_PROGRAM = re.compile(r"Tag_program\s+(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Tag:
    """A .tag file. Its length bins are its own, and need not be those of the .frq."""

    path: Path
    tables: dict[str, pa.Table] = field(repr=False)
    groups: int
    stocks: int
    length_bins: int
    first_length: float  # the lower edge of the first bin
    length_width: float

    @property
    def released(self) -> Floats:
        """The number of fish released, `[group, length bin]`."""
        counts = self.tables["releases"]["counts"].combine_chunks().flatten().to_numpy()
        return counts.reshape(self.groups, self.length_bins)

    @property
    def pooled(self) -> np.ndarray:
        """Whether each stock is among a group's fish, `[group, stock]`."""
        lists = self.tables["releases"]["stocks"].combine_chunks()
        pooled = np.zeros((self.groups, self.stocks), bool)
        pooled[lists.value_parent_indices().to_numpy(), lists.flatten().to_numpy() - 1] = True
        return pooled

    @property
    def recapture_bins(self) -> Ints:
        """The bin (from 0) of each recapture's length at release, `[recapture]`."""
        lengths = self.tables["recaptures"]["length"].to_numpy()
        return np.floor((lengths - self.first_length) / self.length_width).astype(np.int64)


def read_tag(path: StrPath, frq: Frq | None = None) -> Tag:
    """Read a .tag file; given a .frq, check its groups, regions, fisheries and dates."""
    return _parse(read_numbers(path), frq)


def _parse(numbers: Numbers, frq: Frq | None) -> Tag:
    cursor = Cursor(numbers)
    groups = cursor.count("release groups")
    if frq and groups != frq.tag_groups:
        raise cursor.error(f"{groups} release groups, but {frq.path.name} has {frq.tag_groups}")
    first = cursor.number("first length")
    bins = cursor.integer("number of length bins", 1)
    width = cursor.number("width of a length bin")
    if width <= 0:
        raise cursor.error(f"width of a length bin: found {width:g}, expected more than 0")
    sizes = cursor.integers("number of recapture rows of each group", groups, low=0)
    stocks = frq.stocks if frq else _count_stocks(cursor, sizes, bins)
    programs = {c.position: m[1] for c in numbers.comments if (m := _PROGRAM.search(c.words))}

    releases, starts = [], [np.zeros(0, np.int64)]
    for group, size in enumerate(sizes.tolist(), 1):
        program = programs.get(cursor.position)
        releases.append((*_read_release(cursor, group, stocks, bins, frq), program))
        start = cursor.position
        cursor.floats(f"{size} recapture rows of group {group}", size, len(RECAPTURE))
        starts.append(np.arange(start, cursor.position, len(RECAPTURE)))
        _check_recaptures(numbers, starts[-1], releases[-1], (first, width, bins), frq)
    if cursor.remaining:
        cause = f"more values follow the {groups} groups and {sizes.sum()} recapture rows declared"
        raise numbers.error(cursor.position, cause)

    rows = np.concatenate(starts)
    columns = {name: numbers.values[rows + offset] for offset, name in enumerate(RECAPTURE)}
    columns |= {"group": np.repeat(np.arange(1, groups + 1), sizes), "line": numbers.lines_at(rows)}
    tables = {
        "header": table_of_rows("tag.header", [(stocks, bins, first, width)]),
        "releases": table_of_rows("tag.releases", releases),
        "recaptures": make_table("tag.recaptures", columns),
        "comments": comment_table("tag", numbers.comments),
    }
    tag = Tag(numbers.path, tables, groups, stocks, bins, first, width)
    if frq:
        _compare_with_frq(tag, frq)
    return tag


def _count_stocks(cursor: Cursor, sizes: Ints, bins: int) -> int:
    """The file does not state how many stock flags follow a release's date, but its size does."""
    if not sizes.size:
        return 1
    each, rest = divmod(cursor.remaining - len(RECAPTURE) * int(sizes.sum()), sizes.size)
    flags = each - _PLACE_AND_DATE - bins
    if rest or flags < 0:  # damaged: go by the first release's line, to show where
        bounds = cursor.numbers.row_bounds(cursor.position + 1, cursor.numbers.values.size)
        flags = int(bounds[0]) - cursor.position - _PLACE_AND_DATE if bounds.size else 0
    return max(flags, 1)


def _read_release(cursor: Cursor, group: int, stocks: int, bins: int, frq: Frq | None) -> tuple:
    numbers, of = cursor.numbers, f"of release group {group}"
    line = numbers.line_at(cursor.position)
    region = cursor.integer(f"region {of}", 1, frq.regions if frq else LARGEST_INTEGER)
    year = cursor.integer(f"year {of}", 1, 9999)
    month = cursor.integer(f"month {of}", 1, 12)
    members = np.array([1])
    if stocks > 1:
        flags = cursor.integers(f"species or sex flags {of}", stocks, low=0, high=1)
        members = np.flatnonzero(flags) + 1
        if not members.size:
            raise cursor.error(f"the species or sex flags {of} are all 0")
    if frq and not frq.stock_regions[members - 1, region - 1].all():
        raise cursor.error(f"a species or sex {of} does not occur in region {region}")
    start = cursor.position
    counts = cursor.floats(f"{bins} numbers at length {of}", bins)
    numbers.require(start + np.arange(bins), counts >= 0, f"numbers at length {of}", "0 or more")
    return group, line, region, year, month, members, counts


def _check_recaptures(
    numbers: Numbers, starts: Ints, release: tuple, bins: tuple[float, float, int], frq: Frq | None
) -> None:
    group, _, _, release_year, release_month, *_ = release
    first, width, count = bins
    end, most = first + width * count, frq.fisheries if frq else LARGEST_INTEGER
    positions = starts[:, None] + np.arange(len(RECAPTURE))
    length, fishery, year, month, caught = numbers.values[positions].T

    def among(values: Floats, high: int) -> np.ndarray:
        return (values >= 1) & (values <= high) & (values == np.rint(values))

    later = (year > release_year) | ((year == release_year) & (month >= release_month))
    rules = [
        (0, (length >= first) & (length < end), f"{first:g} to under {end:g}"),
        (1, among(fishery, most), f"1 to {most}" if frq else "a fishery's number"),
        (2, among(year, 9999), "1 to 9999"),
        (3, among(month, 12), "1 to 12"),
        (2, later, f"a date from the release, in {release_year} month {release_month}, onwards"),
        (4, caught >= 0, "0 or more"),
    ]
    faults = np.argwhere(~np.array([valid for _, valid, _ in rules]).T)
    if faults.size:
        row, (column, _, rule) = faults[0, 0], rules[faults[0, 1]]
        what = f"{RECAPTURE[column]} in recapture row {row + 1} of {starts.size} of group {group}"
        numbers.require([positions[row, column]], [False], what, rule)


def _compare_with_frq(tag: Tag, frq: Frq) -> None:
    releases, recaptures = tag.tables["releases"], tag.tables["recaptures"]
    fished = 12 * frq.column("year").astype(np.int64) + frq.column("month")
    for row in releases.select(["group", "line", "year", "month"]).to_pylist():
        if 12 * row["year"] + row["month"] > fished.max():
            cause = f"group {row['group']} is released after the last record of {frq.path.name}"
            raise InputError(tag.path, row["line"], cause)
    found = tag.pooled.sum(axis=0)
    if frq.stocks > 1 and (found != frq.stock_tag_groups).any():
        cause = f"the species or sexes have {found.tolist()} release groups, but {frq.path.name} "
        raise InputError(tag.path, None, f"{cause}declares {frq.stock_tag_groups.tolist()}")
    fishery, year, month, line = (
        recaptures[name].to_numpy().astype(np.int64) for name in (*RECAPTURE[1:4], "line")
    )
    keys = frq.fisheries + 1
    unfished = ~np.isin((12 * year + month) * keys + fishery, fished * keys + frq.column("fishery"))
    if unfished.any():
        row = unfished.argmax()
        warn(
            tag.path,
            line[row],
            f"{frq.path.name} has no record of fishery {fishery[row]} in {year[row]} month "
            f"{month[row]}; {unfished.sum()} recapture rows in all have no record",
        )
