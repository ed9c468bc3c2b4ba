"""Stock status over a grid: a weighted mixture of each model's lognormal uncertainty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.optimize
import scipy.special
import torch
from torch import Tensor

from mfcl_torch.advice.status import Status
from mfcl_torch.diagnostics.refitting import BaseFit
from mfcl_torch.diagnostics.running import FinishedRun
from mfcl_torch.model.state import State
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import grouped, table_of

Row = dict[str, Any]
QUANTILES = {"q025": 0.025, "q10": 0.1, "median": 0.5, "q90": 0.9, "q975": 0.975}
_TINY_SD = 1e-12  # of a model that enters as its estimate


def kobe_errors(base: BaseFit, fit: Fit) -> pa.Table:
    """By stock, the sd of log(SB/SBmsy * F/Fmsy), which gives the correlation of the two."""
    stocks: list[str] = []

    def products(state: State) -> Tensor:
        status, found = Status(state), [state.numbers.sum()]  # never empty
        for unit in status.units:
            if "msy" in (single := status.fished(unit).single):
                stocks.append(unit.name)
                found.append(single["sb_sbmsy_joint"] * single["f_fmsy_joint"])
        return torch.stack(found)

    rows = fit.derive(products, device=base.fitting.device, threads=base.fitting.threads)
    found = [
        {"stock": stock, "sd": row["se"] / row["estimate"] if row["se"] else None}
        for stock, row in zip(stocks, rows.to_pylist()[1:], strict=True)
    ]
    return table_of(found, stock=str, sd=float)


def estimates(runs: Sequence[FinishedRun]) -> list[Row]:
    """A row for each model, stock and quantity: its `weight`, and the `mean` and `sd` of its log.
    A ratio takes the error of its joint form, which counts the reference point's too."""
    found = []
    for run in runs:
        rows = {
            (row["quantity"], row["stock"]): row for row in run.tables["quantities"].to_pylist()
        }
        kobe = run.tables["kobe_errors"].to_pylist() if "kobe_errors" in run.tables else []
        product_sd = {row["stock"]: row["sd"] for row in kobe}
        for (quantity, stock), row in rows.items():
            if quantity.endswith("_joint") or row["estimate"] is None:
                continue
            se = rows.get((f"{quantity}_joint", stock), row)["se"]
            estimate = max(row["estimate"], 1e-300)
            labels = {"run": run.name, "quantity": quantity, "stock": stock}
            spread = {"mean": np.log(estimate), "sd": max((se or 0) / estimate, _TINY_SD)}
            more = {"has_error": se is not None, "product_sd": product_sd.get(stock)}
            found.append({**labels, "weight": run.columns["weight"], **spread, **more})
    return found


def _columns(rows: Sequence[Row]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    weight, mean, sd = (np.array([row[key] for row in rows]) for key in ("weight", "mean", "sd"))
    return weight / weight.sum(), mean, sd


def _quantile(rows: Sequence[Row], share: float) -> float:
    weight, mean, sd = _columns(rows)

    def excess(x: float) -> float:
        return float(weight @ scipy.special.ndtr((x - mean) / sd)) - share

    # Between two models the mixture can be flat at exactly this share: take the middle of that.
    span = (mean - 9 * sd).min() - 1e-9, (mean + 9 * sd).max() + 1e-9
    ends = [
        np.exp(min(scipy.optimize.bisect(lambda x, nudge=nudge: excess(x) + nudge, *span), 700))
        for nudge in (-1e-12, 1e-12)
    ]
    return float(np.mean(ends))


def distribution(rows: Sequence[Row]) -> list[Row]:
    """`mean` is the weighted mean of the models' estimates."""
    found = []
    for labels, own in grouped(rows, "quantity", "stock"):
        weight, mean, _ = _columns(own)
        quantiles = {name: _quantile(own, share) for name, share in QUANTILES.items()}
        found.append(
            {**labels, "mean": float(weight @ np.exp(mean)), **quantiles, "models": len(own)}
        )
    return found


def _both_below(first: Row, second: Row) -> float:
    """The chance that SB/SBmsy and F/Fmsy are both below 1."""
    a, b = first["sd"], second["sd"]
    known = first["product_sd"] is not None and min(a, b) > _TINY_SD
    correlation = (first["product_sd"] ** 2 - a * a - b * b) / (2 * a * b) if known else 0.0
    correlation = float(np.clip(correlation, -1 + 1e-9, 1 - 1e-9))
    z = np.clip([-first["mean"] / a, -second["mean"] / b], -40, 40)
    slant = np.sqrt(1 - correlation**2)
    # Owen's (1956) closed form, which unlike SciPy's integration draws no random numbers
    h, k = np.where(z == 0, 1e-12, z)
    owen = scipy.special.owens_t(
        [h, k], np.array([k / h - correlation, h / k - correlation]) / slant
    )
    return float(np.clip(scipy.special.ndtr(z).sum() / 2 - owen.sum() - 0.5 * (h * k < 0), 0, 1))


def _chances(quantities: dict[str, Row], limit: float) -> dict[str, tuple[float, bool]]:
    """For one model and stock, each event's probability and whether its estimates meet it."""

    def below(name: str, level: float) -> tuple[float, bool]:
        gap = np.log(level) - quantities[name]["mean"]
        return float(scipy.special.ndtr(gap / quantities[name]["sd"])), bool(gap > 0)

    found = {}
    if "sb_sbf0" in quantities:
        found[f"sb_sbf0 < {limit:g}"] = below("sb_sbf0", limit)
    if "sb_sbmsy" in quantities:
        (low, is_low), (light, is_light) = below("sb_sbmsy", 1), below("f_fmsy", 1)
        both = _both_below(quantities["sb_sbmsy"], quantities["f_fmsy"])
        found |= {
            "sb_sbmsy < 1": (low, is_low),
            "f_fmsy > 1": (1 - light, not is_light),
            "sb_sbmsy > 1 and f_fmsy < 1": (max(light - both, 0), is_light and not is_low),
            "sb_sbmsy < 1 and f_fmsy > 1": (max(low - both, 0), is_low and not is_light),
        }
    if "f_multiplier" in quantities:
        found["f_multiplier < 1"] = below("f_multiplier", 1)
    return found


def status(rows: Sequence[Row], limit: float) -> list[Row]:
    chances = []
    for labels, own in grouped(rows, "run", "stock"):
        for event, pair in _chances({row["quantity"]: row for row in own}, limit).items():
            chances.append({**labels, "event": event, "weight": own[0]["weight"], "pair": pair})
    found = []
    for labels, own in grouped(chances, "stock", "event"):
        weights = [row["weight"] for row in own]
        chance, share = np.average([row["pair"] for row in own], axis=0, weights=weights).tolist()
        found.append(
            {**labels, "probability": chance, "share_of_models": share, "models": len(own)}
        )
    return found
