"""Which device does each job, by timing both; and the check of a GPU against the CPU."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from mfcl_torch.assessment import Assessment
from mfcl_torch.errors import caution
from mfcl_torch.estimation.derivatives import Objective, Split
from mfcl_torch.fitting.batch.program import Program
from mfcl_torch.fitting.timing import Timing, median_seconds, nearby, time_objective
from mfcl_torch.hardware import CPU, batch_size, choose_device, name_of, why_no_gpu
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of

AGREEMENT = 1e-8
"""Relative to the largest value. Devices add up in different orders."""
_MOST_MEMBERS = 16  # of a batch that is only timed


def _gap(found: Any, expected: Any) -> float:
    """Infinite where a value is not finite."""
    size = np.abs(expected).max(initial=1.0)
    gap = float(np.abs(np.subtract(found, expected)).max(initial=0.0) / size)
    return gap if np.isfinite(gap) else np.inf


class Race(NamedTuple):
    """One model on both devices."""

    cpu: Timing
    gpu: Timing
    member_seconds: float
    """Of each gradient in a batch on the GPU."""
    gaps: dict[str, float]

    @property
    def agrees(self) -> bool:
        return max(self.gaps.values()) <= AGREEMENT

    def summary(self) -> dict[str, Any]:
        in_batch = {"batch_gradient_seconds": self.member_seconds}
        on_each = {"cpu": self.cpu.seconds, "cuda": self.gpu.seconds | in_batch}
        return {"agrees": self.agrees, "differences": self.gaps, **on_each}


def race(assessment: Assessment, members: int = _MOST_MEMBERS) -> Race:
    """With a batch of up to so many `members`."""
    devices = CPU, choose_device("cuda")
    models = [Model(assessment.spec, assessment.tables, device) for device in devices]
    objectives, layout = [objective_of(model) for model in models], models[0].layout
    cpu, gpu = (time_objective(objective, layout) for objective in objectives)
    members = max(min(members, _MOST_MEMBERS, batch_size(*models[1].workload)), 2)
    program, random = Program(models[1:] * members), np.random.default_rng(0)
    points = np.array([nearby(layout, random) for _ in range(members)])
    together = program.evaluate(range(members), points, True)[1]
    seconds = median_seconds(lambda: program.evaluate(range(members), points, True))
    gaps = {
        "objective": _gap(gpu.value, cpu.value),
        "gradient": _gap(gpu.gradient, cpu.gradient),
        "hessian_columns": _gap(gpu.columns, cpu.columns),
        "batch": _gap(together, [objectives[0].value_and_gradient(x)[1] for x in points]),
    }
    return Race(cpu, gpu, seconds / members, gaps)


@dataclass(frozen=True)
class Placement:
    gradient: torch.device
    hessian: torch.device
    reason: str | None = None
    """Why, where `auto` had a GPU to consider."""

    def objective_of(self, model: Model) -> Objective:
        def on(device: torch.device) -> Objective:
            if device == model.device:
                return objective_of(model)
            return objective_of(Model(model.spec, model.data.tables, device, model.phase))

        if self.gradient == self.hessian:
            return on(self.gradient)
        return Split(on(self.gradient), on(self.hessian))

    def summary(self) -> dict[str, Any]:
        devices = {"device": name_of(self.gradient), "hessian_device": name_of(self.hessian)}
        return devices | {"device_reason": self.reason}


def _choice(
    assessment: Assessment, name: str, members: int, decide: Callable[[Race], Placement]
) -> Placement:
    if name != "auto":
        return Placement(device := choose_device(name), device)
    if lacking := why_no_gpu():
        return Placement(CPU, CPU, lacking if torch.cuda.is_available() else None)
    try:
        found = race(assessment, members)
    except Exception as error:  # whatever stops a GPU, the CPU can do the work, or say why not
        reason = f"the GPU failed ({' '.join(str(error).split())[:200]})"
    else:
        if found.agrees:
            return decide(found)
        reason = f"the GPU's results differ from the CPU's by {max(found.gaps.values()):.1g}"
    caution(f"{reason}, so the CPU is used")
    return Placement(CPU, CPU, reason)


def _faster(what: str, on_cpu: float, on_gpu: float) -> tuple[torch.device, str]:
    times = f"{what} takes {1000 * on_cpu:.3g} ms on the CPU and {1000 * on_gpu:.3g} on the GPU"
    return choose_device("cuda") if on_gpu < on_cpu else CPU, times


def choose_for_one(assessment: Assessment, name: str) -> Placement:
    """For one model's gradients and Hessians, on the device of that `name`."""

    def decide(found: Race) -> Placement:
        cpu, gpu = found.cpu, found.gpu
        gradient, first = _faster("a gradient", cpu.gradient_seconds, gpu.gradient_seconds)
        hessian, second = _faster("a Hessian column", cpu.column_seconds, gpu.column_seconds)
        return Placement(gradient, hessian, f"{first}; {second}")

    return _choice(assessment, name, 2, decide)


def choose_for_many(assessment: Assessment, name: str, count: int, processes: int) -> Placement:
    """For so many like it, as a batch on the GPU or in so many processes on the CPU."""

    def decide(found: Race) -> Placement:
        on_cpu = found.cpu.gradient_seconds / processes
        gradient, reason = _faster("each run's gradient", on_cpu, found.member_seconds)
        return Placement(gradient, gradient, reason)

    return _choice(assessment, name, count, decide)
