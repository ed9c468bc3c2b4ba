"""R4MFCL's matrix of .frq records: each row holds a record's numbers as the file has them, and
then zeros. So where a sample starts depends on whether the one before it is there."""

import numpy as np
import pyarrow as pa

from mfcl_converters import Frq
from mfcl_converters.formats import list_column
from mfcl_converters.frq_header import FrqHeader
from mfcl_converters.frq_records import LEAST_COUNT, MISSING, stock_sets
from mfcl_torch.r.fields import Fields

SIZES = ("length", "weight", "age")
_INCIDENT = ("year", "month", "week", "fishery")
_POOLS = ("catch", "length", "weight")
_AMOUNTS = ("catch", "effort", "effort_weight")


def _amount_count(header: FrqHeader) -> int:
    return 3 if header.version > 5 else 2


def leading_columns(header: FrqHeader) -> list[str]:
    """R4MFCL's names for the columns before the samples. Its `qtr` is the month."""
    sets = stock_sets(header.version, header.stocks)
    prefixes = ("Sex", "AggCatch", "AggLF", "AggWF") if sets > 2 else ("Sex", "AggData")[:sets]
    stocks = [f"{prefix}{n + 1}" for prefix in prefixes for n in range(header.stocks)]
    amounts = ["catch", "effort", "se"][: _amount_count(header)]
    return ["year", "qtr", "week", "fishery", *stocks, *amounts]


def _bins(header: FrqHeader) -> dict[str, int]:
    return {size: getattr(header, f"{size}_bins") for size in SIZES}


def matrix_of(frq: Frq) -> np.ndarray:
    """[record, column], wide enough for every record to have every sample."""
    own = np.eye(frq.stocks)[frq.column("stock") - 1]
    sets = [own, frq.pooled("catch"), frq.pooled("length"), frq.pooled("weight")]
    amounts = [np.nan_to_num(frq.column(name), nan=MISSING) for name in _AMOUNTS]
    sets, amounts = sets[: stock_sets(frq.version, frq.stocks)], amounts[: _amount_count(frq)]
    leading = np.column_stack([*map(frq.column, _INCIDENT), *sets, *amounts])
    matrix = np.pad(leading, ((0, 0), (0, sum(_bins(frq).values()))))
    start = np.full(len(matrix), leading.shape[1])
    for size, bins in _bins(frq).items():
        if bins:
            marks = frq.column(f"{size}_mark")
            absent = marks < 0
            rows, counts = frq.samples(size)  # type: ignore[arg-type]
            matrix[absent, start[absent]] = marks[absent]
            matrix[rows[:, None], start[rows, None] + np.arange(bins)] = counts
            start += np.where(absent, 1, bins)
    return matrix


def _require(given: Fields, fine: np.ndarray, cause: str) -> None:
    if not fine.all():
        raise given.error("mat", f"row {np.argwhere(~fine)[0, 0] + 1}: {cause}")


def record_tables(given: Fields, header: FrqHeader) -> dict[str, pa.Table]:
    """The converters' tables of records and samples."""
    matrix = np.atleast_2d(given.numbers("mat", missing=True))
    width, count = len(leading_columns(header)), len(matrix)
    if matrix.ndim != 2 or matrix.shape[1] < width:
        raise given.error("mat", f"must be a matrix with at least {width} columns")
    first_amount = width - _amount_count(header)
    labels = matrix[:, :first_amount]
    whole = (labels == np.trunc(labels)) & (abs(labels) < 2**31)
    _require(given, whole, "the columns before the catch must hold whole numbers")
    incident = {"record": np.arange(count) + 1, "line": np.zeros(count, int)}
    incident |= dict(zip(_INCIDENT, labels.astype(int).T, strict=False))
    sets = np.ones((count, 1, 1))
    if header.stocks > 1:
        sets = labels[:, len(_INCIDENT) :].reshape(count, -1, header.stocks)
    _require(given, np.isin(sets, (0, 1)), "the columns of species or sexes must hold 0 or 1")
    _require(given, sets[:, 0].sum(axis=1) == 1, "exactly one of the Sex columns must be 1")
    incident["stock"] = sets[:, 0].argmax(axis=1) + 1

    records: dict[str, object] = dict(incident)
    amounts = np.pad(matrix[:, first_amount:width], ((0, 0), (0, 1)), constant_values=np.nan)
    _require(given, ~(amounts[:, :2] < 0) | (amounts[:, :2] == MISSING), "catch and effort "
             "must be 0 or more, or -1 where they are missing")  # fmt: skip
    for name, values in zip(_AMOUNTS, amounts.T, strict=False):
        records[name] = pa.array(values, mask=np.isnan(values) | (values == MISSING))
    for number, data in enumerate(_POOLS, 1):
        pooled = sets[:, min(number, sets.shape[1] - 1)]
        widths = pooled.sum(axis=1).astype(int)
        records[f"{data}_stocks"] = list_column(np.nonzero(pooled)[1] + 1, widths)
    tables = {}
    for size, (marks, rows, counts) in _samples(given, matrix[:, width:], _bins(header)).items():
        records[f"{size}_mark"] = pa.array(marks, from_pandas=True)
        columns = {name: column[rows] for name, column in incident.items()}
        lists = list_column(counts.ravel(), np.full(len(rows), counts.shape[1]))
        tables[f"{size}_samples"] = pa.table(columns | {"counts": lists})
    return {"records": pa.table(records)} | tables


def _samples(
    given: Fields, cells: np.ndarray, bins: dict[str, int]
) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """By size: each record's mark, the rows that have a sample, and their [sample, bin]."""
    cells = np.pad(cells, ((0, 0), (0, sum(bins.values()) + 1)), constant_values=np.nan)
    every, start, found = np.arange(len(cells)), np.zeros(len(cells), int), {}
    for size, count in bins.items():
        first = cells[every, start]
        absent = (first < LEAST_COUNT) | (count == 0)
        counts = cells[every[:, None], start[:, None] + np.arange(count)]
        cause = f"a {size} sample is {count} counts of 0 or more, or a single -1"
        _require(given, absent[:, None] | (counts >= LEAST_COUNT), cause)
        marks = np.where(absent & (count > 0), first, np.nan)
        found[size] = marks, every[~absent], counts[~absent]
        start += np.where(absent, min(count, 1), count)
    # With one kind of sample, a -1 written over its first count can mean only that it is dropped.
    dropped = (np.count_nonzero(list(bins.values())) == 1) & (cells[:, :1] < LEAST_COUNT)
    unread = (np.arange(cells.shape[1]) >= start[:, None]) & ~dropped
    cause = "values are left after its samples; what follows a -1 must move up next to it"
    _require(given, ~unread | (np.nan_to_num(cells) == 0), cause)
    return found
