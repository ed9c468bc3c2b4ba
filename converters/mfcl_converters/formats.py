"""The schema of every table. A released schema changes only with a new FORMAT_VERSION."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .errors import InputError, StrPath
from .numbers import Comment

FORMAT_VERSION = 1
FORMAT_KEY = b"mfcl.format"
VERSION_KEY = b"mfcl.format_version"

_INT, _FLOAT, _TEXT = pa.int32(), pa.float64(), pa.string()
_INTS, _FLOATS = pa.list_(_INT), pa.list_(_FLOAT)


def _columns(kind: pa.DataType, names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names.split(), kind)


_COMMENTS = {"line": _INT, "text": _TEXT}
_INCIDENT = _columns(_INT, "record line year month week fishery stock")
_SAMPLES = _INCIDENT | {"counts": _FLOATS}
_SECTION_ROW = {"section": _TEXT, "stock": _INT, "index": _INTS, "line": _INT}
_SECTIONS = {
    "flags": _SECTION_ROW | {"values": _INTS},
    "values": _SECTION_ROW | {"values": _FLOATS},
    "comments": _COMMENTS,
}

_COLUMNS: dict[str, dict[str, dict[str, pa.DataType]]] = {
    "frq": {
        "header": _columns(_INT, "version regions fisheries stocks declared_stocks")
        | _columns(_INT, "generic_movement tag_groups first_year age_data")
        | _columns(_INT, "recruitments_per_year recruitment_month")
        | {"movement_weeks": _INTS, "length_bins": _INT}
        | _columns(_FLOAT, "first_length length_width")
        | _columns(_INT, "length_grouping weight_bins")
        | _columns(_FLOAT, "first_weight weight_width")
        | _columns(_INT, "weight_grouping age_bins first_age")
        | {"length_weight_coefficient": _FLOAT},
        "stocks": {"stock": _INT, "tag_groups": _INT, "regions": _INTS},
        "regions": {"region": _INT, "size": _FLOAT},
        "fisheries": _columns(_INT, "fishery region catch_in_weight")
        | _columns(_INT, "projection_year projection_month data_flag_4 data_flag_5"),
        "adjacency": _columns(_INT, "stock region other_region adjacent"),
        "recruitment_seasons": _columns(_INT, "stock season region recruits"),
        "records": _INCIDENT
        | _columns(_FLOAT, "catch effort effort_weight")
        | _columns(_INTS, "catch_stocks length_stocks weight_stocks")
        | _columns(_FLOAT, "length_mark weight_mark age_mark"),
        "length_samples": _SAMPLES,
        "weight_samples": _SAMPLES,
        "age_samples": _SAMPLES,
        "comments": _COMMENTS,
    },
    "ini": {"header": _columns(_INT, "version stocks"), **_SECTIONS},
    "par": {"header": _columns(_INT, "version compilation_version stocks"), **_SECTIONS},
    "rep": {"header": {"program_version": _TEXT, "stocks": _INT}, **_SECTIONS},
    "age_length": {
        "header": _columns(_INT, "length_bins ages"),
        "samples": _columns(_INT, "sample line year month fishery stock")
        | {"effective_size": _FLOAT},
        "counts": _columns(_INT, "sample length_bin age") | {"count": _FLOAT},
        "comments": _COMMENTS,
    },
    "tag": {
        "header": _columns(_INT, "stocks length_bins")
        | _columns(_FLOAT, "first_length length_width"),
        "releases": _columns(_INT, "group line region year month")
        | {"stocks": _INTS, "counts": _FLOATS, "program": _TEXT},
        "recaptures": {"group": _INT, "line": _INT, "length": _FLOAT}
        | _columns(_INT, "fishery year month")
        | {"count": _FLOAT},
        "comments": _COMMENTS,
    },
    "size_fit": {
        "header": {"size": _TEXT, "bins": _INT, "first": _FLOAT, "width": _FLOAT, "ages": _INT},
        "fisheries": _columns(_INT, "fishery stock") | _columns(_FLOATS, "observed predicted"),
        "samples": _columns(_INT, "sample line fishery year month week")
        | {"stocks": _INTS, "sample_size": _FLOAT}
        | _columns(_FLOATS, "mean_bins observed predicted"),
        "by_age": {"sample": _INT, "age": _INT, "predicted": _FLOATS},
    },
    "catch_rep": {
        "total": {"period": _INT, "catch": _FLOAT},
        "fisheries": {"fishery": _INT, "period": _INT, "catch": _FLOAT},
    },
    "components": {
        "terms": {"component": _TEXT, "number": _INT, "release": _INT, "heading": _TEXT}
        | {"line": _INT, "values": _FLOATS},
    },
    "tag_report": {
        "releases": _columns(_INT, "group stock line") | {"numbers": _FLOATS},
        "recaptures": _columns(_INT, "group stock line region fishery year month")
        | _columns(_FLOATS, "predicted observed"),
    },
    "var": {
        "header": _columns(_TEXT, "frq input_par output_par"),
        "quantities": {"number": _INT, "line": _INT, "label": _TEXT}
        | _columns(_FLOAT, "estimate se fished unfished"),
    },
    "labels": {"fisheries": {"fishery": _INT, "line": _INT, "label": _TEXT, "text": _TEXT}},
    "selblocks": {"breaks": _columns(_INT, "row line fishery year")},
}

SCHEMAS: dict[str, pa.Schema] = {
    f"{kind}.{name}": pa.schema(
        columns, metadata={FORMAT_KEY: f"{kind}.{name}", VERSION_KEY: str(FORMAT_VERSION)}
    )
    for kind, tables in _COLUMNS.items()
    for name, columns in tables.items()
}


def make_table(name: str, columns: Mapping[str, Any]) -> pa.Table:
    """Build the table of a format such as `frq.records` from its columns."""
    return pa.Table.from_pydict(dict(columns), schema=SCHEMAS[name])


def table_of_rows(name: str, rows: Sequence[Sequence[Any]]) -> pa.Table:
    """Build a table from rows that are in the order of its schema."""
    names = SCHEMAS[name].names
    return make_table(name, {column: [row[i] for row in rows] for i, column in enumerate(names)})


def comment_table(kind: str, comments: Sequence[Comment]) -> pa.Table:
    return table_of_rows(f"{kind}.comments", comments)


def list_column(values: np.ndarray, widths: np.ndarray) -> pa.ListArray:
    """Cut flat values into one list for each width."""
    offsets = np.concatenate([[0], np.cumsum(widths)]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values)


def conform(table: pa.Table, schema: pa.Schema, path: StrPath | None) -> pa.Table:
    """Give the columns their stated types, which another program may have widened."""
    columns = []
    for field in schema:
        if table.column_names.count(field.name) != 1:
            raise InputError(path, None, f"needs one column named {field.name}")
        try:
            columns.append(table[field.name].cast(field.type))
        except pa.ArrowException:
            cause = f"column {field.name} is {table[field.name].type}, expected {field.type}"
            raise InputError(path, None, cause) from None
    return pa.Table.from_arrays(columns, schema=schema)
