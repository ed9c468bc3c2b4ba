"""Likelihood profiles, by component, on a parameter or a derived quantity."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
from torch import Tensor

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics import targets
from mfcl_torch.diagnostics.constrained import fit_at
from mfcl_torch.diagnostics.lower_minimum import lower_minimum
from mfcl_torch.diagnostics.options import Options, finite, whole
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import FinishedRun, RunSet, converged
from mfcl_torch.diagnostics.targets import Element
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.uncertainty import Z_95
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import table_of
from mfcl_torch.storage import store

Target = Element | Callable[[State], Tensor]
_ERRORS_EACH_WAY, _SHARE_EACH_WAY = 3.0, 0.2  # the default span, with a standard error or without
_POINTS = 15


def _point(base: BaseFit, target: Target, value: float) -> Fit:
    if isinstance(target, Element):
        spec = target.fixed_at(base.model(), value)
        return refit(base, Assessment(spec, base.assessment.tables))
    return fit_at(base, target, value)


def _resolve(fit: Fit, model: Model, target: Any, stock: str | None, year: int | None) -> Target:
    if not isinstance(target, str) and not callable(target):
        raise ModelError("the target must be a name, or a function of the state")
    found: Target | None
    if isinstance(target, str):
        found = targets.find_element(model, target)
    else:
        found = targets.own_function(model, target)
    if found is None:
        return targets.find_quantity(fit, model, target, stock, year)
    if stock is not None or year is not None:
        raise ModelError("a stock and a year apply only to a named quantity")
    return found


def _span(fit: Fit, model: Model, target: Target) -> tuple[float, float, float]:
    """The base's value, and the ends of the default span."""
    if not isinstance(target, Element):
        row = fit.derive(target, log_scale=False, device="cpu", threads=1).to_pylist()[0]
        if not (value := row["estimate"] or 0) > 0:
            raise ModelError("a profile needs a derived quantity that is above 0")
        reach = min(_ERRORS_EACH_WAY * row["se"] / value, 1) if row["se"] else _SHARE_EACH_WAY
        return value, value * np.exp(-reach), value * np.exp(reach)
    block, se = model.layout.blocks[target.name], None
    value, (least, most) = float(block.value.flat[target.flat]), target.bounds(model)
    if block.estimated.flat[target.flat]:
        se = fit.tables["parameters"]["se"][int(block.position.flat[target.flat])].as_py()
    reach = _ERRORS_EACH_WAY * se if se else _SHARE_EACH_WAY * (abs(value) or 1)
    return value, max(value - reach, least), min(value + reach, most)


def _values(given: Any, points: Any, lower: Any, upper: Any, span: Sequence[float]) -> list[float]:
    if given is not None:
        if (points, lower, upper) != (None, None, None):
            raise ModelError("give either the values, or points, lower and upper")
        found = [finite("a value", value) for value in np.ravel(np.array(given, dtype=object))]
    else:
        low = span[0] if lower is None else finite("lower", lower)
        high = span[1] if upper is None else finite("upper", upper)
        if not low < high:
            raise ModelError(f"lower is {low:g}, but must be below upper, which is {high:g}")
        count = _POINTS if points is None else whole("points", points, 2, 1000)
        found = np.linspace(low, high, count).tolist()
    if not found:
        raise ModelError("a profile needs at least one value")
    return sorted({float(f"{value:.10g}") for value in found})


def _changes(runs: Sequence[FinishedRun], best: FinishedRun) -> list[dict[str, Any]]:
    def parts(run: FinishedRun) -> dict[tuple[str, str | None], float]:
        found: Any = Counter({("total", None): run.summary["objective"]})
        for row in run.tables["components"].to_pylist():
            found[row["component"], None] += row["value"]
            if row["fishery"] is not None:
                found[row["component"], row["fishery"]] += row["value"]
        return found

    every, lowest = [parts(run) for run in runs], parts(best)
    keys = dict.fromkeys(key for own in every for key in own)
    return [
        {"run": run.name, **run.columns, "component": key[0], "fishery": key[1]}
        | {"change": own[key] - lowest[key]}
        for run, own in zip(runs, every, strict=True)
        for key in keys
    ]


def _limit(outwards: Sequence[FinishedRun]) -> float | None:
    """Where the objective has first risen by 1.92 from the first run's. The root of the rise is
    nearly straight, so that is what is interpolated."""
    rise = np.array([run.summary["objective"] for run in outwards])
    root, values = np.sqrt(2 * (rise - rise[0])), [run.columns["value"] for run in outwards]
    if not (root >= Z_95).any():
        return None
    past = np.argmax(root >= Z_95)
    return float(np.interp(Z_95, root[past - 1 : past + 1], values[past - 1 : past + 1]))


@store.holding_out
def profile(
    fit: Fit | StrPath,
    out: StrPath | None = None,
    *,
    target: str | Callable[[State], Tensor] = "biomass",
    values: Sequence[float] | float | None = None,
    points: int | None = None,
    lower: float | None = None,
    upper: float | None = None,
    stock: str | None = None,
    year: int | None = None,
    **options: Unpack[Options],
) -> Diagnostic:
    """Refit with `target` held at each of `values`, or at `points` (15) from `lower` to `upper`.

    The target is a parameter ("growth.rate"), a quantity ("msy"), the mean of a series ("biomass")
    over all years or over `year`, or a function of the state as `Fit.derive` takes.
    """
    run_set = RunSet("profile", fit := as_fit(fit), out, options, ("parameters",))
    model, year = run_set.base.model(), None if year is None else whole("year", year, 0)
    held = _resolve(fit, model, target, stock, year)
    name = target if isinstance(target, str) else "a function of the state"
    estimate, *span = _span(fit, model, held)
    chosen = _values(values, points, lower, upper, span)
    if isinstance(held, Element):
        least, most = held.bounds(model)
        for value in (value for value in chosen if not least <= value <= most):
            raise ModelError(f"{value:g} is outside the bounds of {name}, {least:g} to {most:g}")
    elif chosen[0] <= 0:
        raise ModelError(f"the values of {name} must be above 0")
    jobs = [Job(f"at-{v:.10g}", _point, {"target": held, "value": v}, {"value": v}) for v in chosen]
    every = [run_set.base_run(value=estimate), *run_set.run(jobs)]
    counted = sorted(converged(every), key=lambda run: run.columns["value"])
    summary = {"target": name, "stock": stock, "year": year, "estimate": estimate}
    summary |= dict.fromkeys(("best", "lower", "upper"))
    changes = []
    if counted:
        place = int(np.argmin([run.summary["objective"] for run in counted]))
        changes = _changes(counted, counted[place])
        summary["best"] = counted[place].columns["value"]
        summary |= {"lower": _limit(counted[place::-1]), "upper": _limit(counted[place:])}
    label, is_free = None, True
    if isinstance(held, Element):
        block = model.layout.blocks[held.name]
        is_free = block.estimated.flat[held.flat]
        label = model.layout.labels()[block.position.flat[held.flat]] if is_free else None
    summary |= lower_minimum(run_set, fit, every[1:] if is_free else [], label)
    table = table_of(changes, run=str, value=float, component=str, fishery=str, change=float)
    return run_set.result(every, {"value": float}, summary, {"profile": table})
