"""Ricard and Kolody's experiment: three models fitted to simulated data, against the truth."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputWarning
from mfcl_torch.assessment import Assessment
from mfcl_torch.fitting import evaluate, fit
from mfcl_torch.production import trial_stock
from mfcl_torch.production.fitting import fit_production

MODELS = ("fox", "aspm", "full")
MEASURES = ("biomass_error", "depletion_error", "catchability_change")


def _biomass(tables: Mapping[str, pa.Table]) -> np.ndarray:
    """[quarter] of all regions."""
    rows = tables["series"].filter(pc.field("quantity") == "biomass")
    if "region" in rows.column_names:
        rows = rows.filter(pc.field("region").is_null())
    return rows["estimate"].to_numpy()[: trial_stock.QUARTERS]


def _paper_s_biology(fleets: int) -> dict[str, Any]:
    """Its arbitrary selectivities, and no stock-recruit relationship."""
    age = np.arange(trial_stock.AGES) + 1
    return {
        "selectivity": {
            str(n + 1): np.interp(age, (1, 12), ((0.5, 0)[n], 1)) for n in range(fleets)
        },
        "steepness": 1.0,
        "recruitment_sd": trial_stock.RECRUITMENT_SD,
        "recruitment_autocorrelation": trial_stock.AUTOCORRELATION,
    }


def _fitted(model: str, data: Assessment, hardware: Mapping[str, Any]) -> tuple[Any, float]:
    """The fit, and its change in the first fishery's catchability."""
    if model == "full":
        full = fit(data, hessian=False, **hardware)
        steps = dict(full.assessment.spec.parameters())["catchability[random_walk].steps"]
        return full, float(np.expm1(steps.value.sum()))
    biology = _paper_s_biology(len(data.spec.fisheries)) if model == "aspm" else None
    simple = fit_production(
        data,
        model=model,
        biology=biology,
        catchability_trend=True,
        indices=[1],
        hessian=False,
        **hardware,
    )
    return simple, simple.summary["estimates"]["catchability_change"]["estimate"]


def _trials(sets: int, seed: int, hardware: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for system in trial_stock.SYSTEMS:
        for number in range(1, sets + 1):
            data, truth = trial_stock.data_set(system, seed, number)
            true = _biomass(evaluate(truth, **hardware).tables)
            for model in MODELS:
                result, change = _fitted(model, data, hardware)
                found = _biomass(result.tables)
                depletion = [biomass[-4:].mean() / biomass[:4].mean() for biomass in (found, true)]
                yield {
                    "system": system.name,
                    "set": number,
                    "model": model,
                    "converged": result.converged,
                    "biomass_error": float(found.mean() / true.mean() - 1),
                    "depletion_error": float(depletion[0] / depletion[1] - 1),
                    "catchability_change": change,
                }


def run_experiment(
    sets: int, seed: int, progress: Callable[[dict[str, Any]], None], **hardware: Any
) -> dict[str, Any]:
    """Every fit's errors, and their median and range over the fits that converged."""
    fits, rows = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the errors say how each fit fared
        for trial in _trials(sets, seed, hardware):
            fits.append(trial)
            progress(trial)
    converged = [trial for trial in fits if trial["converged"]]
    for system in trial_stock.SYSTEMS:
        for model in MODELS:
            own = [f for f in converged if f["system"] == system.name and f["model"] == model]
            row: dict[str, Any] = {"system": system.name, "model": model, "converged": len(own)}
            for name in MEASURES:
                spread = np.quantile([f[name] for f in own] or [np.nan], (0.5, 0, 1)).tolist()
                row[name] = dict(zip(("median", "least", "most"), spread, strict=True))
            rows.append(row | {"true_catchability_change": system.catchability_change})
    return {"sets": sets, "seed": seed, "table": rows, "fits": fits}
