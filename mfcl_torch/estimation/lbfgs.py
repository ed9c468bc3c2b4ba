"""L-BFGS with a long memory. SciPy's, which also handles bounds, takes 12 ms a step to keep 200
pairs of 2,000 parameters; that is longer than most gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

_MEMORY = 200
_ENOUGH_FALL, _ENOUGH_FLATTENING = 1e-3, 0.9  # Wolfe's conditions
_MOST_TRIALS = 20

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]


class _Iterate(NamedTuple):
    z: np.ndarray
    value: float
    gradient: np.ndarray


class _InverseHessian:
    """In the compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, size: int) -> None:
        self._steps, self._changes = np.empty((2, _MEMORY, size))
        self._products = np.zeros((_MEMORY, _MEMORY))  # of each step with the changes since
        self._scale, self.count = 1.0, 0

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        if not step @ change > 1e-12 * np.linalg.norm(step) * np.linalg.norm(change):
            return
        if self.count == _MEMORY:
            old, self.count = _MEMORY // 10, _MEMORY - _MEMORY // 10
            self._steps[:-old], self._changes[:-old] = self._steps[old:], self._changes[old:]
            self._products[:-old, :-old] = self._products[old:, old:]
        new, self.count = self.count, self.count + 1
        self._steps[new], self._changes[new] = step, change
        self._products[: self.count, new] = self._steps[: self.count] @ change
        self._scale = (step @ change) / (change @ change)

    def __call__(self, gradient: np.ndarray) -> np.ndarray:
        if not self.count:
            return gradient / np.linalg.norm(gradient)
        steps, changes = self._steps[: self.count], self._changes[: self.count]
        upper = np.asfortranarray(self._products[: self.count, : self.count])
        weights = scipy.linalg.blas.dtrsv(upper, steps @ gradient)
        rest = self._scale * (gradient - weights @ changes)
        left = upper.diagonal() * weights - changes @ rest
        return rest + scipy.linalg.blas.dtrsv(upper, left, trans=1) @ steps


def _line_search(function: Function, start: _Iterate, direction: np.ndarray) -> _Iterate | None:
    """A point that meets Wolfe's conditions, or at least the first."""
    first_slope, best = start.gradient @ direction, None
    low, low_value, low_slope, high, length = 0.0, start.value, first_slope, np.inf, 1.0
    for _ in range(_MOST_TRIALS):
        z = start.z + length * direction
        trial = _Iterate(z, *function(z))
        if not trial.value <= start.value + _ENOUGH_FALL * length * first_slope:
            if best is not None:
                break
            high, span = length, length - low
            vertex = -low_slope * span / (2 * (trial.value - low_value - low_slope * span))
            length = low + span * np.clip(vertex, 0.1, 0.5)
            continue
        best, slope = trial, trial.gradient @ direction
        if slope >= _ENOUGH_FLATTENING * first_slope or high < np.inf:
            break
        low, low_value, low_slope, length = length, trial.value, slope, 4 * length
    return best


def descend(function: Function, gradient: np.ndarray) -> None:
    """From 0, where the function is 0 with this `gradient`, until no step is found. The first has
    a length of 1. The function keeps what it needs, and may end the descent by raising."""
    here, inverse = _Iterate(np.zeros_like(gradient), 0.0, gradient), _InverseHessian(len(gradient))
    while here.gradient.any():
        direction = -inverse(here.gradient)
        found = _line_search(function, here, direction) if here.gradient @ direction < 0 else None
        if found is not None:
            inverse.learn(found.z - here.z, found.gradient - here.gradient)
            here = found
        elif inverse.count:
            inverse.count = 0
        else:
            return
