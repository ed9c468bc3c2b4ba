"""Evaluate a model, or fit it phase by phase."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mfcl_converters.errors import StrPath
from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.estimation.checkpoint import NAME, Checkpoint, checkpoint_at
from mfcl_torch.fitting.devices import choose_for_one
from mfcl_torch.fitting.phases import phases_of
from mfcl_torch.fitting.search import Progress, Search, goal_of
from mfcl_torch.hardware import computing, name_of
from mfcl_torch.model import Model
from mfcl_torch.results.build import build_fit
from mfcl_torch.results.estimate import as_given
from mfcl_torch.results.fit import Fit
from mfcl_torch.storage import store


def evaluate(
    assessment: Assessment,
    *,
    hessian: bool = False,
    device: str = "auto",
    threads: int | None = None,
) -> Fit:
    """The results at the model's present values, with no step taken."""
    with computing(device, threads) as chosen:
        model = Model(assessment.spec, assessment.tables, chosen)
        checks.announce(checks.of_data(model.data), model.spec)
        estimate = as_given(model)
        choice = choose_for_one(assessment, device if hessian else name_of(chosen))
        result = build_fit(replace(estimate, objective=choice.objective_of(model)), hessian)
    result.summary |= replace(choice, gradient=chosen).summary()
    result.assessment.legacy = assessment.legacy.evaluated(assessment)
    return result


@store.holding_out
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
    goal, folder = goal_of(tolerance, max_evaluations), None if out is None else Path(out)
    checks.check_data(assessment.spec, assessment.tables)
    if folder is not None:
        store.spare(assessment.inputs)
        store.claim(folder, Fit.kind, overwrite)
    with computing(device, threads) as chosen:
        phases = phases_of(assessment, chosen)
        checkpoint = Checkpoint()
        if folder is not None:
            checkpoint = checkpoint_at(folder / NAME, phases.fingerprint, overwrite)
        choice = choose_for_one(assessment, device)
        search = Search(
            phases, goal, growth_search, progress, checkpoint, None, choice.objective_of
        )
        try:
            estimate = search.run()
        except KeyboardInterrupt:
            checkpoint.save()
            raise
        result = build_fit(estimate, hessian, search.tell)
    result.summary |= choice.summary()
    result.assessment.legacy = assessment.legacy.fitted(phases.run)
    if folder is not None:
        result.save(folder, overwrite=overwrite)
        with suppress(OSError):
            (folder / NAME).unlink()
    return result
