"""CSV that keeps every digit, and whose text stays text in a spreadsheet."""

import csv
from pathlib import Path

import pyarrow as pa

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
        return "" if value != value else repr(value).removesuffix(".0").replace("inf", "Inf")
    return str(value) if isinstance(value, int) else guard(str(value))


def write_csv(table: pa.Table, path: Path) -> None:
    """Write UTF-8 CSV, whole or not at all. A missing value is an empty cell."""
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as sink:
        writer = csv.writer(sink, lineterminator="\n")
        writer.writerow(map(guard, table.column_names))
        for batch in table.to_batches(max_chunksize=50_000):
            columns = (map(_cell, column.to_pylist()) for column in batch.columns)
            writer.writerows(zip(*columns, strict=True))
