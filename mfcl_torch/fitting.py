"""Evaluate a model, or fit it phase by phase."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment, Phases
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.start import is_cold, rescaled
from mfcl_torch.results import store
from mfcl_torch.results.build import Effort, build_fit, objective_of, refuse_undefined
from mfcl_torch.results.fit import Fit

_EARLY_PHASE = Goal(gradient=1e-2, decrease=0.5)  # it only gives the next phase its start


@dataclass(frozen=True)
class Progress:
    phase: int
    phases: int
    parameters: int
    evaluations: int
    objective: float
    max_gradient: float
    activity: str


def evaluate(
    assessment: Assessment,
    *,
    hessian: bool = False,
    device: str = "auto",
    threads: int | None = None,
) -> Fit:
    """The results at the model's present values, with no step taken."""
    began = time.monotonic()
    with computing(device, threads) as chosen:
        model = Model(assessment.spec, assessment.tables, chosen)
        objective, x = objective_of(model), model.layout.start
        point = Minimiser(objective).evaluate(x)
        refuse_undefined(model, point)
        curvature = objective.hessian(x) if hessian else None
        return build_fit(model, point, curvature, Effort(began, 1, Goal().gradient))


def fit(
    assessment: Assessment,
    out: StrPath | None = None,
    *,
    hessian: bool = True,
    tolerance: float = 1e-4,
    max_evaluations: int | None = None,
    overwrite: bool = False,
    device: str = "auto",
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Estimate the parameters until the largest gradient is below `tolerance`.

    With `out`, the fit is saved there, and the same call resumes it after an interruption. A fit
    that did not converge is still returned: look at its `converged`.
    """
    if not tolerance > 0 or (max_evaluations is not None and max_evaluations < 1):
        raise ModelError("the tolerance and the most evaluations must be above 0")
    began, folder = time.monotonic(), None if out is None else Path(out)
    if folder is not None:
        store.claim(folder, overwrite)
    with computing(device, threads) as chosen:
        phases = Phases(assessment, chosen)
        checkpoint = Checkpoint(folder, phases.fingerprint, overwrite)
        search = _Search(phases, checkpoint, max_evaluations, progress or (lambda _: None))
        try:
            model, point = search.run(Goal(tolerance))
            curvature = search.hessian(point) if hessian else None
        except KeyboardInterrupt:
            checkpoint.save()
            raise
        search.tell(point, "standard errors" if hessian else "results")
        result = build_fit(model, point, curvature, Effort(began, search.evaluations, tolerance))
        if folder is not None:
            result.save(folder, overwrite=overwrite)
            checkpoint.discard()
    return result


class _Search:
    def __init__(
        self,
        phases: Phases,
        checkpoint: Checkpoint,
        limit: int | None,
        progress: Callable[[Progress], None],
    ) -> None:
        self._phases, self._checkpoint, self._progress = phases, checkpoint, progress
        self._before = checkpoint.evaluations
        self._limit = self._before + (limit or Goal().evaluations)
        self._stage = 0
        self._objective: Objective | None = None

    @property
    def evaluations(self) -> int:
        return self._before + (self._objective.evaluations if self._objective else 0)

    def tell(self, point: Point, activity: str) -> None:
        place = (self._stage + 1, len(self._phases), len(point.x), self.evaluations)
        self._progress(Progress(*place, point.value, point.max_gradient, activity))

    def _report(self, point: Point, activity: str) -> None:
        if np.isfinite(point.value):
            self._checkpoint.record(self._stage, point.x, self.evaluations)
            self.tell(point, activity)

    def _start(self, model: Model, minimiser: Minimiser) -> np.ndarray:
        start = model.layout.start
        if (saved := self._checkpoint.start_of(self._stage)) is not None:
            return saved
        if self._stage == 0 and is_cold(model):
            return min(start, rescaled(model), key=lambda x: minimiser.evaluate(x).value)
        return start

    def run(self, final: Goal) -> tuple[Model, Point]:
        for self._stage, (model, keep) in enumerate(self._phases):
            last = self._stage == len(self._phases) - 1
            if self._stage < self._checkpoint.finished and not last:
                keep(model.layout.values(np.array(self._checkpoint.points[self._stage])))
                continue
            self._before, self._objective = self.evaluations, objective_of(model)
            minimiser = Minimiser(self._objective, self._report)
            goal = final if last else _EARLY_PHASE
            start = self._start(model, minimiser)
            point = minimiser.minimise(
                start, Goal(goal.gradient, goal.decrease, self._limit - self.evaluations)
            )
            refuse_undefined(model, point)
            self._checkpoint.record(self._stage, point.x, self.evaluations, finished=True)
            keep(model.layout.values(point.x))
        return model, point

    def hessian(self, point: Point) -> np.ndarray:
        assert self._objective is not None
        return self._objective.hessian(point.x, lambda: self.tell(point, "final Hessian"))
