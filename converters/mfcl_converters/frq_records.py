"""The records of a .frq file: catch, effort and samples, one for each fishing incident."""

import numpy as np
import pyarrow as pa

from .errors import InputError, warn
from .formats import list_column, make_table
from .frq_header import FrqHeader
from .numbers import Cursor, Floats, Ints, Numbers

MISSING = -1.0
LEAST_COUNT = -1e-10  # reweighted samples hold rounding errors just below zero
_DATE_AND_FISHERY = ("year", "month", "week", "fishery")


def stock_sets(version: int, stocks: int) -> int:
    """A set has a 0 or 1 for every stock: a record's own stock, then those pooled in its data."""
    return {7: 1, 8: 2}.get(version, 4) if stocks > 1 else 0


def read_records(cursor: Cursor, header: FrqHeader) -> dict[str, pa.Table]:
    """Read the rest of the file into the table of records and the three tables of samples."""
    numbers = cursor.numbers
    bins = {"length": header.length_bins, "weight": header.weight_bins, "age": header.age_bins}
    sets = stock_sets(header.version, header.stocks)
    catch_offset = len(_DATE_AND_FISHERY) + sets * header.stocks
    width = catch_offset + (3 if header.version > 5 else 2)
    starts, sample_starts = _find_records(cursor, header, width, bins)

    incident = {"record": np.arange(1, starts.size + 1), "line": numbers.lines_at(starts)}
    for offset, name in enumerate(_DATE_AND_FISHERY):
        incident[name] = numbers.values[starts + offset].astype(np.int64)
    incident["stock"], pools = _read_stocks(numbers, starts, header.stocks, sets)
    _warn_of_repeats(numbers, incident)
    records = incident | pools
    for offset, name in enumerate(("catch", "effort"), catch_offset):
        values = numbers.values[starts + offset]
        valid = (values >= 0) | (values == MISSING)
        numbers.require(starts + offset, valid, name, "0 or more, or -1 where it is missing")
        records[name] = pa.array(values, mask=values == MISSING)
    records["effort_weight"] = pa.nulls(starts.size, pa.float64())
    if header.version > 5:
        values = numbers.values[starts + catch_offset + 2]
        records["effort_weight"] = pa.array(values, mask=values == MISSING)

    tables = {}
    for size, count in bins.items():
        records[f"{size}_mark"], tables[f"{size}_samples"] = _read_samples(
            numbers, incident, size, count, sample_starts[size]
        )
    return {"records": make_table("frq.records", records)} | tables


def _find_records(
    cursor: Cursor, header: FrqHeader, width: int, bins: dict[str, int]
) -> tuple[Ints, dict[str, Ints]]:
    """Walk the records, whose lengths vary, for the position of each and of its samples."""
    numbers, position, declared = cursor.numbers, cursor.position, header.record_count
    values, total = memoryview(numbers.values.data), numbers.values.size
    starts: list[int] = []
    samples: dict[str, list[int]] = {size: [] for size in bins}
    for record in range(declared):
        if position == total:
            cause = f"the file ends after {record} records, but the header declares {declared}"
            raise numbers.error(position, cause)
        start, position = position, position + width
        fault = _date_fault(values[start : start + 4].tolist(), header.fisheries)
        if fault:
            raise _misplaced(numbers, start, starts, bins, fault)
        for size, count in bins.items():
            if count:
                samples[size].append(position)
                position += 1 if position >= total or values[position] < LEAST_COUNT else count
        if position > total:
            cause = f"the file ends inside record {record + 1} of {declared}"
            raise _misplaced(numbers, start, starts, bins, cause)
        starts.append(start)
    if position < total:
        cause = f"more values follow the {declared} records that the header declares"
        raise _misplaced(numbers, position, starts, bins, cause)
    return np.array(starts), {size: np.array(found, np.int64) for size, found in samples.items()}


