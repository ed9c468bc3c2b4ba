"""Steps laid out in memory, ready to run."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tape import interpreter
from mfcl_torch.tape.interpreter import Instruction, instruction_for
from mfcl_torch.tape.steps import Buffer, Loop, Operation, Step, View, views_in

_ALIGNMENT = 8  # numbers in a line of the cache
_PRODUCTS = {torch.ops.aten.mm.default, torch.ops.aten.bmm.default}


class OtherBranch(Exception):
    """At these inputs, the function would not do what was recorded."""


def _room(size: int) -> int:
    """Sizes are rounded up to a few, so that one buffer can take another's place."""
    grain = max(_ALIGNMENT, 2 ** (size.bit_length() - 3))
    return math.ceil(max(size, 1) / grain) * grain


def _arranged(
    steps: list[Step], own: list[Buffer], kept: set[Buffer]
) -> tuple[dict[Buffer, int], int]:
    """The offsets of the inputs and of what the steps write, and the room for them all. A place is
    used again once its buffer is finished with, while it is still in the cache."""
    uses = [[view.buffer for view in (*step.reads, *views_in(step.writes))] for step in steps]
    last = {buffer: number for number, buffers in enumerate(uses) for buffer in buffers}
    writes = [own, *([view.buffer for view in views_in(step.writes)] for step in steps)]
    offsets, free, end = dict[Buffer, int](), defaultdict[int, list[int]](list), 0
    for number, written in enumerate(writes, -1):
        for buffer in written:
            if buffer not in offsets and free[_room(buffer.size)]:
                offsets[buffer] = free[_room(buffer.size)].pop()
            elif buffer not in offsets:
                offsets[buffer], end = end, end + _room(buffer.size)
        for buffer in dict.fromkeys(uses[number] if number >= 0 else ()):
            if last[buffer] == number and buffer in offsets and buffer not in kept:
                free[_room(buffer.size)].append(offsets[buffer])
    return offsets, end


class Routine:
    """It has its own memory for its inputs and all that it works out. Other buffers are constants,
    or those that an `earlier` routine has `kept`."""

    def __init__(
        self,
        steps: list[Step],
        inputs: Iterable[View],
        kept: Iterable[View],
        earlier: "Routine | None" = None,
    ) -> None:
        own = [view.buffer for view in inputs]
        self._offsets, size = _arranged(steps, own, {view.buffer for view in kept})
        self._memory = torch.zeros(size, dtype=torch.float64)
        self._earlier, self._constants = earlier, dict[Buffer, Tensor]()
        self._instructions: list[Instruction] = []  # which hold the tables that their rows point to
        self._actions: list[Callable[[], Any]] = []
        for are_loops, group in groupby(steps, key=lambda step: isinstance(step, Loop)):
            alike = list(group)
            self._actions += [self._loops(alike)] if are_loops else map(self._action, alike)

    def run(self) -> None:
        for action in self._actions:
            action()

    def place_of(self, buffer: Buffer) -> tuple[Tensor, int]:
        if buffer in self._offsets:
            return self._memory, self._offsets[buffer]
        if self._earlier is not None:
            return self._earlier.place_of(buffer)
        if buffer not in self._constants:
            values = torch.zeros(buffer.size) if buffer.values is None else buffer.values
            self._constants[buffer] = values.to(torch.float64)
        return self._constants[buffer], 0

    def tensor(self, view: View) -> Tensor:
        memory, offset = self.place_of(view.buffer)
        return view.of(memory[offset:])

    def _address(self, view: View) -> int:
        memory, offset = self.place_of(view.buffer)
        return memory.data_ptr() + 8 * (offset + view.offset)

    def _loops(self, loops: Iterable[Any]) -> Callable[[], None]:
        rows = []
        for loop in loops:
            self._instructions.append(instruction := instruction_for(loop))
            rows.append(instruction.row([self._address(own) for own in (loop.out, *loop.reads)]))
        return partial(interpreter.run, np.array(rows, dtype=np.int64))

    def _action(self, call: Any) -> Callable[[], Any]:
        outputs = [view and self.tensor(view) for view in call.writes]
        if call.constants is not None:
            arrays = [tensor.numpy() for tensor in (*map(self.tensor, call.arguments), *outputs)]
            return partial(call.function, *call.constants, *arrays)
        if call.function is torch.ops.aten._local_scalar_dense.default:
            return partial(_check, self.tensor(call.arguments[0]).numpy(), call.seen)
        if call.function in _PRODUCTS and all(map(_suits_blas, (*call.arguments, *call.writes))):
            arrays = [tensor.numpy() for tensor in (*map(self.tensor, call.arguments), *outputs)]
            return partial(_multiply, *arrays)
        tensors = {
            view: self.tensor(view) if view.buffer.values is None else view.of(view.buffer.values)
            for view in call.reads
        }
        return _InTorch(call, tensors, outputs)


def _suits_blas(view: View) -> bool:
    return view.dtype == torch.float64 and min(view.strides[-2:]) == 1


@np.errstate(all="ignore")
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """For many small matrices, NumPy is quicker than torch."""
    np.matmul(left, right, out)


def _check(found: np.ndarray, seen: int) -> None:
    if found.item() != seen:
        raise OtherBranch


class _InTorch:
    def __init__(self, call: Operation, tensors: Mapping[View, Tensor], outputs: list[Any]) -> None:
        self._call, self._outputs = call, outputs
        typed = {view: tensor.to(view.dtype) for view, tensor in tensors.items()}
        self._converted = [
            (typed[view], own) for view, own in tensors.items() if typed[view] is not own
        ]

        def given(item: Any) -> Any:
            if isinstance(item, View):
                return typed[item]
            return [given(own) for own in item] if isinstance(item, tuple) else item

        self._run = partial(call.function, *given(call.arguments), **dict(given(call.options)))

    def __call__(self) -> None:
        for typed, held in self._converted:
            typed.copy_(held)
        try:
            found = self._run()
        except RuntimeError as error:  # the function itself will say what is wrong
            raise OtherBranch from error
        if not self._outputs:
            if found != self._call.seen:
                raise OtherBranch
            return
        results = found if isinstance(found, list | tuple) else [found]
        for output, result in zip(self._outputs, results, strict=True):
            if output is not None and output.shape != result.shape:
                raise OtherBranch
            if output is not None:
                output.copy_(result)
