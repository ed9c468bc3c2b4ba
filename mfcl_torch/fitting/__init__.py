"""Evaluate a model, or fit it phase by phase."""

import time
from collections.abc import Callable
from pathlib import Path

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment, Phases
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.minimiser import Goal, Minimiser
from mfcl_torch.fitting.search import Progress, Search
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.results import store
from mfcl_torch.results.build import Effort, build_fit, objective_of, refuse_undefined
from mfcl_torch.results.fit import Fit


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
        result = build_fit(model, point, curvature, Effort(began, 1, Goal().gradient))
    result.assessment._future = assessment._future
    return result


def check_limits(tolerance: float, max_evaluations: int | None) -> None:
    if not tolerance > 0 or (max_evaluations is not None and max_evaluations < 1):
        raise ModelError("the tolerance and the most evaluations must be above 0")


def fit(
    assessment: Assessment,
    out: StrPath | None = None,
    *,
    hessian: bool = True,
    tolerance: float = 1e-4,
    max_evaluations: int | None = None,
    growth_search: bool = True,
    overwrite: bool = False,
    device: str = "auto",
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Estimate the parameters until the largest gradient is below `tolerance`.

    With `out`, the fit is saved there, and the same call resumes it after an interruption. A fit
    that did not converge is still returned: look at its `converged`. Where the objective has
    many minima in the growth parameters, `growth_search` looks among them for the lowest.
    """
    check_limits(tolerance, max_evaluations)
    began, folder = time.monotonic(), None if out is None else Path(out)
    if folder is not None:
        store.claim(folder, overwrite)
    with computing(device, threads) as chosen:
        phases = Phases(assessment, chosen)
        checkpoint = Checkpoint(folder, phases.fingerprint, overwrite)
        search = Search(phases, checkpoint, max_evaluations, growth_search, progress)
        try:
            model, point = search.run(Goal(tolerance))
            curvature = search.hessian(point) if hessian else None
        except KeyboardInterrupt:
            checkpoint.save()
            raise
        search.tell(point, "standard errors" if hessian else "results")
        result = build_fit(model, point, curvature, Effort(began, search.evaluations, tolerance))
        result.assessment._future = assessment._future
        if folder is not None:
            result.save(folder, overwrite=overwrite)
            checkpoint.discard()
    return result
