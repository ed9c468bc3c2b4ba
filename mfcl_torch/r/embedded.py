"""R objects as packed values and back, in the R that rpy2 embeds."""

import os
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError
from mfcl_torch.r.wire import Packed, pack, pack_column, unpack_column

_LIBRARIES = "LD_LIBRARY_PATH"
_BUFFERS = {"double": "<f8", "integer": "<i4", "logical": "<i4"}


@cache
def _interface() -> Any:
    libraries = os.environ.get(_LIBRARIES)
    try:
        from rpy2 import rinterface

        getattr(rinterface, "initr_simple", rinterface.initr)()  # 3.6 has only the second
    except Exception as error:  # rpy2 raises several kinds where R is absent
        older = "with R before 4.5, pip install 'rpy2<3.6'"
        cause = f"this needs R, and rpy2 (pip install 'mfcl-torch[r]'): {error}; {older}"
        raise InputError(None, None, cause) from None
    finally:
        # R's additions would make a worker process load the system's libpython, not its own.
        os.environ.pop(_LIBRARIES, None)
        os.environ.update({} if libraries is None else {_LIBRARIES: libraries})
    return rinterface


def run(code: str, *arguments: Any) -> Any:
    """Call the R function that `code` defines. Python strings may be among the arguments."""
    r = _interface()
    guarded = r.evalr(
        "function(f, ...) tryCatch(list(value = f(...)),"
        "error = function(e) list(NULL, conditionMessage(e)),"
        "interrupt = function(e) list())",
        envir=r.baseenv,
    )
    given = (r.StrSexpVector([a]) if isinstance(a, str) else a for a in arguments)
    reply = guarded(r.evalr(code, envir=r.baseenv), *given)
    if not len(reply):
        raise KeyboardInterrupt
    if len(reply) > 1:
        raise InputError(None, None, f"R says: {reply[1][0]}")
    return reply[0]


def _attribute(value: Any, name: str) -> Any:
    try:
        return value.do_slot(name)
    except LookupError:
        return None


def _pack_text(words: Any) -> Packed:
    missing = _interface().NA_Character
    return pack_column(pa.array([None if w is missing else w for w in words], pa.string()))


def from_r(value: Any) -> Packed | None:
    kind, classes = _interface().baseenv["typeof"](value)[0], _attribute(value, "class") or ()
    if kind == "NULL":
        return None
    if "factor" in classes:
        return _pack_text(run("as.character", value))
    if kind == "list":
        packed: Packed = {"type": "frame" if "data.frame" in classes else "list"}
        packed |= {"items": [from_r(item) for item in value], "class": next(iter(classes), None)}
    elif kind == "character":
        packed = _pack_text(value)
    elif kind in _BUFFERS:
        flat = _interface().baseenv["as.vector"](value)  # a copy, with no dimensions
        numbers = np.array(flat.memoryview() if len(flat) else (), _BUFFERS[kind])
        packed = {"type": kind, "data": numbers.tobytes()}
    else:
        raise InputError(None, None, f"an R value of type {kind} cannot be read; use plain lists")
    names, dim = _attribute(value, "names"), _attribute(value, "dim")
    packed["names"] = None if names is None else _pack_text(names)
    return packed | {"dim": None if dim is None else list(dim)}


def to_r(packed: Packed | None) -> Any:
    r = _interface()
    if packed is None:
        return r.NULL
    kind = packed["type"]
    if kind in ("list", "frame"):
        value = r.ListSexpVector([to_r(item) for item in packed["items"]])
    elif kind == "character":
        words = unpack_column(packed).to_pylist()
        value = r.StrSexpVector([r.NA_Character if word is None else word for word in words])
    else:
        numbers = np.frombuffer(packed["data"], _BUFFERS[kind]).astype(_BUFFERS[kind][1:])
        vector = {"double": r.FloatSexpVector, "integer": r.IntSexpVector}.get(kind)
        value = (vector or r.IntSexpVector).from_memoryview(numbers.data)
        value = value if vector else r.baseenv["as.logical"](value)
    if packed.get("names") is not None:
        value.do_slot_assign("names", to_r(packed["names"]))
    for name in ("dim", "class"):
        if packed.get(name):
            value.do_slot_assign(name, to_r(pack(np.array(packed[name]))))
    return r.baseenv["list2DF"](value) if kind == "frame" else value
