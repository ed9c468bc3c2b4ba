"""Simulate from a fit and refit: the bias of the estimates, and the coverage of intervals."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import pyarrow as pa

from mfcl_converters.errors import StrPath
from mfcl_torch.diagnostics.options import Options, whole
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import FinishedRun, RunSet, converged
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.model import Model
from mfcl_torch.results.build import build_fit
from mfcl_torch.results.estimate import as_given
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import grouped, table_of
from mfcl_torch.simulation import simulate
from mfcl_torch.storage import store

_KEYS: dict[str, dict[str, type]] = {
    "quantities": {"quantity": str, "stock": str},
    "series": {"quantity": str, "stock": str, "year": int, "season": int},
    "parameters": {"label": str},
}
_MEASURES = {
    "replicates": int, "bias": float, "bias_se": float, "median_bias": float, "rmse": float,
    "intervals": int, "coverage": float,
}  # fmt: skip


def _replicate(base: BaseFit, hessian: bool, growth_search: bool, **drawing: Any) -> Fit:
    hardware: dict[str, Any] = {"device": base.fitting.device, "threads": base.fitting.threads}
    made = simulate(base.assessment, **drawing, **hardware)
    true_model = Model(made.truth.spec, made.truth.tables, base.device)
    truth = build_fit(as_given(true_model), hessian=False, doubts=False)
    fit = refit(base, made, hessian=hessian, growth_search=growth_search)
    for name in _KEYS:
        fit.tables[f"true_{name}"] = truth.tables[name]
    return fit


def _errors(runs: Sequence[FinishedRun], name: str) -> list[dict[str, Any]]:
    """Relative, but for parameters, of which many are logarithms or deviations."""
    rows, keys = [], _KEYS[name]
    for run in runs:
        true_rows = run.tables[f"true_{name}"].to_pylist()
        truths = {tuple(row[key] for key in keys): row["estimate"] for row in true_rows}
        for row in run.tables[name].to_pylist():
            truth, estimate = truths.get(tuple(row[key] for key in keys)), row["estimate"]
            if truth is None or estimate is None or (name != "parameters" and truth == 0):
                continue
            error = estimate - truth if name == "parameters" else estimate / truth - 1
            # A quantity that is given, such as an exact catch, has only rounding to cover.
            judged = row["se"] is not None and row["se"] > 1e-8 * abs(truth)
            covered = row["lower"] <= truth <= row["upper"] if judged else None
            rows.append(
                {**row, "run": run.name, "truth": truth, "error": error, "covered": covered}
            )
    return rows


def _performance(errors: Sequence[dict[str, Any]], name: str) -> pa.Table:
    rows = []
    for labels, own in grouped(errors, *_KEYS[name]):
        error = np.array([row["error"] for row in own])
        covered = [row["covered"] for row in own if row["covered"] is not None]
        measures = {
            "replicates": len(own),
            "bias": error.mean(),
            "bias_se": error.std(ddof=1) / np.sqrt(len(own)) if len(own) > 1 else None,
            "median_bias": np.median(error),
            "rmse": np.sqrt(np.mean(error**2)),
            "intervals": len(covered),
            "coverage": np.mean(covered) if covered else None,
        }
        rows.append(labels | measures)
    return table_of(rows, **_KEYS[name], **_MEASURES)


@store.holding_out
def selftest(
    fit: Fit | StrPath,
    out: StrPath | None = None,
    *,
    replicates: int = 50,
    seed: int = 1,
    redraw: str | Collection[str] = (),
    recruitment_sd: float | None = None,
    sample_size: Literal["effective", "measured"] = "effective",
    hessian: bool = True,
    growth_search: bool = False,
    **options: Unpack[Options],
) -> Diagnostic:
    """Take the fit as the truth, and refit it to `replicates` data sets that `simulate` draws with
    these settings. Without `hessian` there is no coverage."""
    drawing: dict[str, Any] = {
        "seed": whole("seed", seed, 0),
        "redraw": sorted({redraw} if isinstance(redraw, str) else set(redraw)),
        "recruitment_sd": recruitment_sd,
        "sample_size": sample_size,
    }
    settings = {**drawing, "hessian": bool(hessian), "growth_search": bool(growth_search)}
    numbers = range(1, whole("replicates", replicates, 1, 10_000) + 1)
    more = ("parameters", *(f"true_{name}" for name in _KEYS))
    run_set = RunSet("selftest", as_fit(fit), out, options, more)
    # Refuse now what every run would.
    simulate(run_set.base.assessment, **drawing, device="cpu", threads=1)
    jobs = [Job(f"replicate-{n:03d}", _replicate, {**settings, "replicate": n}) for n in numbers]
    done = run_set.run(jobs)
    errors = {name: _errors(converged(done), name) for name in _KEYS}
    columns = {"truth": float, "estimate": float, "error": float, "covered": bool}
    tables = {
        "errors": table_of(errors["quantities"], run=str, **_KEYS["quantities"], **columns),
        "performance": _performance(errors["quantities"], "quantities"),
        "series_performance": _performance(errors["series"], "series"),
        "parameter_performance": _performance(errors["parameters"], "parameters"),
    }
    summary = {**settings, "performance": tables["performance"].to_pylist()}
    return run_set.result([run_set.base_run(), *done], {}, summary, tables)
