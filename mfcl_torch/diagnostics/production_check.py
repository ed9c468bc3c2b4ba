"""The age-structured production model: do the catches and indices alone give the fit's scale?"""

from typing import Unpack

import numpy as np

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.options import Options
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.rows import grouped, table_of
from mfcl_torch.diagnostics.running import RunSet, converged, stacked
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.processes.recruitment.deviations import Deviations
from mfcl_torch.processes.recruitment.polynomial import Polynomial
from mfcl_torch.results.build import objective_of
from mfcl_torch.results.fit import Fit
from mfcl_torch.spec.parameter import Parameter

_HELD = ("growth", "weight", "maturity", "natural_mortality", "movement", "selectivity")
_DROPPED = ("lengths", "weights", "ages", "tag_releases", "tag_recaptures")
_RAISES = (0.0, 0.25, 0.5, 1.0, 2.0)  # of log recruitment, tried as starts
_TOKEN_WEIGHT = 0.01  # fits the stock-recruit curve to level recruitment without moving that


def _hold(found: Parameter | None, value: np.ndarray | None = None) -> None:
    if found is not None:
        found.estimate = np.array(False)
        if value is not None:
            found.value, found.prior = value, None


def _season_means(series: np.ndarray, seasons: int) -> np.ndarray:
    """[stock, step, ...] each step's value replaced by the mean of its season."""
    means = np.empty_like(series)
    for season in range(seasons):
        means[:, season::seasons] = series[:, season::seasons].mean(1, keepdims=True)
    return means


def _level_deviations(form: Deviations, model: Model) -> None:
    """Keep only the mean seasonal and regional patterns."""
    blocks, data = model.layout.blocks, model.data
    seasons, fitted = data.timeline.steps_per_year, blocks["recruitment.deviations"].value
    season = np.arange(1, data.steps) % seasons
    means = np.stack(
        [fitted[:, season[: fitted.shape[1]] == own].mean(1) for own in range(seasons)], 1
    )
    form.fixed_last_steps = 0  # the first step has no deviation, so its season is the origin
    form.deviations = Parameter(value=(means - means[:, :1])[:, season], estimate=False)
    if form.region_deviations is not None:
        regional = blocks["recruitment.region_deviations"].value
        _hold(form.region_deviations, _season_means(regional, seasons))


def production_model(model: Model, deviations: bool) -> Assessment:
    spec = model.spec.model_copy(deep=True)
    spec.likelihood = [term for term in spec.likelihood if term.fits not in _DROPPED]
    for name, found in spec.parameters():
        if name.startswith(_HELD) or name == "initial_population.deviations":
            _hold(found)
    form = spec.recruitment
    _hold(form.female_share)
    if isinstance(form, Deviations):
        _hold(form.region_share)
        _hold(form.region_deviations)
        if not deviations:
            _level_deviations(form, model)
    elif isinstance(form, Polynomial):
        block = model.layout.blocks["recruitment.coefficients"]
        contrast, term = np.indices(block.value.shape[1:])
        form.coefficients.value = block.value * (deviations | (term == 0))
        form.coefficients.estimate = block.estimated & (contrast == 0) & (deviations | (term == 0))
    else:
        raise ModelError(f"the recruitment form {form.form!r} has no production-model version")
    if not deviations:
        _hold(form.covariate_effect, np.array(0.0))
    if spec.stock_recruit is not None:
        _hold(getattr(spec.stock_recruit, "steepness", None))
        if not deviations:
            spec.stock_recruit.weight = min(spec.stock_recruit.weight, _TOKEN_WEIGHT)
    return Assessment(spec, {k: v for k, v in model.data.tables.items() if k not in _DROPPED})


def _raised(start: Assessment, by: float) -> Assessment:
    spec = start.spec.model_copy(deep=True)
    if isinstance(form := spec.recruitment, Deviations):
        found = form.log_mean
        found.value = np.where(
            found.estimate, np.minimum(found.value + by, found.upper), found.value
        )
    elif isinstance(form, Polynomial) and form.coefficients.estimate.any():
        form.log_base += by
    return Assessment(spec, start.tables)


def _produce(base: BaseFit, deviations: bool, hessian: bool) -> Fit:
    def objective(start: Assessment) -> float:
        model = Model(start.spec, start.tables, base.device)
        return float(np.nan_to_num(objective_of(model).value(model.layout.start), nan=np.inf))

    # Without its strong year classes, the stock may start with too few fish for its catches.
    made = production_model(base.model(), deviations)
    start = min((_raised(made, by) for by in _RAISES), key=objective)
    return refit(base, start, hessian=hessian, steered=False)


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
    for labels, own in grouped(
        [] if fitted is None else fitted.to_pylist(), "run", "fishery", "stocks"
    ):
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
