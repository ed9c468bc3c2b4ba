"""Runs loops with no Python between them.

An instruction is a row of whole numbers, which starts with the address of its compiled loop. The
loop goes through rows of equal length, and a table says where each starts in each array. So one
loop serves for broadcasts, sums, gathers and scatters. It is compiled for each formula and kind
of stride when first needed, whatever the model, and cached on disk.
"""

import functools
import math
import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from llvmlite import ir
from numba import cfunc, types

from mfcl_torch.tape.steps import Loop, View
from mfcl_torch.vector_math import Array, cached, compiled, intrinsic

# The columns of an instruction. The last three stand four times: for the output and each operand.
_LOOP, _ROWS, _LENGTH, _ADDRESS, _STRIDE, _STARTS, WIDTH = 0, 1, 2, 3, 7, 11, 15
_ANY = 2  # a stride that is neither 0 nor 1
_ROW_COST, _STRIDED_COST = 25, 4  # in elements of a vectorised loop
_WORTH_ITS_OWN_LOOP = 2000  # elements; fewer share the loop for any strides, to spare compiling
_ONE_ROW: Array = np.zeros(1, dtype=np.int32)
_compiling = threading.Lock()


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _floats_at(context: Any, address: Any) -> Any:
    return types.CPointer(types.float64)(types.int64), _pointer


@intrinsic
def _starts_at(context: Any, address: Any) -> Any:
    return types.CPointer(types.int32)(types.int64), _pointer


@intrinsic
def _call(context: Any, function: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        row = ir.IntType(64).as_pointer()
        loop = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [row]).as_pointer())
        builder.call(loop, [builder.inttoptr(arguments[1], row)])

    return types.void(types.int64, types.int64), generate


@compiled
def run(instructions: Array) -> None:
    for number in range(len(instructions)):
        _call(instructions[number, _LOOP], np.int64(instructions.ctypes.data + 8 * WIDTH * number))


@functools.cache
def _compiled_loop(
    formula: Callable[[float, float, float], float], adds: bool, single: bool, *kinds: int
) -> Any:
    """With `single`, each row has one element. Each of the `kinds` is 0, 1 or _ANY."""
    out_kind, a_kind, b_kind, c_kind = kinds

    def loop(code: Any) -> None:
        length = 1 if single else code[_LENGTH]
        out_stride = code[_STRIDE] if out_kind == _ANY else out_kind
        a_stride = code[_STRIDE + 1] if a_kind == _ANY else a_kind
        b_stride = code[_STRIDE + 2] if b_kind == _ANY else b_kind
        c_stride = code[_STRIDE + 3] if c_kind == _ANY else c_kind
        to_out, to_a = code[_ADDRESS], code[_ADDRESS + 1]
        to_b, to_c = code[_ADDRESS + 2], code[_ADDRESS + 3]
        out_starts, a_starts = _starts_at(code[_STARTS]), _starts_at(code[_STARTS + 1])
        b_starts, c_starts = _starts_at(code[_STARTS + 2]), _starts_at(code[_STARTS + 3])
        for row in range(code[_ROWS]):
            out, a = _floats_at(to_out + 8 * out_starts[row]), _floats_at(to_a + 8 * a_starts[row])
            b, c = _floats_at(to_b + 8 * b_starts[row]), _floats_at(to_c + 8 * c_starts[row])
            first_a, first_b, first_c, total = a[0], b[0], c[0], 0.0
            for n in range(length):
                value = formula(
                    a[n * a_stride] if a_kind else first_a,
                    b[n * b_stride] if b_kind else first_b,
                    c[n * c_stride] if c_kind else first_c,
                )
                if adds and not out_kind:
                    total += value
                elif adds:
                    out[n * out_stride] += value
                else:
                    out[n * out_stride] = value
            if adds and not out_kind:
                out[0] += total

    # Its own name gives it its own file in the cache, which no other process writes differently.
    loop.__qualname__ = f"{formula.__name__}_{adds:d}{single:d}_{''.join(map(str, kinds))}"
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
        "_nrt": False,
    }
    return cached(cfunc(types.void(types.CPointer(types.int64)), cache=True, **options))(loop)


def _merged_axes(views: list[View]) -> list[tuple[int, ...]]:
    """Each axis as its length and its stride in each view, outermost first. Those that lie end to
    end in every view become one. An axis that is picked from is left out."""
    first = any(view.picks is not None for view in views)
    axes = list(zip(views[0].shape, *(view.strides for view in views), strict=True))[first:]
    merged: list[tuple[int, ...]] = []
    for length, *strides in sorted(axes, key=lambda axis: -sum(axis[1:])):
        if merged and merged[-1][1:] == tuple(length * stride for stride in strides):
            merged[-1] = (merged[-1][0] * length, *strides)
        elif length > 1:
            merged.append((length, *strides))
    return merged


def _cost(axis: tuple[int, ...]) -> float:
    """For each element, with this axis along the rows."""
    return _ROW_COST / axis[0] + 1 + _STRIDED_COST * sum(stride > 1 for stride in axis[1:])


def _row_starts(view: View, number: int, axes: list[tuple[int, ...]], is_picked: bool) -> Array:
    starts = _ONE_ROW
    if is_picked:
        starts = np.arange(view.shape[0]) * view.strides[0] if view.picks is None else view.picks
    for length, *strides in axes:
        starts = (starts[:, None] + np.arange(length) * strides[number]).ravel()
    return starts.astype(np.int32)


class Instruction:
    """A loop, but for the addresses at which its arrays start."""

    def __init__(self, loop: Loop) -> None:
        views = [loop.out, *loop.reads]
        axes, self._picks = _merged_axes(views), [view.picks for view in views]
        length, *strides = along = min(axes, key=_cost, default=(1, *[0] * len(views)))
        if axes:
            axes.remove(along)
        rows = math.prod(axis[0] for axis in axes)
        is_picked = any(view.picks is not None for view in views)
        self._starts = [_ONE_ROW] * len(views)
        if is_picked or rows > 1:
            rows *= views[0].shape[0] if is_picked else 1
            self._starts = [_row_starts(views[n], n, axes, is_picked) for n in range(len(views))]
        kinds = [min(stride, _ANY) if length > 1 else 1 for stride in strides]
        if _ANY in kinds or rows * length < _WORTH_ITS_OWN_LOOP:
            kinds = [_ANY] * len(views)
            kinds[0] *= not (loop.adds and length > 1 and not strides[0])
        single = length == 1 and rows >= _WORTH_ITS_OWN_LOOP
        spare = 4 - len(views)
        with _compiling:
            address = _compiled_loop(loop.formula, loop.adds, single, *kinds, *[0] * spare).address
        tables = [starts.ctypes.data for starts in self._starts]
        self._head = [address, rows, length]
        self._tail = [*strides, *[0] * spare, *tables, *tables[-1:] * spare]

    def row(self, addresses: list[int]) -> list[int]:
        return [*self._head, *addresses, *addresses[-1:] * (4 - len(addresses)), *self._tail]


_in_use = WeakValueDictionary[tuple[Any, ...], Instruction]()


def instruction_for(loop: Loop) -> Instruction:
    """Loops of one geometry share it, whatever their tape."""
    views = (loop.out, *loop.reads)
    # Picks are known by their identity, which lasts as long as the instruction's hold on them.
    key = loop.formula, loop.adds, loop.out.shape, *((own.strides, id(own.picks)) for own in views)
    if (found := _in_use.get(key)) is None:
        found = _in_use[key] = Instruction(loop)
    return found
