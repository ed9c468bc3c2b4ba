"""From a model and its estimates to a Fit."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from mfcl_torch import checks
from mfcl_torch.advice.status import JOINT, Status
from mfcl_torch.assessment import Assessment
from mfcl_torch.errors import caution
from mfcl_torch.estimation.minimiser import Point
from mfcl_torch.estimation.uncertainty import Uncertainty, on_bounds
from mfcl_torch.hardware import name_of
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.derived import fished_rows, unfished_rows, with_errors
from mfcl_torch.results.doubts import legacy_gaps
from mfcl_torch.results.estimate import Estimate
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.parameters import hessian_summary, hessian_tables, parameter_table
from mfcl_torch.results.tables import components, plain_tables
from mfcl_torch.spec.absent import plugins_of
from mfcl_torch.tensors import to_tensor


def _quantities(table: pa.Table, status: Status) -> dict[str, Any]:
    by_stock: dict[str, dict[str, Any]] = {unit.name: {} for unit in status.units}
    for row in table.to_pylist():
        by_stock.setdefault(row.pop("stock"), {})[row.pop("quantity")] = row
    if len(by_stock) == 1:
        return {"quantities": by_stock[status.units[0].name]}
    several = status.data.spawns.sum() > 1
    whole = by_stock.pop(JOINT, {}) if several else by_stock[status.units[0].name]
    return {"quantities": whole, "quantities_by_stock": by_stock}


def _derived(
    model: Model, x: np.ndarray, uncertainty: Uncertainty | None
) -> tuple[Status, dict[str, pa.Table]]:
    point = to_tensor(x, model.device).requires_grad_(uncertainty is not None)
    with torch.set_grad_enabled(point.requires_grad):
        status = Status(model.state(point, int(point.requires_grad)))
        # apart, since the tape of the run without fishing is much the longer
        tables = with_errors(fished_rows(status), point, model.workload, uncertainty, model)
        for kinds in [(False,), (True,)] if status.as_multifan else [(False, True)]:
            rows = [row for joint in kinds for row in unfished_rows(status, joint)]
            more = with_errors(rows, point, model.workload, uncertainty, model)
            tables |= {name: pa.concat_tables([tables[name], more[name]]) for name in more}
    return status, tables


def _warn_of_ceiling(totals: dict[str, float]) -> None:
    if totals.get("mortality_ceiling", 0.0) > 1.0:
        penalty = f"(its penalty is {totals['mortality_ceiling']:.3g})"
        caution(f"some catches need a mortality near or past the ceiling {penalty}")


def build_fit(
    estimate: Estimate,
    hessian: bool,
    tell: Callable[[Point, str], None] = lambda *_: None,
    doubts: bool = True,
) -> Fit:
    """With `hessian`, it has standard errors. `tell` hears of the work as it goes. A refit
    goes without the `doubts` that its base has given."""
    model, point = estimate.model, estimate.point
    layout, labels, uncertainty = model.layout, model.layout.labels(), None
    held = on_bounds(point.x, point.gradient, layout.lower, layout.upper)
    if hessian:
        objective = estimate.objective or objective_of(model)
        curvature = objective.hessian(point.x, lambda: tell(point, "final Hessian"))
        uncertainty = Uncertainty(curvature, held)
    tell(point, "standard errors" if hessian else "results")
    status, tables = _derived(model, point.x, uncertainty)
    with torch.no_grad():
        tables |= plain_tables(status)
        tables["components"] = components(model.state(point.x))
    tables["parameters"] = parameter_table(layout, point, held, uncertainty)
    totals: dict[str, float] = {}
    for row in tables["components"].to_pylist():
        totals[row["component"]] = totals.get(row["component"], 0.0) + row["value"]
    _warn_of_ceiling(totals)
    if doubts:
        checks.announce(checks.of_values(status.state), model.spec)
        for gap in legacy_gaps(tables["quantities"]):
            caution(gap)
    summary = {
        "objective": point.value,
        "parameters": int(layout.size),
        "max_gradient": point.max_gradient,
        "components": totals,
        "converged": point.max_gradient < estimate.tolerance,
        "evaluations": estimate.evaluations,
        "growth_search": estimate.growth_search,
        "other_minima": list(estimate.other_minima),
        **_quantities(tables["quantities"], status),
        "on_bounds": [labels[place] for place in np.flatnonzero(held)],
        "hessian": None if uncertainty is None else hessian_summary(labels, uncertainty),
        "device": name_of(model.device),
        "version": version("mfcl-torch"),
        **plugins_of(model.spec.forms()),
    }
    if uncertainty is not None:
        tables |= hessian_tables(labels, uncertainty)
        if not uncertainty.positive_definite:
            names = ", ".join(summary["hessian"]["undetermined"][:5]) or "any parameter"
            cause = f"the Hessian is not positive definite: it does not determine {names}"
            caution(f"{cause}; whatever depends on those has no standard error")
    estimated = Assessment(model.spec.with_values(layout.values(point.x)), model.data.tables)
    result = Fit(estimated, summary | {"seconds": time.monotonic() - estimate.began}, tables)
    result.uncertainty = uncertainty
    return result
