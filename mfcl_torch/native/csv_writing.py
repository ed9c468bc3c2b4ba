"""CSV that keeps every digit, and whose text stays text in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from numbers import Real
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters.atomic import atomic_path
from mfcl_torch.data.tables import MISSING

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _needs_guard(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.lstrip(" ").startswith(_FORMULA_STARTS) or bare.upper() in MISSING[1:]


def guard(text: str) -> str:
    """Put an apostrophe before text that would be taken for a formula or a missing value."""
    return "'" + text if _needs_guard(text) else text


def unguard(text: str) -> str:
    return text.removeprefix("'") if _needs_guard(text) else text


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0").replace("inf", "Inf")
    return str(value) if isinstance(value, Real) else guard(str(value))


def rows_as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """In UTF-8. A missing value is an empty cell."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def table_as_csv(table: pa.Table) -> bytes:
    parts = [rows_as_csv([table.column_names])]
    for batch in table.to_batches(max_chunksize=50_000):
        parts.append(rows_as_csv(zip(*(own.to_pylist() for own in batch.columns), strict=True)))
    return b"".join(parts)


def with_text_guarded(table: pa.Table) -> pa.Table:
    """For Arrow's own writer, which is much quicker."""
    columns = []
    for column in table.columns:
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            words = column.unique().drop_null()
            guarded = pa.array(map(guard, words.to_pylist()), pa.string())
            column = guarded.take(pc.index_in(column, words))
        columns.append(column)
    return pa.table(columns, names=list(map(guard, table.column_names)))


def write_csv(table: pa.Table, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(table_as_csv(table))
