"""A grid: a fit for each combination of factors, and the stock status over them all."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment, load
from mfcl_torch.diagnostics import mixture
from mfcl_torch.diagnostics.editing import edited
from mfcl_torch.diagnostics.factors import members
from mfcl_torch.diagnostics.options import Options, finite
from mfcl_torch.diagnostics.refitting import BaseFit, check_change, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import CONVERGED, FinishedRun, RunSet, converged
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.results.fit import Fit, load_fit
from mfcl_torch.results.rows import table_of
from mfcl_torch.storage import store


def _member(
    base: BaseFit,
    values: Mapping[str, Any],
    multipliers: Mapping[str, float],
    hessian: bool,
    growth_search: bool,
) -> Fit:
    changed = edited(base.assessment, values, multipliers)
    check_change(base, changed)
    fit = refit(base, changed, hessian=hessian, growth_search=growth_search)
    if hessian:
        fit.tables["kobe_errors"] = mixture.kobe_errors(base, fit)
    return fit


def _as_source(model: Fit | Assessment | StrPath) -> Fit | Assessment:
    if isinstance(model, str | os.PathLike):
        return load_fit(model) if store.holds(model, Fit.kind) else load(model)
    if not isinstance(model, Fit | Assessment):
        raise ModelError("a grid takes a Fit, an Assessment, or the path of either")
    if isinstance(model, Assessment) and model.legacy.has_several_phases:
        cause = "a grid does not follow a doitall script; fit the model, and give that fit"
        raise ModelError(cause)
    return model


def _warn_of_gaps(
    runs: Sequence[FinishedRun], rows: Sequence[mixture.Row], hessian: bool
) -> list[str]:
    """Give the models that enter a probability with no estimation error."""
    counted = [row for row in rows if row["quantity"] in ("sb_sbf0", "sb_sbmsy", "f_fmsy")]
    bare = list(dict.fromkeys(row["run"] for row in counted if not row["has_error"]))
    if hessian and bare:
        names = "; ".join(bare)
        caution(f"with no standard errors, these enter as their estimates: {names}")
    with_msy = {row["run"] for row in rows if row["quantity"] == "sb_sbmsy"}
    if with_msy and (without := [run.name for run in runs if run.name not in with_msy]):
        caution(f"the figures on MSY leave out those that have none: {'; '.join(without)}")
    return bare


@store.holding_out
def grid(
    model: Fit | Assessment | StrPath,
    out: StrPath | None = None,
    *,
    factors: StrPath | Mapping[str, Any],
    limit: float = 0.2,
    hessian: bool = True,
    growth_search: bool = False,
    **options: Unpack[Options],
) -> Diagnostic:
    """Fit every combination of the `factors`, a TOML file or a dict of its tables, each from the
    model's present values. `limit` is the limit reference point of SB/SB(F=0). Without `hessian`
    the probabilities leave out estimation uncertainty."""
    if not finite("limit", limit, 0) < 1:
        raise ModelError(f"limit is {limit:g}, but must be a share of unfished biomass, below 1")
    run_set = RunSet("grid", _as_source(model), out, options, ("kobe_errors",))
    settings = {"hessian": bool(hessian), "growth_search": bool(growth_search)}
    every = members(run_set.base.assessment, factors)
    changes = [{"values": one.values, "multipliers": one.multipliers} for one in every]
    jobs = [Job(one.name, _member, own | settings) for one, own in zip(every, changes, strict=True)]
    done = run_set.run(jobs)
    weights = [one.weight * (run.status == CONVERGED) for one, run in zip(every, done, strict=True)]
    for run, weight in zip(done, weights, strict=True):
        run.columns["weight"] = weight / (sum(weights) or 1)
    lost = 1 - sum(weights) / sum(one.weight for one in every)
    if lost > 0:
        caution(f"the stock status leaves out {lost:.0%} of the grid's weight")
    rows = mixture.estimates(converged(done))
    status, distribution = mixture.status(rows, limit), mixture.distribution(rows)
    levels = [
        {"run": one.name, "factor": factor, "level": level}
        for one in every
        for factor, level in one.levels.items()
    ]
    chances = {"probability": float, "share_of_models": float}
    spread = dict.fromkeys(("mean", *mixture.QUANTILES), float)
    tables = {
        "levels": table_of(levels, run=str, factor=str, level=str),
        "status": table_of(status, stock=str, event=str, **chances, models=int),
        "distribution": table_of(distribution, quantity=str, stock=str, **spread, models=int),
    }
    summary = {
        **settings,
        "limit": float(limit),
        "weight_left_out": lost,
        "without_errors": _warn_of_gaps(converged(done), rows, bool(hessian)),
        "status": status,
        "distribution": distribution,
    }
    return run_set.result(done, {"weight": float}, summary, tables)
