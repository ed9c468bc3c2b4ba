"""The kernels on a GPU: their own source, compiled with other meanings for the words of `block.py`.

A launch has a block of threads for each member of the batch and each part of the work.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numba.cuda
import numpy as np
import torch
from numba.extending import is_jitted
from torch import Tensor

if TYPE_CHECKING:
    from mfcl_torch.dynamics.launching import Launch

cuda: Any = numba.cuda  # whose names have no meaning to Python outside a kernel
SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
BLOCK = (2, 2) if SIMULATED else (32, 4)
"""The threads `across`, and in `rows`. The simulator starts one of Python's for each."""
_MOST_ROOM = 2**25  # numbers, in all the blocks of a launch that could have fewer
_MOST_BLOCKS = 2**16 - 1  # for each member

cuda.config.CUDA_LOW_OCCUPANCY_WARNINGS = 0  # one model has few blocks, and a user can do nothing
_on_device = cuda.jit(device=True)


@_on_device
def _each(count: int) -> range:
    width = cuda.blockDim.x
    return range(cuda.threadIdx.y * width + cuda.threadIdx.x, count, cuda.blockDim.y * width)


@_on_device
def _rows(count: int) -> range:
    return range(cuda.threadIdx.y, count, cuda.blockDim.y)


@_on_device
def _across(count: int) -> range:
    return range(cuda.threadIdx.x, count, cuda.blockDim.x)


@_on_device
def _barrier() -> None:
    cuda.syncthreads()


@_on_device
def _add_to(shared: np.ndarray, place: int, amount: float) -> None:
    cuda.atomic.add(shared, place, amount)


_MEANINGS = {
    "each": _each,
    "rows": _rows,
    "across": _across,
    "barrier": _barrier,
    "add_to": _add_to,
    "exp": math.exp,
    "expm1": math.expm1,
}


@cache
def _translated(function: Any) -> Callable[..., Any]:
    """One of the CPU's compiled functions, with all that it calls."""
    source = function.py_func
    used = {
        name: own for name, own in source.__globals__.items() if name in source.__code__.co_names
    }
    for name, meaning in used.items():
        if name in _MEANINGS or is_jitted(meaning):
            used[name] = _MEANINGS.get(name) or _translated(meaning)
    return _on_device(FunctionType(source.__code__, used | {"__name__": source.__module__}))


@cache
def _picker(count: int) -> Callable[..., Any]:
    """From so many arrays, one member's slice of each. A compiled loop cannot make a tuple."""
    if not count:
        return _on_device(lambda arrays, member: ())
    earlier, last = _picker(count - 1), count - 1

    def pick(arrays: tuple[np.ndarray, ...], member: int) -> tuple[np.ndarray, ...]:
        return earlier(arrays, member) + (arrays[last][member % len(arrays[last])],)  # noqa: RUF005

    return _on_device(pick)


@cache
def kernel_of(function: Any, tensors: int, rooms: int) -> Any:
    body, of_member, of_block = _translated(function), _picker(tensors), _picker(rooms)

    def kernel(constants: tuple[Any, ...], arrays: tuple[Any, ...], room: tuple[Any, ...]) -> None:
        member, part, parts = cuda.blockIdx.x, cuda.blockIdx.y, cuda.gridDim.y
        own = of_member(arrays, member) + of_block(room, member * parts + part)
        body(*((np.int64(part), np.int64(parts)) + constants + own))  # noqa: RUF005

    return cuda.jit(kernel)


def _shared(tensors: Sequence[Any]) -> tuple[Any, ...]:
    """The same memory, as Numba takes it."""
    if SIMULATED:
        return tuple(own.numpy() for own in tensors)
    return tuple(cuda.as_cuda_array(own, sync=False) for own in tensors)


def run(launch: "Launch", inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
    """One launch, in PyTorch's own stream, for which the host does not wait."""
    members, room_each = len(outputs[0]), max(sum(map(math.prod, launch.room)), 1)
    parts = max(min(launch.parts, _MOST_BLOCKS, _MOST_ROOM // (members * room_each)), 1)
    room = [outputs[0].new_empty((members * parts, *shape)) for shape in launch.room]
    handle = 0 if SIMULATED else torch.cuda.current_stream().cuda_stream
    stream = cuda.external_stream(handle) if handle else 0
    kernel = kernel_of(launch.kernel, len(inputs) + len(outputs), len(room))
    constants = (_shared(launch.tables), *launch.settings)
    kernel[(members, parts), BLOCK, stream](constants, _shared([*inputs, *outputs]), _shared(room))
