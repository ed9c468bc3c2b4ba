"""Values on their way to and from R, as nested dicts whose vectors are raw buffers.

A packed value is None, or a dict with a `type`. Buffers are little-endian and in R's order, first
axis fastest. Text is its distinct values, each ended by a zero byte, and codes that count from 1.
r_package/R/wire.R is the other end.
"""

from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputError

Packed = dict[str, Any]

NA_INTEGER = np.iinfo(np.int32).min
_NA_DOUBLE = 0x7FF00000000007A2  # R's NA is the NaN whose low word is 1954
_EXACT = 2**53  # whole numbers below this are exact as doubles


class Classed(dict[str, Any]):
    """A named list with an S3 class."""

    def __init__(self, kind: str, items: Mapping[str, Any]) -> None:
        super().__init__(items)
        self.kind = kind


class Handle:
    """A Python object that R holds without looking inside."""

    def __init__(self, target: object) -> None:
        self.target = target


def pack(value: Any, arrow: bool = False) -> Packed | None:
    """Arrays become vectors, and lists stay lists. With `arrow`, tables go as Arrow streams."""
    if value is None:
        return None
    if isinstance(value, Handle):
        return {"type": "handle", "handle": value}
    if isinstance(value, pa.Table):
        return _pack_table(value, arrow)
    if isinstance(value, Mapping):
        packed = {"type": "list", "items": [pack(item, arrow) for item in value.values()]}
        return packed | {"names": _pack_names(value), "class": getattr(value, "kind", None)}
    if isinstance(value, list | tuple):
        return {"type": "list", "items": [pack(item, arrow) for item in value]}
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return pack_column(value)
    array = np.asarray(str(value) if isinstance(value, PurePath) else value)
    shape = {"dim": list(array.shape)} if array.ndim > 1 else {}
    return pack_column(pa.array(array.ravel("F"))) | shape


def _pack_names(names: Any) -> Packed:
    return pack_column(pa.array([str(name) for name in names], pa.string()))


def _pack_table(table: pa.Table, arrow: bool) -> Packed:
    columns = [_as_in_r(column) for column in table.columns]
    if not arrow or not table.num_rows or any(pa.types.is_nested(c.type) for c in columns):
        items = [pack_column(column) for column in columns]
        return {"type": "frame", "items": items, "names": _pack_names(table.column_names)}
    table, sink = pa.table(columns, table.column_names), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return {"type": "arrow", "data": bytearray(sink.getvalue())}


def _as_in_r(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """With one of R's types. Integers too large for R's become doubles."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type):
        ends = pc.min_max(column).as_py()
        fits = (ends["min"] or 0) > NA_INTEGER and (ends["max"] or 0) < -NA_INTEGER
        return column.cast(pa.int32() if fits else pa.float64(), safe=False)
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64())
    if pa.types.is_null(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.bool_())
    return column if pa.types.is_nested(column.type) else column.cast(pa.string())


def pack_column(given: pa.Array | pa.ChunkedArray) -> Packed:
    column = _as_in_r(given)
    if pa.types.is_nested(column.type):
        rows = [pack_column(row.values) if row.is_valid else None for row in column]
        return {"type": "list", "items": rows}
    if pa.types.is_floating(column.type):
        bits = column.to_numpy(zero_copy_only=False).astype("<f8").view("<u8")
        bits[np.asarray(column.is_null())] = _NA_DOUBLE
        return {"type": "double", "data": bytearray(bits.tobytes())}
    packed: Packed = {"type": "logical" if pa.types.is_boolean(column.type) else "integer"}
    if pa.types.is_string(column.type):
        coded = pc.dictionary_encode(column)
        levels = "".join(word.replace("\0", "") + "\0" for word in coded.dictionary.to_pylist())
        packed = {"type": "character", "levels": bytearray(levels.encode())}
        column = pc.add(coded.indices, 1)
    codes = column.cast(pa.int32()).fill_null(NA_INTEGER).to_numpy().astype("<i4")
    return packed | {"data": bytearray(codes.tobytes())}


def unpack(packed: Packed | None) -> Any:
    """A vector becomes a scalar if it has one element, a dict if it has names, an array if it has
    dimensions, and otherwise a list. Outside tables, doubles that are all whole become integers."""
    if packed is None:
        return None
    match packed["type"]:
        case "handle":
            return packed["handle"].target
        case "function":
            return _function(packed["call"])
        case "arrow":
            return pa.ipc.open_stream(bytes(packed["data"])).read_all()
        case "frame":
            return pa.table([unpack_column(item) for item in packed["items"]], _names(packed))
        case "list":
            items = [unpack(item) for item in packed["items"]]
        case _:
            column = _whole_if_so(unpack_column(packed))
            if packed.get("dim") is not None:
                return column.to_numpy(False, writable=True).reshape(packed["dim"], order="F")
            items = column.to_pylist()
            if len(items) == 1 and packed.get("names") is None:
                return items[0]
    if packed.get("names") is None:
        return items
    named = dict(zip(_names(packed), items, strict=True))
    return Classed(packed["class"], named) if packed.get("class") else named


def _names(packed: Packed) -> list[str]:
    names = unpack_column(packed["names"]).to_pylist()
    if not all(names) or len(set(names)) < len(names):
        shown = ", ".join(repr(name) for name in names[:12])
        raise InputError(None, None, f"each element needs a name of its own, but they are {shown}")
    return names


def _whole_if_so(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        values = column.drop_null().to_numpy()
        if ((abs(values) < _EXACT) & (values == np.trunc(values))).all():
            return column.cast(pa.int64())
    return column


def unpack_column(packed: Packed) -> pa.Array:
    if packed["type"] == "list":
        rows = [row and unpack_column(row).to_numpy(False) for row in packed["items"]]
        return pa.array(rows)
    if packed["type"] == "double":
        values = np.frombuffer(bytes(packed["data"]), "<f8")
        missing = np.isnan(values) & (values.view("<u4")[::2] == _NA_DOUBLE & 0xFFFFFFFF)
        return pa.array(values, mask=missing)
    codes = np.frombuffer(bytes(packed["data"]), "<i4")
    column = pa.array(codes, mask=codes == NA_INTEGER)
    if packed["type"] == "character":
        levels = bytes(packed["levels"]).decode(errors="replace").split("\0")
        return pa.array(["", *levels], pa.string()).take(column)
    return column.cast(pa.bool_()) if packed["type"] == "logical" else column


def _function(call: Callable[[Packed | None], Packed]) -> Callable[[Any], Any]:
    def function(argument: Any) -> Any:
        reply = call(pack(argument))
        if reply.get("interrupted"):
            raise KeyboardInterrupt
        if "failure" in reply:
            raise InputError(None, None, f"the R function failed: {unpack(reply['failure'])}")
        return unpack(reply["value"])

    return function
