"""The device and the threads on which a computation runs."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

import torch
from threadpoolctl import ThreadpoolController, threadpool_limits

from mfcl_torch.errors import ModelError, as_lack_of_memory

DEVICES = ("auto", "cpu", "cuda")
CPU = torch.device("cpu")
SIMULATED_GPU = torch.device("cpu", 1)
"""Its tensors are the host's, but all is done as on a GPU, with Numba's simulator of CUDA."""

_BLAS = ("libscipy_openblas", "libopenblas")
_INSTALL = "pip install 'mfcl-torch[cuda]'"
_BYTES_PER_CELL = 2000  # in all the arrays of one gradient
_HOST_BYTES, _LARGEST_BATCH = 2**31, 1024
_T = TypeVar("_T")
_here = threading.local()


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_gpu(device: torch.device) -> bool:
    return device.type != "cpu" or device == SIMULATED_GPU


def name_of(device: torch.device) -> str:
    return "cuda" if is_gpu(device) else "cpu"


def _is_simulated() -> bool:
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0") not in ("", "0")


def why_no_gpu() -> str | None:
    """What is lacking, and how to get it."""
    lacking = []
    if not (_is_simulated() or torch.cuda.is_available()):
        needed = "an NVIDIA card and its driver"
        if torch.version.cuda is None:
            needed += ", and a CUDA build of PyTorch in place of this one (see pytorch.org)"
        lacking.append(f"PyTorch finds no GPU here, for which it needs {needed}")
    if find_spec("numba_cuda") is None:
        lacking.append(f"the CUDA kernels need an extra: {_INSTALL}")
    return "; and ".join(lacking) or None


def choose_device(name: str) -> torch.device:
    """The device for `cpu` or `cuda`. With `auto` it is the CPU, but for the jobs that are timed
    on each device."""
    if name not in DEVICES:
        raise ModelError(f"device {name!r}; choose from {', '.join(DEVICES)}")
    if name != "cuda":
        return CPU
    if lacking := why_no_gpu():
        raise ModelError(f"device cuda was asked for, but {lacking}. Or use cpu or auto")
    return SIMULATED_GPU if _is_simulated() else torch.device("cuda")


@contextmanager
def computing(device: str, threads: int | None) -> Iterator[torch.device]:
    """Use `threads` (by default, as many as PyTorch would) on the named device."""
    if threads is not None and threads < 1:
        raise ModelError("threads must be at least 1")
    chosen, before = choose_device(device), torch.get_num_threads()
    wanted = threads or min(before, usable_cores())
    # NumPy's and SciPy's own pools only get in the way of PyTorch's
    with threadpool_limits(dict.fromkeys(_BLAS, 1)):
        torch.set_num_threads(wanted)
        try:
            yield chosen
        except (MemoryError, RuntimeError) as error:
            raise as_lack_of_memory(error) or error  # noqa: B904
        finally:
            torch.set_num_threads(before)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(wanted: bool) -> AbstractContextManager[Any]:
    """Lend this computation's threads to SciPy, for a large factorisation."""
    limits = dict.fromkeys(_BLAS, torch.get_num_threads())
    return _pools().limit(limits=limits) if wanted else nullcontext()


@contextmanager
def one_thread() -> Iterator[int]:
    """A model's operations are too small to gain from threads. Gives the number set aside, which
    `side_by_side` may use meanwhile."""
    threads, before = torch.get_num_threads(), getattr(_here, "set_aside", 1)
    torch.set_num_threads(1)
    _here.set_aside = max(threads, before)
    try:
        yield threads
    finally:
        _here.set_aside = before
        torch.set_num_threads(threads)


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Those of one process, since a fork has none of its parent's threads."""
    return ThreadPoolExecutor(usable_cores())


def side_by_side(work: Callable[[int, int], None], most: int) -> None:
    """Call `work(share, shares)` in each of this computation's threads, up to the `most`."""
    shares = min(most, max(torch.get_num_threads(), getattr(_here, "set_aside", 1)))
    others = [_helpers(os.getpid()).submit(work, share, shares) for share in range(1, shares)]
    try:
        work(0, shares)
    finally:
        wait(others)
    for other in others:
        other.result()


def batch_size(device: torch.device, cells: int) -> int:
    """How many models or Hessian columns to take at once, whose largest array has so many cells."""
    free = torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else _HOST_BYTES
    return min(max(free // (_BYTES_PER_CELL * cells), 1), _LARGEST_BATCH)


def in_chunks(
    work: Callable[[slice], _T], count: int, device: torch.device, cells: int
) -> list[_T]:
    """The work on so many members, in batches; these are halved whenever memory runs out."""
    found, done, size = list[_T](), 0, min(batch_size(device, cells), count)
    while done < count:
        try:
            found.append(work(slice(done, done + size)))
            done += size
        except torch.OutOfMemoryError:
            if size == 1:
                raise ModelError("the GPU has too little memory for this model; use cpu") from None
            size //= 2
    return found
