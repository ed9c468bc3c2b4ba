"""The timings and the check that a user asks for."""

from typing import Any

import torch

from mfcl_torch.assessment import Assessment
from mfcl_torch.fitting.devices import choose_for_one, race
from mfcl_torch.fitting.timing import peak_mb, time_objective
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model


def time_model(assessment: Assessment, device: str, threads: int | None) -> dict[str, Any]:
    with computing(device, threads) as chosen:
        model = Model(assessment.spec, assessment.tables, chosen)
        choice = choose_for_one(assessment, device)
        found = time_objective(objective := choice.objective_of(model), model.layout)
        return {
            **found.seconds,
            "gradient_peak_mb": found.gradient_peak_mb,
            "peak_mb": peak_mb(),
            "not_replayed": objective.not_replayed,
            "parameters": int(model.layout.size),
            **choice.summary(),
            "threads": torch.get_num_threads(),
        }


def check_gpu(assessment: Assessment, threads: int | None) -> dict[str, Any]:
    """How far the GPU's results are from the CPU's, and the time that each takes."""
    with computing("cuda", threads) as gpu:
        name = torch.cuda.get_device_name(gpu) if gpu.type == "cuda" else "Numba's simulator"
        return {"gpu": name, "threads": torch.get_num_threads(), **race(assessment).summary()}
