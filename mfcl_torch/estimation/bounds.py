"""Coordinates in which bounds vanish: a parameter on its bound is then an ordinary minimum."""

import numpy as np


class Unbounded:
    """x = middle + half sin(u / half) between two bounds, and a hyperbola beside one."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._lower, self._upper = lower, upper
        below, above = np.isfinite(lower), np.isfinite(upper)
        self._both, self._one = below & above, below ^ above
        self._half = np.where(self._both, upper - lower, 2) / 2
        self._edge = np.where(below, lower, np.where(above, upper, 0))
        self._side = np.where(below, 1, -1)

    def free(self, x: np.ndarray) -> np.ndarray:
        inside = self._side * (x - self._edge)
        angle = 2 * self._half * np.arcsin(np.sqrt((inside / (2 * self._half)).clip(0, 1)))
        hyperbola = np.sqrt((inside * (inside + 2)).clip(min=0))
        return np.where(self._both, angle, np.where(self._one, hyperbola, x))

    def bounded(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x, and its first and second derivatives in u."""
        angle, root = u / self._half, np.sqrt(1 + u * u)
        two = (2 * self._half * np.sin(angle / 2) ** 2, np.sin(angle), np.cos(angle) / self._half)
        one = (u * u / (1 + root), u / root, root**-3)
        inside, slope, bend = (
            np.where(self._both, a, self._side * b) for a, b in zip(two, one, strict=True)
        )
        limited = self._both | self._one
        x = np.where(limited, self._edge + inside, u).clip(self._lower, self._upper)
        return x, np.where(limited, slope, 1.0), np.where(limited, bend, 0.0)

    def released(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """On a bound the slope is zero, so step off any that the gradient points away from."""
        step = 1e-5 * np.minimum(self._half, 1)
        x = np.where((gradient < 0) & (x - self._lower < 1e-4 * step), self._lower + step, x)
        return np.where((gradient > 0) & (self._upper - x < 1e-4 * step), self._upper - step, x)
