"""The tables that a writer is given, which may have been edited or built elsewhere."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, StrPath
from ..formats import SCHEMAS, conform
from ..sections import Block


class HasTables(Protocol):
    @property
    def tables(self) -> Mapping[str, pa.Table]: ...


Tables = HasTables | Mapping[str, pa.Table]
"""What a reader returned, or its tables by name."""


class Source:
    """The tables of one kind of file, with their stated types, on their way to `path`."""

    def __init__(self, kind: str, given: Tables, path: StrPath) -> None:
        self.kind, self.path = kind, path
        self._given = given if isinstance(given, Mapping) else given.tables
        self._tables: dict[str, pa.Table] = {}

    def error(self, cause: str) -> InputError:
        return InputError(self.path, None, f"not written, since {cause}")

    def table(self, name: str) -> pa.Table:
        if name not in self._tables:
            if name not in self._given:
                raise self.error(f"the table {name} is missing")
            table = pa.table(self._given[name])
            if "line" not in table.column_names:
                table = table.append_column("line", pa.nulls(table.num_rows, pa.int32()))
            try:
                self._tables[name] = conform(table, SCHEMAS[f"{self.kind}.{name}"], None)
            except InputError as error:
                raise self.error(f"in the table {name}: {error.cause}") from None
        return self._tables[name]

    def header(self, *optional: str) -> dict[str, Any]:
        rows = self.table("header").to_pylist()
        if len(rows) != 1:
            raise self.error(f"the table header has {len(rows)} rows, not 1")
        for name, value in rows[0].items():
            if value is None and name not in optional:
                raise self.error(f"the header has no value for {name}")
        return rows[0]

    def column(self, table: str, name: str, missing: float | None = None) -> np.ndarray:
        """A column, in which only `missing`, if it is given, may stand for null or NaN."""
        values = self.table(table)[name].to_numpy()
        absent = np.isnan(values)
        if missing is None and absent.any():
            raise self.error(f"row {absent.argmax() + 1} of the table {table} has no {name}")
        return values if missing is None else np.where(absent, missing, values)

    def numbers(self, table: str, name: str, highest: int) -> np.ndarray:
        """A column that counts from 1 up to `highest`, as indices from 0."""
        return self._indices(self.column(table, name), table, name, highest)

    def _indices(self, values: np.ndarray, table: str, name: str, highest: int) -> np.ndarray:
        outside = values[(values < 1) | (values > highest)]
        if outside.size:
            raise self.error(f"the table {table} has {name} {outside[0]}, not 1 to {highest}")
        return values.astype(np.int64) - 1

    def each(self, table: str, name: str, count: int) -> np.ndarray:
        """The order of the rows of a table that must have one for each of `count` things."""
        found = self.numbers(table, name, count)
        if found.size != count or np.unique(found).size != count:
            raise self.error(f"the table {table} needs one row for each {name} from 1 to {count}")
        return np.argsort(found)

    def lists(self, table: str, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A column of lists, as its flat values and the width of each row."""
        column = self.table(table)[name].combine_chunks()
        flat = column.flatten()
        if column.null_count or flat.null_count:
            raise self.error(f"the table {table} has missing {name}")
        return flat.to_numpy(), pc.list_value_length(column).to_numpy().astype(np.int64)

    def matrix(self, table: str, name: str, width: int) -> np.ndarray:
        values, widths = self.lists(table, name)
        if (widths != width).any():
            row = (widths != width).argmax()
            cause = f"row {row + 1} of the table {table} has {widths[row]} {name}, not {width}"
            raise self.error(cause)
        return values.reshape(widths.size, width)

    def members(self, table: str, name: str, count: int) -> np.ndarray:
        """A column of lists of numbers from 1 to `count`, as `[row, count]` of 0 and 1."""
        values, widths = self.lists(table, name)
        found = np.zeros((widths.size, count), np.int64)
        rows = np.repeat(np.arange(widths.size), widths)
        found[rows, self._indices(values, table, name, count)] = 1
        return found

    def blocks(self) -> dict[str, list[Block]]:
        """The sections of a file that has them, by stock, with rows in the order of their index."""
        found: dict[tuple[str, int], list[tuple[list[int], np.ndarray]]] = {}
        for name in ("flags", "values"):
            table = self.table(name)
            values, widths = self.lists(name, "values")
            labels = (table[column].to_pylist() for column in ("section", "stock", "index"))
            rows = np.split(values, np.cumsum(widths))
            for section, stock, index, row in zip(*labels, rows, strict=False):
                if section is None or index is None or None in index:
                    raise self.error(f"a row of the table {name} has no section or no index")
                found.setdefault((section, stock or 0), []).append((index, row))
        blocks: dict[str, list[Block]] = {}
        for section, stock in sorted(found, key=lambda key: key[1]):
            ordered = sorted(found[section, stock], key=lambda entry: entry[0])
            index = [label for label, _ in ordered]
            if len({tuple(label) for label in index}) < len(index):
                raise self.error(f"two rows of the section {section} have the same index")
            if len({len(label) for label in index}) > 1:
                raise self.error(f"the rows of the section {section} differ in their axes")
            block = Block.of_rows([row for _, row in ordered], stock or None, np.array(index, int))
            blocks.setdefault(section, []).append(block)
        return blocks
