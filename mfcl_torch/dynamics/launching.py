"""Runs a kernel on either kind of device, for one member or for a batch.

The members of a batch are models or Hessian columns, as `torch.vmap` gives them. A kernel's first
two arguments are the first part that it is to do, and the step to the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.operators import Kernel
from mfcl_torch.hardware import is_gpu, side_by_side
from mfcl_torch.tape import run_kernel
from mfcl_torch.tensors import to_tensor

Shape = tuple[int, ...]
Tables = tuple[np.ndarray | Tensor, ...]


def tables_on(device: torch.device, arrays: Sequence[np.ndarray]) -> Tables:
    """Whole numbers, as the kernels of that device take them."""
    tables = [np.array(array, dtype=np.int64, order="C") for array in arrays]
    return tuple(to_tensor(table, device) if is_gpu(device) else table for table in tables)


@dataclass(frozen=True)
class Launch:
    """The kernel takes the tables, the settings, the inputs, the outputs and its room."""

    kernel: Callable[..., None]
    device: torch.device
    tables: Tables
    settings: tuple[Any, ...]
    outputs: Sequence[Shape]
    room: Sequence[Shape]
    """Of the arrays in which it works on one part."""
    parts: int
    adds: bool = False
    """Whether the parts add to the outputs, which then start at zero."""
    shared_out: bool = False
    """Whether the parts are long enough to be worth a CPU thread each."""

    def __call__(self, *inputs: Tensor) -> list[Tensor]:
        """The outputs, off autograd's tape."""
        return [found[0] for found in _Members.apply(self, *(own.detach()[None] for own in inputs))]

    def on_cpu(self, *arrays: np.ndarray) -> None:
        for output in arrays[-len(self.outputs) :] if self.adds else ():
            output.fill(0.0)
        if self.shared_out:
            side_by_side(partial(self._share, arrays), self.parts)
        else:
            self._share(arrays, 0, 1)

    def _share(self, arrays: Sequence[np.ndarray], part: int, parts: int) -> None:
        self.kernel(part, parts, self.tables, *self.settings, *arrays, *map(np.empty, self.room))


def on_gpu(launch: Launch, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
    if launch.device.type != "meta":  # whose tensors have only shapes
        from mfcl_torch.dynamics import cuda  # which needs the extra

        cuda.run(launch, inputs, outputs)


class _Members(Kernel):
    """Each tensor's first axis is that of the members, or 1 if they all share it."""

    @staticmethod
    def forward(launch: Launch, *inputs: Tensor) -> tuple[Tensor, ...]:
        members = max(map(len, inputs))
        if is_gpu(launch.device):
            new = inputs[0].new_zeros if launch.adds else inputs[0].new_empty
            outputs = [new((members, *shape)) for shape in launch.outputs]
            on_gpu(launch, [own.contiguous() for own in inputs], outputs)
            return tuple(outputs)
        found = [
            run_kernel(launch.on_cpu, (), [own[n % len(own)] for own in inputs], launch.outputs)
            for n in range(members)
        ]
        by_output = zip(*found, strict=True)
        return tuple(torch.stack(own) if members > 1 else own[0][None] for own in by_output)

    @classmethod
    def vmap(cls, info: Any, in_dims: tuple[int | None, ...], constant: Any, *given: Tensor) -> Any:
        pairs = list(zip(given, in_dims[1:], strict=True))
        batches = [own[None] if axis is None else own.movedim(axis, 0) for own, axis in pairs]
        members = info.batch_size, max(batch.shape[1] for batch in batches)
        joined = [
            batch[0]
            if batch.shape[:2] == (1, 1)
            else batch.expand(*members, *batch.shape[2:]).flatten(0, 1)
            for batch in batches
        ]
        found = cls.apply(constant, *joined)
        return tuple(own.unflatten(0, members) for own in found), (0,) * len(found)
