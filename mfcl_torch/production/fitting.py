"""Fit a production model."""

import os
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mfcl_converters.errors import StrPath, warn
from mfcl_torch import checks
from mfcl_torch.assessment import Assessment, load
from mfcl_torch.checks.records import gaps
from mfcl_torch.errors import ModelError, caution, within
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.production import reading
from mfcl_torch.production.age_structured import AgeStructured
from mfcl_torch.production.biology import GivenBiology, life_history
from mfcl_torch.production.dynamics import Dynamics, Fox, Schaefer
from mfcl_torch.production.likelihood import Arrays, IndexLikelihood
from mfcl_torch.production.results import ProductionFit, tabulate
from mfcl_torch.production.series import FleetRecords, to_series
from mfcl_torch.results.fit import Fit
from mfcl_torch.spec.base import checked, unknown
from mfcl_torch.storage import store
from mfcl_torch.storage.json_values import finite_or_none

_MODELS = ("fox", "schaefer", "aspm")
_GOAL = Goal(gradient=1e-5, evaluations=3000)
_CONVERGED = 1e-4  # the largest gradient


@store.holding_out
def fit_production(
    data: Any,
    out: StrPath | None = None,
    *,
    model: str = "fox",
    biology: Mapping[str, Any] | StrPath | None = None,
    free_initial_biomass: bool = False,
    catchability_trend: bool = False,
    free_q: bool = False,
    index_sd: float | None = None,
    indices: Sequence[str | int] | str | None = None,
    all_quarters: bool = False,
    hessian: bool = True,
    overwrite: bool = False,
    device: str = "auto",
    threads: int | None = None,
) -> ProductionFit:
    """Fit "fox", "schaefer" or "aspm" to catches and indices of abundance.

    `data` is a table or a CSV file of year, catch and cpue; a .frq; or a full model or fit.
    `indices` names the fleets whose cpue is fitted. See docs/production.md.
    """
    if model not in _MODELS:
        raise ModelError(unknown("production model", model, _MODELS))
    if index_sd is not None and not 0 < index_sd < np.inf:
        raise ModelError("index_sd must be above 0")
    known = _biology(biology, model)
    if out is not None:
        store.claim(out, ProductionFit.kind, overwrite)
    with computing(device, threads) as chosen, torch.enable_grad():
        records, state = _read(data, known, chosen)
        series = to_series(
            records, [indices] if isinstance(indices, str | int | float) else indices, all_quarters
        )
        dynamics: Dynamics
        if model == "aspm":
            with within("biology"):
                dynamics = AgeStructured(series, life_history(known, series, state), chosen)
        else:
            dynamics = (Fox if model == "fox" else Schaefer)(series, chosen)
        likelihood = IndexLikelihood(dynamics, index_sd)
        switches = {
            "log_initial": free_initial_biomass,
            "trend": catchability_trend,
            "log_q": free_q,
        }
        free = [*dynamics.blocks(), *(name for name, wanted in switches.items() if wanted)]
        values, point, evaluations = _search(likelihood, free)
        closed_forms = ["log_q", "log_sd"] if index_sd is None else ["log_q"]
        free = list(dict.fromkeys(free + closed_forms))
        tables, terms = tabulate(likelihood, values, free, hessian)
    if terms["shortfall"] > 0:
        caution("the fitted stock has too few fish for some catches")
    summary = {
        "model": model,
        "objective": point.value,
        "estimates": {
            row.pop("quantity"): finite_or_none(row) for row in tables["estimates"].to_pylist()
        },
        "components": terms,
        "parameters": len(likelihood.pack(values, free)),
        "max_gradient": point.max_gradient,
        "converged": point.max_gradient < _CONVERGED,
        "evaluations": evaluations,
        "steps_per_year": series.steps_per_year,
        "indices": [series.fleets[fleet] for fleet in series.indexed],
        "index_quarters": series.quarters,
        "biology": dynamics.life.described() if isinstance(dynamics, AgeStructured) else None,
        "device": chosen.type,
        "version": version("mfcl-torch"),
    }
    result = ProductionFit(summary, tables)
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def _biology(given: Any, model: str) -> GivenBiology:
    source = Path(given) if isinstance(given, str | os.PathLike) else None
    with within("biology"):
        known = TomlFile(source).settings(GivenBiology) if source else checked(GivenBiology, given)
    if model != "aspm" and (unused := sorted(known.model_fields_set - {"length_weight"})):
        warn(source, None, f"only the aspm uses {', '.join(unused)}")
    return known


def _read(
    data: Any, known: GivenBiology, device: torch.device
) -> tuple[FleetRecords, State | None]:
    path = Path(data) if isinstance(data, str | os.PathLike) else None
    if path is not None and path.suffix.lower() == ".frq":
        return reading.from_frq(path, known.length_weight), None
    if known.length_weight is not None:
        caution("length_weight is used only with a .frq")
    if path is not None and (path.is_dir() or path.suffix.lower() == ".toml"):
        data = load(path)
    elif path is not None:
        return reading.from_file(path), None
    if not isinstance(data, Assessment | Fit):
        return reading.from_table(data), None
    assessment = data.assessment if isinstance(data, Fit) else data
    built = Model(assessment.spec, assessment.tables, device)
    checks.announce([*gaps(built.data)], built.spec)
    state = built.state(built.layout.start)
    return reading.from_model(state), state


def _search(likelihood: IndexLikelihood, free: list[str]) -> tuple[Arrays, Point, int]:
    """The best of the searches from several starts, and the evaluations that they took."""
    starts = []
    for guess in likelihood.dynamics.guesses():
        for initial in (1.0, 0.4) if "log_initial" in free else (1.0,):
            start = likelihood.start | {k: np.array(v) for k, v in guess.items()}
            starts.append(start | {"log_initial": np.log(np.array(initial))})
    closed = [name for name in free if name != "log_q"]
    rough = likelihood.objective(likelihood.start, closed)
    scores = np.nan_to_num([rough.value(likelihood.pack(s, closed)) for s in starts], nan=np.inf)
    objective, found = likelihood.objective(likelihood.start, free), []
    for place in np.argsort(scores)[: 1 if "innovations" in free else 3]:
        start = likelihood.completed(
            likelihood.pack(starts[place], closed), likelihood.start, closed
        )
        found.append(Minimiser(objective).minimise(likelihood.pack(start, free), _GOAL))
    best = min(found, key=lambda point: (round(point.value, 6), point.max_gradient))
    if not np.isfinite(best.value):
        raise ModelError("the objective is not finite at any start; check the data's units")
    values = likelihood.completed(best.x, likelihood.start, free)
    return values, best, rough.evaluations + objective.evaluations
