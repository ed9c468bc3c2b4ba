"""Retrospective analysis: refit without the last years, for Mohn's rho and hindcast skill."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from mfcl_converters.errors import StrPath
from mfcl_torch.diagnostics import hindcast
from mfcl_torch.diagnostics.options import Options, whole
from mfcl_torch.diagnostics.peeling import peeled
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, check_change, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import FinishedRun, RunSet, converged, stacked
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model import Model
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import grouped, table_of
from mfcl_torch.storage import store

_QUANTITIES = ("spawning_biomass", "biomass", "recruitment", "f", "sb_sbf0")
_FEWEST_YEARS = 3


def _peel(base: BaseFit, years: int, hessian: bool, growth_search: bool) -> Fit:
    model = base.model()
    check_change(base, shortened := peeled(model.data, years))
    fit = refit(
        base,
        shortened,
        hessian=hessian,
        growth_search=growth_search,
        steered=not any(form.depends_on_span for form in model.spec.forms().values()),
    )
    if "indices_fit" in fit.tables:
        try:
            shorter = Model(fit.assessment.spec, fit.assessment.tables, base.device)
            fit.tables["hindcast"] = hindcast.hindcast(shorter, model)
        except ModelError as error:
            caution(f"there is no hindcast: {error}")
    return fit


def _series(run: FinishedRun) -> dict[tuple[str, str], dict[tuple[int, int], float]]:
    found = defaultdict[tuple[str, str], dict[tuple[int, int], float]](dict)
    for row in run.tables["series"].to_pylist():
        if row["quantity"] in _QUANTITIES:
            found[row["quantity"], row["stock"]][row["year"], row["season"]] = row["estimate"]
    return found


def _departures(
    base: FinishedRun, peels: Sequence[FinishedRun], steps_per_year: int
) -> list[dict[str, Any]]:
    """Each peel's mean over its last year, against the base's over the same steps."""
    rows, reference = [], _series(base)
    for run in peels:
        for (quantity, stock), series in _series(run).items():
            last = sorted(series)[-steps_per_year:]
            own = float(np.mean([series[step] for step in last]))
            full = float(np.mean([reference[quantity, stock][step] for step in last]))
            if full > 0:
                labels = {"run": run.name, "peel": run.columns["peel"], "year": last[-1][0]}
                found = {"estimate": own, "base": full, "departure": own / full - 1}
                rows.append({**labels, "quantity": quantity, "stock": stock, **found})
    return rows


def _mase(rows: Sequence[dict[str, Any]]) -> float | None:
    error = sum(abs(np.log(row["observed"] / row["predicted"])) for row in rows)
    naive = sum(abs(np.log(row["observed"] / row["naive"])) for row in rows)
    return float(error / naive) if naive > 0 else None


@store.holding_out
def retro(
    fit: Fit | StrPath,
    out: StrPath | None = None,
    *,
    peels: int = 5,
    hessian: bool = False,
    growth_search: bool = False,
    **options: Unpack[Options],
) -> Diagnostic:
    """Refit without the last 1 to `peels` years of data; `hessian` adds standard errors."""
    run_set = RunSet("retro", as_fit(fit), out, options, ("indices_fit", "hindcast"))
    timeline = run_set.base.model().data.timeline
    per_year, last_year = timeline.steps_per_year, int(timeline.year[-1])
    if (count := whole("peels", peels, 1)) > timeline.steps // per_year - _FEWEST_YEARS:
        raise ModelError(f"{count} peels would leave fewer than {_FEWEST_YEARS} years of data")
    settings = {"hessian": bool(hessian), "growth_search": bool(growth_search)}
    labels_of = [{"peel": n, "last_year": last_year - n} for n in range(count + 1)]
    jobs = [
        Job(f"peel-{n:02d}", _peel, {**settings, "years": n}, labels_of[n])
        for n in range(1, count + 1)
    ]
    done, base = run_set.run(jobs), run_set.base_run(**labels_of[0])
    departures = _departures(base, converged(done), per_year)
    rho = [
        labels | {"rho": float(np.mean([row["departure"] for row in own])), "peels": len(own)}
        for labels, own in grouped(departures, "quantity", "stock")
    ]
    predictions = [
        {"run": run.name, "peel": run.columns["peel"], **row}
        for run in converged(done)
        if "hindcast" in run.tables
        for row in run.tables["hindcast"].to_pylist()
    ]
    skill = [
        labels | {"mase": _mase(own), "records": len(own)}
        for labels, own in grouped(predictions, "fishery", "stocks")
    ]
    labels = {"run": str, "peel": int, "year": int, "quantity": str, "stock": str}
    tables = {
        "departures": table_of(departures, **labels, estimate=float, base=float, departure=float),
        "rho": table_of(rho, quantity=str, stock=str, rho=float, peels=int),
        "hindcast": table_of(predictions, run=str, peel=int, **hindcast.COLUMNS),
        "skill": table_of(skill, fishery=str, stocks=str, mase=float, records=int),
        "indices_fit": stacked([base, *done], "indices_fit"),
    }
    summary = {**settings, "rho": rho, "skill": skill}
    return run_set.result([base, *done], {"peel": int, "last_year": int}, summary, tables)
