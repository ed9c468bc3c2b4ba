"""Fit a changed model from near a known optimum, steered by the Hessian that was found there."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import torch

from mfcl_converters.errors import StrPath
from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.options import Fitting
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.fitting.descent import LabelledHessian, ObjectiveOf
from mfcl_torch.fitting.phases import phases_of
from mfcl_torch.fitting.search import Search, goal_of
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.build import build_fit
from mfcl_torch.results.doubts import warn_if_stale
from mfcl_torch.results.fit import Fit, load_fit
from mfcl_torch.results.parameters import hessian_of


@dataclass(frozen=True)
class BaseFit:
    """All that a worker is sent, besides the few arguments of each run."""

    assessment: Assessment
    hessian: LabelledHessian | None
    fitting: Fitting
    device: torch.device | None = None
    """Chosen on the worker."""
    objective_of: ObjectiveOf = objective_of
    """In a batch, its own."""
    checkpoint: Checkpoint | None = None
    """That of the run in hand."""

    def model(self) -> Model:
        return Model(self.assessment.spec, self.assessment.tables, self.device)


Task = Callable[..., Fit]
"""One run: it takes a BaseFit and its own arguments."""


def as_fit(given: Fit | StrPath) -> Fit:
    fit = load_fit(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(fit, Fit):
        raise ModelError("a diagnostic takes a Fit, or the folder of a saved one")
    if not fit.converged:
        gradient = f"its largest gradient is {fit.summary['max_gradient']:.2g}"
        caution(f"the base fit has not converged ({gradient}), so comparisons may mislead")
    return fit


def base_of(source: Fit | Assessment, fitting: Fitting) -> BaseFit:
    """A fit is already near each run's optimum, so its runs go without phases."""
    given = source if isinstance(source, Assessment) else source.assessment
    checks.check_model(model := Model(given.spec, given.tables))
    if isinstance(source, Assessment):
        return BaseFit(Assessment(source.spec, source.tables), None, fitting)
    warn_if_stale(model, source.objective, source.tables)
    spec = source.assessment.spec.model_copy(deep=True)
    for _, found in spec.parameters():
        found.phase = 1
    labels, matrix = source.tables["parameters"]["label"].to_pylist(), hessian_of(source.tables)
    hessian = None if matrix is None or not labels else LabelledHessian(labels, matrix)
    return BaseFit(Assessment(spec, source.assessment.tables), hessian, fitting)


def check_change(base: BaseFit, changed: Assessment) -> None:
    """Give the findings about a changed model that are not also the base's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        before, after = (
            checks.of_tables(own.spec, own.tables) for own in (base.assessment, changed)
        )
    known = {(finding.kind, finding.subject) for finding in before}
    checks.announce([own for own in after if (own.kind, own.subject) not in known], changed.spec)


def refit(
    base: BaseFit,
    assessment: Assessment,
    *,
    hessian: bool = False,
    growth_search: bool = False,
    steered: bool = True,
) -> Fit:
    assert base.device is not None
    phases, earlier = phases_of(assessment, base.device), base.hessian if steered else None
    goal = goal_of(base.fitting.tolerance, base.fitting.max_evaluations)
    checkpoint = base.checkpoint or Checkpoint()
    search = Search(phases, goal, growth_search, None, checkpoint, earlier, base.objective_of)
    return build_fit(search.run(), hessian, doubts=False)
