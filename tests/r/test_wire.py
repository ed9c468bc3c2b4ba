"""The packed values. The tests of the R package cover the other end."""

import struct

import numpy as np
import pyarrow as pa
import pytest

from mfcl_converters import InputError
from mfcl_torch.r import bridge
from mfcl_torch.r.wire import pack, unpack

TABLE = pa.table(
    {
        "year": pa.array([2001, None, -5], pa.int32()),
        "catch": [1.0, None, np.inf],
        "fishery": ["01", None, "Tōhoku"],
        "fitted": [True, None, False],
    }
)


@pytest.mark.parametrize("arrow", [False, True])
def test_a_table_keeps_its_types_and_missing_values(arrow):
    packed = pack(TABLE, arrow)
    assert packed["type"] == ("arrow" if arrow else "frame")
    assert unpack(packed).equals(TABLE)


def test_buffers_are_laid_out_as_in_r():
    matrix = pack(np.array([[1, 2, 3], [4, 5, 6]]))
    assert (matrix["dim"], matrix["data"]) == ([2, 3], struct.pack("<6i", 1, 4, 2, 5, 3, 6))
    assert pack(pa.array([None], pa.float64()))["data"].hex() == "a20700000000f07f"
    assert pack(pa.array([None], pa.int64()))["data"].hex() == "00000080"


def test_nan_is_not_a_missing_value():
    column = unpack(pack(pa.table({"x": [np.nan, None]})))["x"].to_pylist()
    assert np.isnan(column[0])
    assert column[1] is None


@pytest.mark.parametrize("value", [2**31, -(2**31)])
def test_an_integer_that_r_cannot_hold_becomes_a_double(value):
    assert pack(value)["type"] == "double"
    assert unpack(pack(value)) == value


def test_lists_stay_lists():
    value = {"one": ["a"], "none": [], "empty": {}, "null": None, "rows": [[1, 2.5], [3]]}
    assert unpack(pack(value)) == value


def test_repeated_names_are_refused():
    packed = pack({"a": 1, "b": 2}) | {"names": pack(np.array(["a", "a"]))}
    with pytest.raises(InputError, match="a name of its own"):
        unpack(packed)


def test_the_bridge_returns_errors_as_values(tmp_path):
    (path := tmp_path / "bad.frq").write_text("# title\n1 x\n")
    error = unpack(bridge.call("frq.read", pack({"path": path}), False))["error"]
    assert (error["input"], error["line"], error["path"]) == (True, 2, str(path))
    assert not unpack(bridge.call("frq.read", pack({"file": path}), False))["error"]["input"]