def _date_fault(values: list, fisheries: int) -> str | None:
    for name, value, high in zip(_DATE_AND_FISHERY, values, (9999, 12, 4, fisheries), strict=False):
        if not (1 <= value <= high and value.is_integer()):
            limit = f"the header declares {high}" if name == "fishery" else f"expected 1 to {high}"
            return f"{name} {value:.15g}, but {limit}"
    return None


def _misplaced(
    numbers: Numbers, position: int, earlier: list[int], bins: dict[str, int], cause: str
) -> InputError:
    """Blame the record before when this one starts mid-line: its length must be wrong."""
    if not earlier or numbers.starts_row(position) or not numbers.starts_row(earlier[-1]):
        return numbers.error(position, cause)
    layout = ", ".join(f"{count} {size} counts or -1" for size, count in bins.items() if count)
    return numbers.error(
        earlier[-1],
        f"this record has too few or too many values (expected {layout or 'no samples'}); "
        f"reading on from its end, in line {numbers.line_at(position)}: {cause}",
    )


def _warn_of_repeats(numbers: Numbers, incident: dict[str, Ints]) -> None:
    keys = zip(*(incident[name].tolist() for name in (*_DATE_AND_FISHERY, "stock")), strict=True)
    first_lines: dict[tuple[int, ...], int] = {}
    for key, line in zip(keys, incident["line"].tolist(), strict=True):
        if key in first_lines:
            cause = f"the same date and fishery as line {first_lines[key]}; both records are kept"
            warn(numbers.path, line, cause)
        first_lines.setdefault(key, line)


def _read_stocks(
    numbers: Numbers, starts: Ints, stocks: int, sets: int
) -> tuple[Ints, dict[str, pa.Array]]:
    """Each record's stock, and the stocks that its catch, lengths and weights are summed over."""
    flags = np.ones((starts.size, 1, 1), bool)  # [record, set, stock]
    if sets:
        positions = starts[:, None] + len(_DATE_AND_FISHERY) + np.arange(sets * stocks)
        values = numbers.values[positions]
        numbers.require(positions, np.isin(values, (0, 1)), "species or sex columns", "0 or 1")
        flags = values.reshape(-1, sets, stocks) == 1
        unclear = starts[flags[:, 0].sum(axis=1) != 1]
        if unclear.size:
            cause = f"exactly one of the {stocks} columns after the fishery must be 1"
            raise numbers.error(unclear[0], cause)
    pools = {}
    for number, data in enumerate(("catch", "length", "weight"), 1):
        pooled = flags[:, min(number, flags.shape[1] - 1)]
        pools[f"{data}_stocks"] = list_column(np.nonzero(pooled)[1] + 1, pooled.sum(axis=1))
    return flags[:, 0].argmax(axis=1) + 1, pools


def _read_samples(
    numbers: Numbers, incident: dict[str, Ints], size: str, bins: int, starts: Ints
) -> tuple[pa.Array, pa.Table]:
    """The mark of each record with no sample (negative as written, 0 for zeros) and the samples."""
    marks: Floats = np.full(incident["record"].size, np.nan)
    first = numbers.values[starts]
    absent = first < LEAST_COUNT
    marks[np.flatnonzero(absent)] = first[absent]
    sampled = np.flatnonzero(~absent)
    positions = starts[sampled, None] + np.arange(bins)
    counts = numbers.values[positions]  # [sample, bin]
    valid = counts >= LEAST_COUNT
    numbers.require(positions, valid, f"{size} sample of {bins} bins", "counts of 0 or more")
    has_fish = counts.any(axis=1)
    for row in sampled[~has_fish]:
        marks[row] = 0
        year, month, week, fishery = (incident[name][row] for name in _DATE_AND_FISHERY)
        warn(
            numbers.path,
            incident["line"][row],
            f"the {size} sample of fishery {fishery} in {year} month {month} week {week} "
            "is all zeros and is left out",
        )
    columns = {name: column[sampled[has_fish]] for name, column in incident.items()}
    columns["counts"] = list_column(counts[has_fish].ravel(), np.full(has_fish.sum(), bins))
    return pa.array(marks, mask=np.isnan(marks)), make_table(f"frq.{size}_samples", columns)
