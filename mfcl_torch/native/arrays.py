"""Long arrays in side files: a column for each axis, counted from 1, and then `value`."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputError
from mfcl_torch.data.tables import refuse_row
from mfcl_torch.native.csv_reading import read_sheet
from mfcl_torch.native.data_files import is_binary, read_binary


def axis_names(axes: Sequence[str], count: int) -> list[str]:
    """Headings for an array of `count` axes, which are the last of `axes` if those are known."""
    names = list(axes[max(len(axes) - count, 0) :])
    if len(set(names) - {"value"}) < count:
        return [f"axis_{number + 1}" for number in range(count)]
    return names


def array_table(array: np.ndarray, axes: Sequence[str]) -> pa.Table:
    places = np.indices(array.shape).reshape(array.ndim, -1) + 1
    columns = dict(zip(axis_names(axes, array.ndim), places, strict=True))
    return pa.table({**columns, "value": array.ravel()})


def read_array(path: Path) -> tuple[np.ndarray, list[str]]:
    """The array and the names of its axes. Rows may come in any order, but none may be absent."""
    lines = None
    if is_binary(path):
        table = read_binary(path, "array")
    else:
        sheet = read_sheet(path, ["value"])
        types = dict.fromkeys(sheet.cells, pa.int64())
        words = pc.utf8_lower(sheet.cells.get("value", pa.array([], pa.string())))
        if pc.any(pc.is_in(words, pa.array(["true", "false"]))).as_py():
            types["value"] = pa.bool_()
        elif not pc.all(pc.match_substring_regex(words, r"^(0|-?[1-9]\d{0,14})$")).as_py():
            types["value"] = pa.float64()
        table, lines = pa.table(sheet.typed({key: types[key] for key in sheet.cells})), sheet.lines

    def require(fine: np.ndarray, cause: str) -> None:
        if not fine.all():
            refuse_row(path, lines, int(np.argmin(fine)), cause)

    if "value" not in table.column_names or not table.num_rows:
        raise InputError(path, None, "needs a column named value, and at least one row")
    axes = [key for key in table.column_names if key != "value"]
    for key in table.column_names:
        require(~np.asarray(table[key].is_null(nan_is_null=True)), f"{key} is missing")
    values = table["value"].to_numpy()
    if not axes:
        return values, axes
    places = [table[key].to_numpy() for key in axes]
    for key, place in zip(axes, places, strict=True):
        counts = place.dtype.kind in "iuf" and (place >= 1) & (place == np.floor(place))
        require(np.atleast_1d(counts), f"{key} must be a whole number from 1")
    shape = [int(min(place.max(), 2**53)) for place in places]
    if math.prod(shape) > len(values):
        wanted = " x ".join(f"{size} {key}" for size, key in zip(shape, axes, strict=True))
        raise InputError(path, None, f"has {len(values)} rows, too few for {wanted}")
    flat = np.ravel_multi_index([place.astype(int) - 1 for place in places], shape)
    first = np.unique(flat, return_index=True)[1]
    require(np.isin(np.arange(len(flat)), first), f"a second row for this {', '.join(axes)}")
    return values[first].reshape(shape), axes
