"""Fit a changed model from near a known optimum, steered by the Hessian that was found there."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch

from mfcl_converters.errors import StrPath, warn
from mfcl_torch.assessment import Assessment, Phases
from mfcl_torch.diagnostics.options import Fitting
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.minimiser import Goal, Minimiser
from mfcl_torch.fitting.search import Search
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.results.build import Effort, build_fit
from mfcl_torch.results.fit import Fit, load_fit


@dataclass(frozen=True)
class BaseFit:
    """All that a worker is sent, besides the few arguments of each run."""

    assessment: Assessment
    labels: list[str]
    hessian: np.ndarray | None
    """[label, label]"""
    fitting: Fitting
    device: torch.device | None = None
    """Chosen on the worker."""

    def model(self) -> Model:
        return Model(self.assessment.spec, self.assessment.tables, self.device)

    def steer(self, minimiser: Minimiser, model: Model, start: np.ndarray) -> None:
        if self.hessian is not None:
            places = {label: place for place, label in enumerate(self.labels)}
            earlier = np.array([places.get(label, -1) for label in model.layout.labels()], int)
            minimiser.inherit(self.hessian, earlier, start)


Task = Callable[..., Fit]
"""One run: it takes a BaseFit and its own arguments."""


def as_fit(given: Fit | StrPath) -> Fit:
    fit = load_fit(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(fit, Fit):
        raise ModelError("a diagnostic takes a Fit, or the folder of a saved one")
    if not fit.converged:
        gradient = f"its largest gradient is {fit.summary['max_gradient']:.2g}"
        warn(None, None, f"the base fit has not converged ({gradient}), so comparisons may mislead")
    return fit


def base_of(source: Fit | Assessment, fitting: Fitting) -> BaseFit:
    """A fit is already near each run's optimum, so its runs go without phases."""
    if isinstance(source, Assessment):
        return BaseFit(Assessment(source.spec, source.tables), [], None, fitting)
    spec = source.assessment.spec.model_copy(deep=True)
    for _, found in spec.parameters():
        found.phase = 1
    labels, hessian = source.tables["parameters"]["label"].to_pylist(), None
    if "hessian" in source.tables and labels:
        rows = source.tables["hessian"]["row"].combine_chunks().flatten().to_numpy()
        hessian = rows.reshape(len(labels), -1)
    return BaseFit(Assessment(spec, source.assessment.tables), labels, hessian, fitting)


def restarted(base: BaseFit, spec: Spec) -> Assessment:
    return Assessment(spec, base.assessment.tables)


class _Steered(Search):
    steer: Callable[[Minimiser, Model, np.ndarray], None]

    def _start(self, model: Model, minimiser: Minimiser) -> np.ndarray:
        start = super()._start(model, minimiser)
        self.steer(minimiser, model, start)
        return start


def refit(
    base: BaseFit,
    assessment: Assessment,
    *,
    hessian: bool = False,
    growth_search: bool = False,
    steered: bool = True,
) -> Fit:
    assert base.device is not None
    began, fitting, phases = time.monotonic(), base.fitting, Phases(assessment, base.device)
    nothing_kept = Checkpoint(None, phases.fingerprint, False)
    search = _Steered(phases, nothing_kept, fitting.max_evaluations, growth_search, None)
    search.steer = (base if steered else replace(base, hessian=None)).steer
    model, point = search.run(Goal(fitting.tolerance))
    curvature = search.hessian(point) if hessian else None
    return build_fit(model, point, curvature, Effort(began, search.evaluations, fitting.tolerance))
