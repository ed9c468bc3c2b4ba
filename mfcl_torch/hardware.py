"""The device and the threads on which a computation runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from threadpoolctl import threadpool_limits

from mfcl_torch.errors import ModelError
from mfcl_torch.tensors import choose_device


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def computing(device: str, threads: int | None) -> Iterator[torch.device]:
    """Use `threads` (by default, as many as PyTorch would) on the named device."""
    if threads is not None and threads < 1:
        raise ModelError("threads must be at least 1")
    chosen, before = choose_device(device), torch.get_num_threads()
    wanted = threads or min(before, usable_cores())
    # NumPy's and SciPy's own pools only get in the way of PyTorch's
    with threadpool_limits({"libscipy_openblas": 1, "libopenblas": 1}):
        torch.set_num_threads(wanted)
        try:
            yield chosen
        finally:
            torch.set_num_threads(before)
