"""Choose, split and sum the rows of a result table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


class Frame:
    """An Arrow table whose columns come as NumPy arrays. One that a fit lacks has no rows."""

    def __init__(self, table: pa.Table | None) -> None:
        self.table = pa.table({}) if table is None else table

    def __len__(self) -> int:
        return self.table.num_rows

    def __contains__(self, column: str) -> bool:
        return column in self.table.column_names

    def __getitem__(self, column: str) -> np.ndarray:
        """Missing numbers are NaN."""
        if not len(self):
            return np.zeros(0)
        if pa.types.is_null(self.table[column].type):
            return np.full(len(self), np.nan)
        return self.table[column].to_numpy()

    def rows(self) -> list[dict[str, Any]]:
        return self.table.to_pylist()

    def keep(self, chosen: np.ndarray) -> "Frame":
        return Frame(self.table.filter(chosen)) if len(self) else self

    def ordered(self, keys: np.ndarray) -> "Frame":
        return Frame(self.table.take(np.argsort(keys, kind="stable")))

    def where(self, **values: Any) -> "Frame":
        """The rows with these values; None chooses those with none."""
        table = self.table
        for column, value in values.items() if len(self) else ():
            own = table[column]
            table = table.filter(own.is_null() if value is None else pc.equal(own, value))
        return Frame(table)

    def distinct(self, column: str) -> list[Any]:
        """In order of first appearance."""
        return pc.unique(self.table[column]).to_pylist() if len(self) else []

    def split(self, *columns: str) -> Iterator[tuple[tuple[Any, ...], "Frame"]]:
        """The rows of each combination of values, in order of first appearance."""
        if not columns:
            yield (), self
            return
        for value in self.distinct(columns[0]):
            for rest, part in self.where(**{columns[0]: value}).split(*columns[1:]):
                yield (value, *rest), part


def totals(keys: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distinct keys in order, then each column's sum for each."""
    distinct, which = np.unique(keys, return_inverse=True)
    return distinct, *(np.bincount(which, column, len(distinct)) for column in columns)


def means(keys: np.ndarray, *columns: np.ndarray) -> tuple[np.ndarray, ...]:
    distinct, count, *sums = totals(keys, np.ones(len(keys)), *columns)
    return distinct, *(total / count for total in sums)


def every_year(year: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With 0 for each year that is skipped."""
    return np.arange(year[0], year[-1] + 1), np.bincount(year - year[0], values)


def dates(rows: Frame) -> np.ndarray:
    """Fishing records' dates, in calendar years."""
    return rows["year"] + (rows["month"] - 1) / 12 + (rows["week"] - 1) / 48
