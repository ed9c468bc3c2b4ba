"""What a tape is made of: buffers, views of them, and the steps that fill them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

Shape = tuple[int, ...]


class Buffer:
    """Numbers that do not change once they are worked out. A constant has its `values`."""

    def __init__(self, size: int, values: Tensor | None = None) -> None:
        self.size, self.values = size, values


def packed_strides(shape: Shape) -> Shape:
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


@dataclass(frozen=True, slots=True)
class View:
    """A tensor's place in a buffer. Whatever its `dtype`, a replay holds it as float64."""

    buffer: Buffer
    shape: Shape
    strides: Shape
    offset: int = 0
    dtype: torch.dtype = torch.float64
    picks: np.ndarray | None = field(default=None, compare=False)
    """Where each place on the first axis starts, if they are not evenly spaced."""

    @staticmethod
    def new(shape: Shape) -> "View":
        return View(Buffer(math.prod(shape)), shape, packed_strides(shape))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_packed(self) -> bool:
        axes = zip(self.shape, self.strides, packed_strides(self.shape), strict=True)
        return self.picks is None and all(own == packed for n, own, packed in axes if n > 1)

    def of(self, flat: Tensor) -> Tensor:
        """From a tensor that holds the buffer."""
        return flat.as_strided(self.shape, self.strides, flat.storage_offset() + self.offset)

    def expanded(self, shape: Shape) -> "View":
        if shape == self.shape:
            return self
        own = (stride * (n > 1) for n, stride in zip(self.shape, self.strides, strict=True))
        return replace(self, shape=shape, strides=(0,) * (len(shape) - len(self.shape)) + (*own,))

    def unsqueezed(self, axis: int) -> "View":
        axis %= len(self.shape) + 1
        shape = (*self.shape[:axis], 1, *self.shape[axis:])
        return replace(self, shape=shape, strides=(*self.strides[:axis], 0, *self.strides[axis:]))

    def sliced(self, axis: int, places: range) -> "View":
        shape, strides = list(self.shape), list(self.strides)
        offset = self.offset + places.start * strides[axis]
        shape[axis], strides[axis] = len(places), strides[axis] * places.step
        return replace(self, shape=tuple(shape), strides=tuple(strides), offset=offset)

    def led_by(self, axis: int) -> "View":
        order = [axis % len(self.shape)]
        order += [other for other in range(len(self.shape)) if other not in order]
        shape, strides = (tuple(own[n] for n in order) for own in (self.shape, self.strides))
        return replace(self, shape=shape, strides=strides)

    def picked(self, index: np.ndarray) -> "View":
        shape, strides = (len(index), *self.shape[1:]), (0, *self.strides[1:])
        return replace(self, shape=shape, strides=strides, picks=index * self.strides[0])


def views_in(given: tuple[Any, ...]) -> list[View]:
    found = []
    for item in given:
        if isinstance(item, View):
            found.append(item)
        elif isinstance(item, tuple):
            found += views_in(item)
    return found


@dataclass(slots=True)
class Operation:
    """A torch operation or, if it has `constants`, a compiled kernel."""

    function: Any
    arguments: tuple[Any, ...]
    options: tuple[tuple[str, Any], ...]
    writes: tuple[View | None, ...]
    constants: tuple[Any, ...] | None = None
    is_guard: bool = False
    """Whether Python saw its result, or the shape of that, and so may have acted on it."""
    seen: Any = None

    @property
    def reads(self) -> list[View]:
        return views_in(self.arguments + self.options)


@dataclass(slots=True)
class Loop:
    """`out` becomes a formula of the operands, or `adds` that. All have the same shape, so a sum
    is an `out` that has a stride of 0."""

    formula: Callable[[float, float, float], float]
    out: View
    reads: list[View]
    adds: bool = False
    is_guard = False

    @property
    def writes(self) -> tuple[View]:
        return (self.out,)


Step = Operation | Loop


def needed(steps: list[Step], outputs: list[View]) -> list[Step]:
    """Those that lead to an output or a guard."""
    wanted, kept = {view.buffer for view in outputs}, []
    for step in reversed(steps):
        if step.is_guard or any(view and view.buffer in wanted for view in step.writes):
            wanted.update(view.buffer for view in step.reads)
            kept.append(step)
    return kept[::-1]
