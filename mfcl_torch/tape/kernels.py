"""Torch operations that no loop can do, but that are too small to be worth a call to torch."""

import numpy as np

from mfcl_torch.vector_math import Array, compiled

# Each array is [before, axis, after], for the axis that the operation works along.


@compiled
def running_total(x: Array, out: Array) -> None:
    for i in range(x.shape[0]):
        for k in range(x.shape[2]):
            total = 0.0
            for j in range(x.shape[1]):
                out[i, j, k] = total = total + x[i, j, k]


@compiled
def take_along(x: Array, index: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            for k in range(out.shape[2]):
                if not 0 <= index[i, j, k] < x.shape[1]:
                    raise IndexError
                out[i, j, k] = x[i, np.uint64(index[i, j, k]), k]


@compiled
def add_along(index: Array, added: Array, out: Array) -> None:
    for i in range(added.shape[0]):
        for j in range(added.shape[1]):
            for k in range(added.shape[2]):
                if not 0 <= index[i, j, k] < out.shape[1]:
                    raise IndexError
                out[i, np.uint64(index[i, j, k]), k] += added[i, j, k]
