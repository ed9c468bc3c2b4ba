"""How long a model's derivatives take."""

import statistics
import sys
import time
from typing import Any

import numpy as np
import torch

from mfcl_torch.assessment import Assessment
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of

_WARM_UP, _GRADIENTS, _COLUMNS = 12, 25, 64


def peak_mb() -> float | None:
    """The most memory that this process has held; unknown on Windows."""
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def time_model(assessment: Assessment, device: str, threads: int | None) -> dict[str, Any]:
    """The median wall time of an objective with its gradient, each at a new point, and the mean
    time of a Hessian column. Neither includes recording the tapes."""
    with computing(device, threads) as chosen:
        model = Model(assessment.spec, assessment.tables, chosen)
        objective, layout = objective_of(model), model.layout
        random, times = np.random.default_rng(0), []
        for _ in range(_WARM_UP + _GRADIENTS):
            x = layout.start * (1 + 1e-6 * random.standard_normal(layout.size))
            began = time.perf_counter()
            objective.value_and_gradient(x.clip(layout.lower, layout.upper))
            times.append(time.perf_counter() - began)
        gradient_mb = peak_mb()
        columns = random.permutation(layout.size)[:_COLUMNS]
        objective.hessian_columns_at(layout.start, columns[: _COLUMNS // 2])
        began = time.perf_counter()
        objective.hessian_columns_at(layout.start, columns)
        return {
            "gradient_seconds": statistics.median(times[_WARM_UP:]),
            "hessian_column_seconds": (time.perf_counter() - began) / max(len(columns), 1),
            "gradient_peak_mb": gradient_mb,
            "peak_mb": peak_mb(),
            "not_replayed": objective.not_replayed,
            "parameters": int(layout.size),
            "device": chosen.type,
            "threads": torch.get_num_threads(),
        }
