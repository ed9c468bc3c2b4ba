"""The data tables that a model takes, and the checks on each column."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import unknown

Tables = Mapping[str, pa.Table]
MISSING = ("", "NA", "N/A", "#N/A", "NAN", "NULL")  # in a text file, in any case
SOURCE = b"source"  # schema metadata: the file that a table's `line` column refers to


@dataclass(frozen=True)
class Column:
    type: pa.DataType
    required: bool = True
    """Whether the table must have this column."""
    blank: bool = False
    """Whether a value may be missing."""
    default: float | None = None
    least: float = -np.inf
    most: float = np.inf


def _optional(type_: pa.DataType, default: float | None = None, **limits: float) -> Column:
    return Column(type_, False, True, default, **limits)


_INCIDENT = {
    "year": Column(pa.int32(), least=0, most=9999),
    "month": _optional(pa.int32(), least=1, most=12),
    "week": _optional(pa.int32(), 1, least=1, most=4),
    "fishery": Column(pa.string()),
    "stocks": _optional(pa.string()),
}
_COUNT = Column(pa.float64(), least=0)
_AMOUNT = _optional(pa.float64(), least=0)
_SAMPLE = {"count": _COUNT, "sample_size": _AMOUNT, "effective_size": _AMOUNT}
COLUMNS = {
    "catches": {
        **_INCIDENT,
        "catch": Column(pa.float64(), blank=True, least=0),
        "effort": _AMOUNT,
        "effort_weight": _optional(pa.float64(), 1.0, least=0),
        "sd": _AMOUNT,
    },
    "indices": {
        **_INCIDENT,
        "index": Column(pa.float64(), blank=True, least=0),
        "relative_variance": _optional(pa.float64(), 1.0, least=0),
        "sd": _AMOUNT,
    },
    "lengths": {**_INCIDENT, "length": _COUNT, **_SAMPLE},
    "weights": {**_INCIDENT, "weight": _COUNT, **_SAMPLE},
    "ages": {
        **_INCIDENT,
        "length": _COUNT,
        "age": Column(pa.int32(), least=1),
        "count": _COUNT,
        "sample_weight": _optional(pa.float64(), 1.0, least=0),
    },
    "tag_releases": {
        "release": Column(pa.string()),
        "region": _optional(pa.string()),
        **{key: _INCIDENT[key] for key in ("year", "month", "week", "stocks")},
        "length": _COUNT,
        "count": _COUNT,
    },
    "tag_recaptures": {
        "release": Column(pa.string()),
        **_INCIDENT,
        "length": _COUNT,
        "count": _COUNT,
    },
    "covariates": {
        "name": Column(pa.string()),
        "year": _INCIDENT["year"],
        "month": _INCIDENT["month"],
        "region": _optional(pa.string()),
        "value": Column(pa.float64()),
    },
}


def refuse_row(source: StrPath, lines: np.ndarray | None, row: int, cause: str) -> NoReturn:
    """By its line in a text file, or else by its number."""
    if lines is None:
        raise InputError(source, None, f"row {row + 1}: {cause}")
    raise InputError(source, lines[row], cause)


class Rows:
    """One checked table, which can say where each of its rows came from."""

    def __init__(
        self,
        name: str,
        given: pa.Table | None,
        columns: Mapping[str, Column] | None = None,
        first_month: int | None = None,
    ) -> None:
        """`first_month` is given to each row that has no month."""
        self.name = name
        columns = columns or COLUMNS[name]
        if given is None:
            given = pa.table({key: pa.array([], column.type) for key, column in columns.items()})
        self._source = (given.schema.metadata or {}).get(SOURCE, name.encode()).decode()
        self._lines = given["line"].to_numpy() if "line" in given.column_names else None
        self.numbers = np.arange(given.num_rows)  # of its rows, in the table as it was given
        for key in given.column_names:
            if key not in columns and key != "line":
                raise InputError(self._source, None, unknown("column", key, columns))
        self.table = pa.table({key: self._checked(given, key, columns[key]) for key in columns})
        self.undated = np.isnan(self["month"]) if "month" in columns else np.zeros(len(self), bool)
        if first_month is not None and "week" in columns:
            months = self.table["month"].fill_null(first_month)
            self.table = self.table.set_column(list(columns).index("month"), "month", months)

    def __len__(self) -> int:
        return self.table.num_rows

    def __getitem__(self, key: str) -> np.ndarray:
        """A numeric column; missing values are NaN."""
        values = self.table[key].to_numpy()
        return values.astype(int) if values.dtype.kind == "i" else values

    def dates(self) -> np.ndarray:
        """[row] in weeks since year zero."""
        return weeks_since_year_zero(self["year"], self["month"], self["week"])

    def only(self, kept: np.ndarray) -> Self:
        other = copy.copy(self)
        other.table, other.undated = self.table.filter(kept), self.undated[kept]
        other.numbers = self.numbers[kept]
        return other

    def place(self, row: int) -> str:
        """Where a row is, in words."""
        if self._lines is None:
            return f"{self._source} row {self.numbers[row] + 1}"
        return f"{self._source} line {self._lines[self.numbers[row]]}"

    def refuse(self, row: int, cause: str) -> NoReturn:
        refuse_row(self._source, self._lines, self.numbers[row], cause)

    def require(self, fine: np.ndarray, cause: str) -> None:
        if not fine.all():
            self.refuse(int(np.argmin(fine)), cause)

    def words(self, key: str) -> tuple[list[str | None], np.ndarray]:
        """A text column's distinct values, and each row's place among them."""
        encoded = pc.dictionary_encode(self.table[key].combine_chunks(), null_encoding="encode")
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(int)

    def _checked(self, given: pa.Table, key: str, column: Column) -> pa.Array:
        if key not in given.column_names:
            if column.required:
                raise InputError(self._source, None, f"there is no column {key!r}")
            values = pa.nulls(given.num_rows, column.type)
        else:
            values = self._cast(given[key], key, column.type)
        missing = values.is_null(nan_is_null=True)
        if not column.blank:
            self.require(~np.asarray(missing), f"{key} is missing")
        if column.type == pa.string():
            return values
        values = pc.if_else(missing, pa.scalar(column.default, column.type), values)
        numbers = values.to_numpy(zero_copy_only=False)
        for wrong, wanted in (
            (np.isinf(numbers), "finite"),
            (numbers < column.least, f"at least {column.least:g}"),
            (numbers > column.most, f"at most {column.most:g}"),
        ):
            for row in np.flatnonzero(wrong).tolist():
                hint = "; leave a missing value empty" if column.blank and numbers[row] < 0 else ""
                self.refuse(row, f"{key} is {numbers[row]:g}, but must be {wanted}{hint}")
        return values

    def _cast(self, values: pa.ChunkedArray, key: str, type_: pa.DataType) -> pa.Array:
        try:
            return values.cast(type_).combine_chunks()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            wanted = "a whole number" if pa.types.is_integer(type_) else "a number"
            for row, value in enumerate(values):
                try:
                    value.cast(type_)
                except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                    self.refuse(row, f"{key} is {value.as_py()!r}, but must be {wanted}")
            raise InputError(self._source, None, f"{key} must hold {wanted} a row") from None


def check_tables(tables: Tables, first_month: int = 1) -> dict[str, Rows]:
    """Every table that a model can take, checked; an absent one is empty."""
    for name in tables:
        if name not in COLUMNS:
            raise ModelError(unknown("data table", name, COLUMNS))
    return {name: Rows(name, tables.get(name), None, first_month) for name in COLUMNS}


def as_table(name: str, given: Any) -> pa.Table:
    try:
        return given if isinstance(given, pa.Table) else pa.table(given)
    except (TypeError, ValueError, pa.ArrowException) as error:
        raise ModelError(f"the {name} data are not a table: {error}") from None
