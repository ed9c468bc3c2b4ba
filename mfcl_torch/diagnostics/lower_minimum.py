"""A run that ends lower than the fit did: say so, and keep it as a fit that can take its place."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.refitting import BaseFit, refit
from mfcl_torch.diagnostics.running import FinishedRun, RunSet
from mfcl_torch.diagnostics.saved_runs import folder_of
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import caution
from mfcl_torch.estimation.minimiser import SAME_MINIMUM
from mfcl_torch.results.fit import Fit

_NAME = "lower-minimum"


def _released(base: BaseFit, estimates: dict[str, float]) -> Fit:
    model = base.model()
    labels = zip(model.layout.labels(), model.layout.start, strict=True)
    start = np.array([estimates.get(label, value) for label, value in labels])
    spec = model.spec.with_values(model.layout.values(start))
    return refit(base, Assessment(spec, base.assessment.tables), hessian=base.hessian is not None)


def lower_minimum(
    run_set: RunSet, fit: Fit, runs: Sequence[FinishedRun], held: str | None = None
) -> dict[str, Any]:
    """For a summary. The `runs` are of the fit's own model, and have their `parameters`; the one
    with the label `held` was fixed at each run's value."""
    ended = [run for run in runs if run.summary]
    best = min(ended, key=lambda run: run.summary["objective"], default=None)
    if best is None or best.summary["objective"] >= fit.objective - SAME_MINIMUM:
        return {"lower_minimum": None}
    table = best.tables["parameters"].to_pydict()
    estimates = dict(zip(table["label"], table["estimate"], strict=True))
    estimates |= {} if held is None else {held: best.columns["value"]}
    found = run_set.run_aside(Job(_NAME, _released, {"estimates": estimates}))
    change = min(best.summary["objective"], found.summary.get("objective", np.inf)) - fit.objective
    folder = folder_of(_NAME) if run_set.out is not None and found.summary else None
    advice = "run it with an `out` folder to keep that fit"
    if run_set.out is not None:
        advice = (
            f"{run_set.out / folder} is that fit, to use in its place" if folder else found.message
        )
    caution(f"{best.name} leads to a minimum {-change:.3g} lower than the base fit; {advice}")
    return {"lower_minimum": {"run": best.name, "change": change, "folder": folder}}
