"""Turns torch operations into loops. Any that it does not know stay as they are."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tape import formulas, kernels
from mfcl_torch.tape.elementwise import ON_BOOLEANS, RULES, Applied
from mfcl_torch.tape.steps import Buffer, Loop, Operation, Shape, Step, View, views_in

_LONG = 400  # elements, from which torch beats a loop that is not vectorised
_LARGE_PRODUCT = 20_000  # multiplications, from which its matrix product beats a loop


class _LeftToTorch(Exception):
    pass


@functools.lru_cache(maxsize=256)
def _number(value: float) -> View:
    return View(Buffer(1, torch.tensor([value], dtype=torch.float64)), (), ())


def _constant(given: Any) -> Any:
    if isinstance(given, tuple):
        return [_constant(item) for item in given]
    if not isinstance(given, View):
        return given
    if given.buffer.values is None:
        raise _LeftToTorch
    return given.of(given.buffer.values)


def _shape(given: Any) -> Shape:
    if isinstance(given, Applied):
        return np.broadcast_shapes(*map(_shape, given.operands))
    return given.shape if isinstance(given, View) else ()


def _places(view: View) -> Tensor:
    """Of each element, in its buffer."""
    return view.of(torch.arange(view.buffer.size))


def _in_runs(view: View, places: Tensor) -> tuple[View, Shape]:
    """[run, element] a view of these `places` in a buffer, as runs of neighbours."""
    flat, shape = places.reshape(-1).numpy(), tuple(places.shape)
    widths = (math.prod(shape[axis:]) for axis in range(len(shape) + 1))
    width = next(n for n in widths if (np.diff(flat.reshape(-1, n)) == 1).all())
    runs = (len(flat) // width, width)
    return View(view.buffer, runs, (0, 1), picks=flat[::width]), runs


def _spread_over(index: View, axis: int, shape: Shape) -> View:
    """A vector along this axis, the same along the others."""
    strides = [0] * len(shape)
    strides[axis] = index.strides[0] if index.shape else 0
    return replace(index, shape=shape, strides=tuple(strides))


class _Lowering:
    """Its public methods are named after operations, and take `out` before their arguments."""

    def __init__(self, call: Operation) -> None:
        self._call = call
        self.steps: list[Step] = []

    def _operand(self, given: Any) -> View:
        if isinstance(given, Applied):
            self.write(out := View.new(_shape(given)), given)
            return out
        return given if isinstance(given, View) else _number(float(given))

    def write(self, out: View, given: Any, adds: bool = False) -> None:
        formula, operands = given if isinstance(given, Applied) else (formulas.copy, (given,))
        if formula in formulas.ONE_AT_A_TIME and out.size > _LONG:
            raise _LeftToTorch
        if out.size:
            reads = [self._operand(operand).expanded(out.shape) for operand in operands]
            self.steps.append(Loop(formula, out, reads, adds))

    def _packed(self, view: View, shape: Shape) -> View:
        if not view.is_packed:
            self.write(copy := View.new(view.shape), view)
            view = copy
        return replace(View.new(shape), buffer=view.buffer, offset=view.offset)

    def _along(self, kernel: Any, axis: int, out: View, *given: View) -> None:
        def in_three(view: View) -> View:
            parts = view.shape[:axis], view.shape[axis : axis + 1], view.shape[axis + 1 :]
            return self._packed(view, tuple(map(math.prod, parts)))

        axis %= max(len(out.shape), 1)
        others = {(*view.shape[:axis], *view.shape[axis + 1 :]) for view in (out, *given)}
        if not out.is_packed or len(others) > 1:
            raise _LeftToTorch
        self.steps.append(Operation(kernel, tuple(map(in_three, given)), (), (in_three(out),), ()))

    def cumsum(self, out: View, x: View, axis: int) -> None:
        self._along(kernels.running_total, axis, out, x)

    def _total(self, out: View, given: Any, axes: Any) -> None:
        shape = _shape(given)
        summed = sorted({axis % len(shape) for axis in axes or range(len(shape))}) if shape else []
        self.write(out, 0)
        for axis in summed if len(out.shape) < len(shape) else ():
            out = out.unsqueezed(axis)
        self.write(out.expanded(shape), given, adds=True)

    def sum(self, out: View, x: View, axes: Any = None, keep: bool = False) -> None:
        self._total(out, x, axes)

    def mean(self, out: View, x: View, axes: Any = None, keep: bool = False) -> None:
        if not x.size:
            raise _LeftToTorch
        self._total(out, Applied(formulas.multiply, (x, out.size / x.size)), axes)

    def dot(self, out: View, x: View, y: View) -> None:
        self._total(out, Applied(formulas.multiply, (x, y)), [-1])

    mv = dot

    def mm(self, out: View, x: View, y: View) -> None:
        if out.size * x.shape[-1] > _LARGE_PRODUCT and min(*x.shape[-2:], y.shape[-1]) > 1:
            raise _LeftToTorch
        self._total(out, Applied(formulas.multiply, (x.unsqueezed(-1), y.unsqueezed(-3))), [-2])

    bmm = mm

    def slice_backward(self, out: View, x: View, _: Shape, axis: int, *span: int) -> None:
        self.write(out, 0)
        self.write(out.sliced(axis, range(out.shape[axis])[slice(*span)]), x, adds=True)

    def select_backward(self, out: View, x: View, shape: Shape, axis: int, place: int) -> None:
        place %= out.shape[axis]
        self.slice_backward(out, x.unsqueezed(axis), shape, axis, place, place + 1)

    def cat(self, out: View, parts: tuple[View, ...], axis: int = 0) -> None:
        end = 0
        for part in parts:
            if part.size:
                start, end = end, end + part.shape[axis]
                self.write(out.sliced(axis, range(start, end)), part)

    def stack(self, out: View, parts: tuple[View, ...], axis: int = 0) -> None:
        self.cat(out, tuple(part.unsqueezed(axis) for part in parts), axis)

    def constant_pad_nd(self, out: View, x: View, margins: Shape, value: float = 0) -> None:
        if max(margins) > 0:
            self.write(out, value)
        for number, (before, after) in enumerate(zip(margins[::2], margins[1::2], strict=True), 1):
            x = x.sliced(-number, range(max(-before, 0), x.shape[-number] - max(-after, 0)))
            out = out.sliced(-number, range(max(before, 0), out.shape[-number] - max(after, 0)))
        self.write(out, x)

    def index_select(self, out: View, x: View, axis: int, index: View) -> None:
        if not x.shape:
            raise _LeftToTorch
        if index.buffer.values is None:
            self.gather(out, x, axis, _spread_over(index, axis, out.shape))
            return
        self.write(out.led_by(axis), x.led_by(axis).picked(_constant(index).numpy().ravel()))

    def index_add(self, out: View, x: View, axis: int, index: View, added: View) -> None:
        if not added.shape:
            raise _LeftToTorch
        if index.buffer.values is None:
            self.scatter_add(out, x, axis, _spread_over(index, axis, added.shape), added)
            return
        places = out.led_by(axis).picked(_constant(index).numpy().ravel())
        self.write(out, x)
        self.write(places, added.led_by(axis), adds=True)

    def index(self, out: View, x: View, *where: Any) -> None:
        """Any operation that only moves elements: it is run on their places."""
        if not out.is_packed:
            raise _LeftToTorch
        source, runs = _in_runs(x, self._call.function(_places(x), *_constant(where)))
        self.write(self._packed(out, runs), source)

    roll = flip = repeat = index

    def gather(self, out: View, x: View, axis: int, index: View) -> None:
        if index.buffer.values is None:
            self._along(kernels.take_along, axis, out, x, index)
        else:
            self.index(out, x, axis, index)

    def _scatter(self, out: View, x: View, places: Tensor, added: View) -> None:
        self.write(out, x)
        if places.numel():
            target, runs = _in_runs(out, places)
            self.write(target, self._packed(added.expanded(tuple(places.shape)), runs), adds=True)

    def index_put(self, out: View, x: View, where: Any, added: View, adds: bool = False) -> None:
        places = torch.ops.aten.index(_places(out), _constant(where))
        if not adds or len(added.shape) > places.ndim:
            raise _LeftToTorch
        self._scatter(out, x, places, added)

    def scatter_add(self, out: View, x: View, axis: int, index: View, added: View) -> None:
        if added.shape != index.shape:
            raise _LeftToTorch
        if index.buffer.values is None:
            self.write(out, x)
            self._along(kernels.add_along, axis, out, index, added)
        else:
            self._scatter(out, x, _places(out).gather(axis, _constant(index)), added)


_ARRANGING = {name for name in vars(_Lowering) if not name.startswith("_")} - {"write"}


def _rule(call: Operation, lowering: _Lowering, out: View) -> Callable[..., None]:
    name = call.function.overloadpacket.__name__
    if name in _ARRANGING and out.dtype != torch.bool:
        return functools.partial(getattr(lowering, name), out)
    name = ON_BOOLEANS.get(name, name) if out.dtype == torch.bool else name
    if name not in RULES:
        raise _LeftToTorch
    return lambda *given, **options: lowering.write(out, RULES[name](*given, **options))


def lowered(call: Step) -> list[Step]:
    if isinstance(call, Loop) or call.constants is not None or call.is_guard:
        return [call]
    out, lowering = views_in(call.writes)[0], _Lowering(call)
    if not any(view.size for view in views_in(call.writes)):
        return []
    if call.function.namespace != "aten":
        return [call]
    try:
        _rule(call, lowering, out)(*call.arguments, **dict(call.options))
    except (_LeftToTorch, TypeError):  # the second, for an option that the rule lacks
        return [call]
    return lowering.steps
