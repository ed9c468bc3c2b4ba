"""How long a model's derivatives take."""

import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.model.layout import Layout

_WARM_UP, _REPEATS, _COLUMNS = 12, 25, 64
_FEWEST_REPEATS, _ENOUGH_SECONDS = 2, 3.0


def peak_mb() -> float | None:
    """The most memory that this process has held; unknown on Windows."""
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def median_seconds(work: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < (_REPEATS if sum(times) < _ENOUGH_SECONDS else _FEWEST_REPEATS):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def nearby(layout: Layout, random: np.random.Generator) -> np.ndarray:
    x = layout.start * (1 + 1e-6 * random.standard_normal(layout.size))
    return x.clip(layout.lower, layout.upper)


class Timing(NamedTuple):
    """With what was found at the start."""

    gradient_seconds: float
    column_seconds: float
    gradient_peak_mb: float | None
    value: float
    gradient: np.ndarray
    columns: np.ndarray

    @property
    def seconds(self) -> dict[str, float]:
        return {
            "gradient_seconds": self.gradient_seconds,
            "hessian_column_seconds": self.column_seconds,
        }


def time_objective(objective: Objective, layout: Layout) -> Timing:
    """The median wall time of an objective with its gradient, each at a new point, and the mean
    time of a Hessian column. Neither includes compiling, or recording the tapes."""
    random = np.random.default_rng(0)
    value, gradient = objective.value_and_gradient(layout.start)
    for _ in range(_WARM_UP * (objective.not_replayed is None)):
        objective.value_and_gradient(nearby(layout, random))
    seconds = median_seconds(lambda: objective.value_and_gradient(nearby(layout, random)))
    memory, places = peak_mb(), random.permutation(layout.size)[:_COLUMNS]
    objective.hessian_columns_at(layout.start, places[: _COLUMNS // 2])
    began = time.perf_counter()
    columns = objective.hessian_columns_at(layout.start, places)
    each = (time.perf_counter() - began) / max(len(places), 1)
    return Timing(seconds, each, memory, value, gradient, columns)
