"""Which of a table's columns are read, passed over or refused."""

import difflib
import re
from collections.abc import Collection, Mapping
from pathlib import Path

import pyarrow as pa

from mfcl_converters import InputError
from mfcl_converters.errors import warn
from mfcl_torch.data.tables import Column
from mfcl_torch.spec.base import unknown

_MISSPELT = 0.75  # the likeness of two names, from 0 to 1
_MEANT = {
    "month": ("quarter", "qtr", "season", "date", "mon", "mm"),
    "stocks": ("sex", "species"),
    "region": ("area",),
    "sd": ("cv", "se", "se_log", "log_sd", "stderr", "sigma", "variance"),
    "sample_size": ("n", "nsamp", "n_fish"),
    "effective_size": ("neff", "n_eff", "ess"),
}
"""By column, the names of others that would change the answer if they were passed over."""


def column_name(heading: str) -> str:
    """A heading in the form that columns are known by: `Effort weight` is `effort_weight`."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower())


def with_plain_names(table: pa.Table, path: Path | None) -> pa.Table:
    names = [column_name(key) for key in table.column_names]
    if len(set(names)) < len(names):
        raise InputError(path, None, f"two columns are named {max(names, key=names.count)!r}")
    table = table.rename_columns(names)
    return table.select([key for key in names if not key.startswith("__index_level_")])  # pandas


def _mistaken(name: str, absent: list[str]) -> str | None:
    """Why a column that is not known may not be passed over."""
    if difflib.get_close_matches(name, absent, 1, _MISSPELT):
        return unknown("column", name, absent)
    for column in absent:
        if name in _MEANT.get(column, ()):
            return f"unknown column {name!r}; give it as {column!r}, or delete it"
    return None


def known_columns(
    source: Path | str | None,
    line: int | None,
    names: Collection[str],
    columns: Mapping[str, Column],
    lax: bool = False,
) -> list[str]:
    """Any other is passed over with a note but, unless `lax`, one that looks mistaken."""
    others = [key for key in names if key not in columns and key != "line"]
    absent = [key for key in columns if key not in names]
    for name in () if lax else others:
        if cause := _mistaken(name, absent):
            raise InputError(source, line, cause)
    for key in absent:
        if columns[key].required:
            raise InputError(source, line, f"there is no column {key!r} among {', '.join(names)}")
    if others:
        warn(source, None, f"these columns are not used: {', '.join(others)}")
    return [key for key in columns if key in names]


def without_remarks(name: str, table: pa.Table, columns: Mapping[str, Column]) -> pa.Table:
    """A table from Python or R, as it would be read from a file."""
    if set(table.column_names) <= {*columns, "line"}:
        return table
    table = with_plain_names(table, None)
    kept = known_columns(name, None, table.column_names, columns)
    return table.select([key for key in table.column_names if key in (*kept, "line")])
