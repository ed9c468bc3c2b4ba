"""Small tables, built from rows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def table_of(rows: Sequence[Mapping[str, Any]], **columns: type) -> pa.Table:
    """With the same columns and types even if there are no rows."""
    schema = pa.schema({name: _TYPES[kind] for name, kind in columns.items()})
    return pa.Table.from_pylist(list(rows), schema)


def grouped(rows: Sequence[dict[str, Any]], *keys: str) -> list[tuple[dict[str, Any], list[dict]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return [(dict(zip(keys, labels, strict=True)), own) for labels, own in groups.items()]
