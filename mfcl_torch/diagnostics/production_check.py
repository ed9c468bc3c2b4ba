"""The age-structured production model: do the catches and indices alone give the fit's scale?"""

from typing import Unpack

import numpy as np

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.options import Options
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import RunSet, converged, stacked
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import grouped, table_of
from mfcl_torch.spec.parameter import hold
from mfcl_torch.storage import store

_HELD = ("growth", "weight", "maturity", "natural_mortality", "movement", "selectivity")
_DROPPED = ("lengths", "weights", "ages", "tag_releases", "tag_recaptures")
_RAISES = (0.0, 0.25, 0.5, 1.0, 2.0)  # of log recruitment, tried as starts
_TOKEN_WEIGHT = 0.01  # fits the stock-recruit curve to level recruitment without moving that


def production_model(model: Model, deviations: bool) -> Assessment:
    spec = model.spec.model_copy(deep=True)
    spec.likelihood = [term for term in spec.likelihood if term.fits not in _DROPPED]
    for name, found in spec.parameters():
        if name.startswith(_HELD):
            hold(found)
    for name in spec.initial_population.deviation_kinds:
        hold(dict(spec.initial_population.parameters()).get(name))
    spec.recruitment = spec.recruitment.in_production_model(model.data, deviations)
    hold(spec.recruitment.female_share)
    if not deviations:
        hold(spec.recruitment.covariate_effect, np.array(0.0))
    if (curve := spec.stock_recruit) is not None:
        hold(dict(curve.parameters()).get(curve.steepness_parameter))
        if not deviations:
            curve.weight = min(curve.weight, _TOKEN_WEIGHT)
    return Assessment(spec, {k: v for k, v in model.data.tables.items() if k not in _DROPPED})


def _raised(start: Assessment, by: float) -> Assessment:
    recruitment = start.spec.recruitment.with_level_raised(by)
    return Assessment(start.spec.model_copy(update={"recruitment": recruitment}), start.tables)


def _produce(base: BaseFit, deviations: bool, hessian: bool) -> Fit:
    def objective(start: Assessment) -> float:
        model = Model(start.spec, start.tables, base.device)
        return float(np.nan_to_num(objective_of(model).value(model.layout.start), nan=np.inf))

    # Without its strong year classes, the stock may start with too few fish for its catches.
    made = production_model(base.model(), deviations)
    start = min((_raised(made, by) for by in _RAISES), key=objective)
    return refit(base, start, hessian=hessian, steered=False)


@store.holding_out
def aspm(
    fit: Fit | StrPath,
    out: StrPath | None = None,
    *,
    hessian: bool = False,
    **options: Unpack[Options],
) -> Diagnostic:
    """Refit to catches, effort and indices alone, with biology and selectivity held: once with
    level recruitment, and once with its deviations. `hessian` adds standard errors."""
    run_set = RunSet("aspm", as_fit(fit), out, options, ("indices_fit",))
    model = run_set.base.model()
    if "indices" not in model.data.tables and model.spec.catch.method != "errors":
        raise ModelError("the production-model check needs an index, or catches fitted from effort")
    production_model(model, False)
    jobs = [
        Job(name, _produce, {"deviations": deviations, "hessian": bool(hessian)})
        for name, deviations in (("aspm", False), ("aspm_deviations", True))
    ]
    every = [run_set.base_run(), *run_set.run(jobs)]
    fitted, errors = stacked(converged(every), "indices_fit"), []
    records = [] if fitted is None else fitted.to_pylist()
    for labels, own in grouped(records, "run", "fishery", "stocks"):
        residuals = np.log([row["observed"] / row["predicted"] for row in own])
        errors.append(labels | {"rmse": float(np.sqrt(np.mean(residuals**2))), "records": len(own)})
    tables = {
        "index_error": table_of(errors, run=str, fishery=str, stocks=str, rmse=float, records=int),
        "indices_fit": stacked(every, "indices_fit"),
    }
    quantities = {
        run.name: {name: found["estimate"] for name, found in run.summary["quantities"].items()}
        for run in converged(every)
    }
    return run_set.result(every, {}, {"index_error": errors, "quantities": quantities}, tables)
