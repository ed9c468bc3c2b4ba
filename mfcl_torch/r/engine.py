"""The R package's actions that need the engine."""

from collections.abc import Callable
from dataclasses import asdict
from functools import wraps
from pathlib import Path
from typing import Any

import pyarrow as pa

import mfcl_torch as mt
from mfcl_torch import diagnostics, examples
from mfcl_torch.assessment import Assessment
from mfcl_torch.dropin.export import export_fit
from mfcl_torch.errors import ModelError
from mfcl_torch.r.legacy_model import kind_of, load_legacy
from mfcl_torch.r.objects import as_list, model_of, restored
from mfcl_torch.r.wire import Handle
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import table_of


def _action(function: Callable[..., Any]) -> Callable[..., Any]:
    """It takes and gives models and results as R holds them."""

    @wraps(function)
    def action(**arguments: Any) -> Any:
        return as_list(function(**restored(arguments)))

    return action


def load(model: Any, start: Any = None, data: Any = None, **legacy: Any) -> dict[str, Any]:
    """The model, a handle on it, and whether it has more than R's list can hold."""
    if start is not None or kind_of(model):
        if data is not None:
            raise ModelError("the data of a legacy model come from its .frq, so leave out `data`")
        assessment = load_legacy(model, start, **legacy)
    elif legacy:
        raise ModelError(f"`{min(legacy)}` applies only to a .frq with a .par or an .ini")
    elif isinstance(model, str):
        assessment = mt.load(model)
        if data is not None:
            assessment = model_of(as_list(assessment)["spec"], _replaced(assessment, data))
    else:
        assessment = model_of(model, data)
    more = assessment.legacy.has_several_phases or assessment.legacy.future is not None
    return {"model": as_list(assessment), "handle": Handle(assessment), "more": more}


def _replaced(assessment: Assessment, data: Any) -> Any:
    return {**assessment.tables, **data} if isinstance(data, dict) else data


def _reporter(progress: Callable[[dict], Any] | None) -> Callable[[Any], None] | None:
    return None if progress is None else lambda now: progress(asdict(now))


@_action
def fit(model: Assessment, progress: Any = None, **options: Any) -> Fit:
    return mt.fit(model, progress=_reporter(progress), **options)


@_action
def fit_batch(models: list[Assessment], **options: Any) -> list[Any]:
    return [as_list(own) for own in mt.fit_batch(models, **options)]


@_action
def diagnose(kind: str, source: Any, options: Any, progress: Any = None, out: Any = None) -> Any:
    function = getattr(diagnostics, kind)
    return function(source, out, progress=_reporter(progress), **options or {})


@_action
def report(fits: Any, **options: Any) -> Path:
    return mt.write_report(fits, **options)[0]


@_action
def project(fit: Any, scenarios: Any = None, **options: Any) -> Any:
    if isinstance(scenarios, dict):  # R's empty list has no names
        scenarios = {name: {} if own == [] else own for name, own in scenarios.items()}
    return mt.project(fit, scenarios=scenarios, **options)


@_action
def export(fit: Fit | str, out: str, overwrite: bool, model: Assessment | None = None) -> list[str]:
    fit = fit if isinstance(fit, Fit) else mt.load_fit(fit)
    how = "`model = mfcl_model(frq, start)`, with the `doitall` and `mfcl_version` of the fit"
    return [str(path) for path in export_fit(fit, Path(out), model, overwrite, how)]


def simulate(source: Any, **options: Any) -> Any:
    simulation = mt.simulate(restored(source), **options)
    model = as_list(simulation)
    model["truth"] = as_list(simulation.truth)
    return model


@_action
def check(model: Assessment) -> dict[str, Any]:
    found = mt.check(model)
    findings = table_of(found["findings"], severity=str, kind=str, message=str)
    return {"findings": findings, "coverage": pa.Table.from_pylist(found["coverage"])}


example = _action(examples.path)
evaluate = _action(mt.evaluate)
load_fit = _action(mt.load_fit)
compare = _action(mt.compare)
production = _action(mt.fit_production)
