"""Fewer passes over memory: loops are joined, and sums grow in place."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

from mfcl_torch.tape import formulas as f
from mfcl_torch.tape.steps import Buffer, Loop, Operation, Step, View, views_in

_JOINED = {f.add: f.multiply_add, f.multiply: f.multiply_three}  # with a product as an operand
_ADDED: dict[Any, Any] = {f.copy: f.copy, f.add: f.copy, f.multiply_add: f.multiply}  # to the rest
_LEAVES_ALONE = {f.add: 0.0, f.multiply: 1.0}


def _is_all(view: View, number: float) -> bool:
    values = view.buffer.values
    return values is not None and view.picks is None and bool((view.of(values) == number).all())


def _simplified(step: Step) -> Step:
    if isinstance(step, Loop) and step.formula in _LEAVES_ALONE:
        for own, other in (step.reads, step.reads[::-1]):
            if _is_all(own, _LEAVES_ALONE[step.formula]):
                return Loop(f.copy, step.out, [other], step.adds)
    return step


def _tiling(view: View) -> dict[int, int] | None:
    """Its axes by their strides, if it holds each element of its buffer once."""
    if view.picks is not None or view.size != view.buffer.size:
        return None
    axes = sorted((view.strides[axis], axis) for axis, n in enumerate(view.shape) if n > 1)
    spans = [1, *(stride * view.shape[axis] for stride, axis in axes)]
    return dict(axes) if spans[:-1] == [stride for stride, _ in axes] else None


def _recut(view: View, tiling: dict[int, int], cuts: list[int]) -> View | None:
    """The view with an axis between each pair of `cuts`, which are strides in the `tiling`."""
    shape, strides, axes = [], [], []
    for outer, inner in pairwise(cuts):
        unit = max(stride for stride in tiling if stride <= inner)
        shape.append(outer // inner)
        strides.append(view.strides[tiling[unit]] * (inner // unit))
        axes.append(tiling[unit])
    if view.picks is not None and (axes[:1] != [0] or shape[0] != view.shape[0]):
        return None
    return View(view.buffer, tuple(shape), tuple(strides), view.offset, view.dtype, view.picks)


def _joined(first: Loop, second: Loop, place: int) -> Loop | None:
    """One loop for both, where the first writes the second's operand at this `place`."""
    if first.formula is f.copy:
        formula = second.formula
    elif second.formula is f.copy:
        formula = first.formula
    elif first.formula is f.multiply and second.formula in _JOINED:
        formula = _JOINED[second.formula]
    else:
        return None
    written, read = _tiling(first.out), _tiling(second.reads[place])
    if written is None or read is None:
        return None
    cuts = sorted({first.out.size, *written, *read}, reverse=True)
    if any(outer % inner for outer, inner in pairwise(cuts)):
        return None
    given = [_recut(view, written, cuts) for view in first.reads]
    out, *others = (_recut(view, read, cuts) for view in (second.out, *second.reads))
    del others[place]
    reads = others[:place] + given + others[place:] if first.formula is f.copy else given + others
    if out is None or not all(reads):
        return None
    return Loop(formula, out, list(filter(None, reads)), second.adds)


def _is_laid_out_as(view: View, out: View) -> bool:
    tiling = _tiling(out)
    return tiling is not None and _tiling(view) == tiling


def _moved(given: Any, homes: dict[Buffer, Buffer]) -> Any:
    if isinstance(given, View):
        return replace(given, buffer=homes[given.buffer]) if given.buffer in homes else given
    if isinstance(given, Loop):
        reads = [_moved(view, homes) for view in given.reads]
        return Loop(given.formula, _moved(given.out, homes), reads, given.adds)
    if isinstance(given, Operation):
        parts = ("arguments", "options", "writes")
        return replace(given, **{part: _moved(getattr(given, part), homes) for part in parts})
    return tuple(_moved(item, homes) for item in given) if isinstance(given, tuple) else given


def _with_fewer_buffers(steps: list[Step], kept: set[Buffer]) -> list[Step]:
    """A buffer that is read only once is, where possible, not written at all."""
    reads = Counter(view.buffer for step in steps for view in step.reads)
    done: list[Step | None] = []
    writers = defaultdict[Buffer, list[int]](list)

    def loops_only_for(view: View) -> list[Any]:
        found = [done[number] for number in writers[view.buffer]]
        is_private = reads[view.buffer] == 1 and view.buffer not in kept
        return found if is_private and all(isinstance(own, Loop) for own in found) else []

    def drop(view: View) -> None:
        for number in writers.pop(view.buffer):
            done[number] = None

    def absorbed(loop: Loop) -> list[Loop]:
        for place, view in enumerate(loop.reads):
            first, *rest = loops_only_for(view) or [None]
            if first and not rest and (joined := _joined(first, loop, place)):
                drop(view)
                return absorbed(joined)
            is_total = rest and all(own.adds for own in rest) and _is_all(first.reads[0], 0)
            is_added = loop.formula is f.add and not loop.adds and _is_laid_out_as(view, loop.out)
            if is_total and is_added and first.formula is f.copy:
                drop(view)
                start = Loop(f.copy, loop.out, [loop.reads[1 - place]])
                return [start, *(_moved(own, {view.buffer: loop.out.buffer}) for own in rest)]
        return [loop]

    for step in steps:
        for own in absorbed(step) if isinstance(step, Loop) else [step]:
            for view in views_in(own.writes):
                writers[view.buffer].append(len(done))
            done.append(own)
    return [step for step in done if step is not None]


def _in_place(steps: list[Step], kept: set[Buffer]) -> list[Step]:
    """A copy of a finished buffer, or a sum with it, takes its place."""
    last = {view.buffer: number for number, step in enumerate(steps) for view in step.reads}
    homes, written, found = dict[Buffer, Buffer](), set[Buffer](), list[Step]()

    def taken_over(loop: Loop, number: int) -> list[Step]:
        rest = _ADDED.get(loop.formula)
        if rest is None or loop.adds or loop.out.buffer in written:
            return [loop]
        for view in loop.reads[2:] or loop.reads:
            others = [own for own in loop.reads if own.buffer is not view.buffer]
            is_free = view.buffer in written and view.buffer not in kept
            is_finished = last[view.buffer] == number and len(others) == len(loop.reads) - 1
            if is_free and is_finished and _is_laid_out_as(view, loop.out):
                homes[view.buffer] = loop.out.buffer
                return [Loop(rest, loop.out, others, adds=True)] if others else []
        return [loop]

    for number, step in enumerate(steps):
        found += taken_over(step, number) if isinstance(step, Loop) else [step]
        written.update(view.buffer for view in views_in(step.writes))
    for buffer in reversed(homes):
        homes[buffer] = homes.get(homes[buffer], homes[buffer])
    return [_moved(step, homes) for step in found]


def fused(steps: list[Step], outputs: list[View]) -> list[Step]:
    kept = {view.buffer for view in outputs}
    return _in_place(_with_fewer_buffers([*map(_simplified, steps)], kept), kept)
