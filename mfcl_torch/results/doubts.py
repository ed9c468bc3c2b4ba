"""Reasons not to take a fit's results at their word."""

import math
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import torch

from mfcl_torch.advice.status import CONSISTENT, Status
from mfcl_torch.errors import caution
from mfcl_torch.model import Model
from mfcl_torch.model.objective import negative_log_posterior
from mfcl_torch.model.state import State

_HEADLINES = ("msy", "f_multiplier", "f_fmsy", "sb_sbmsy")
_LARGEST_GAP = 0.05
_SAME = 1e-6

Estimates = Mapping[tuple[str, str], Any]
"""By stock and quantity."""


def _estimates(quantities: pa.Table) -> Estimates:
    return {(row["stock"], row["quantity"]): row["estimate"] for row in quantities.to_pylist()}


def _gaps(stock: str, reported: Estimates, right: Estimates, suffix: str = "") -> str:
    pairs = (
        (name, reported.get((stock, name)), right.get((stock, name + suffix)))
        for name in _HEADLINES
    )
    return "; ".join(
        f"{name} {own:.5g} against {other:.5g}"
        for name, own, other in pairs
        if own and other and abs(own / other - 1) > _LARGEST_GAP
    )


def legacy_gaps(quantities: pa.Table) -> list[str]:
    """Where MULTIFAN-CL's reference points are far from the consistent ones, for whole stocks."""
    found, said = _estimates(quantities), []
    for stock in dict.fromkeys(stock for stock, _ in found):
        if not stock.endswith((" male", " female")) and (
            gaps := _gaps(stock, found, found, CONSISTENT)
        ):
            cause = f"MULTIFAN-CL's reference points for {stock} differ from those of the model's"
            said.append(f"{cause} own dynamics, whose names end in {CONSISTENT}: {gaps}")
    return said


def _edit(state: State, objective: float, series: pa.Table) -> str | None:
    own = (pc.field("quantity") == "spawning_biomass") & pc.field("region").is_null()
    stored = series.filter(own & (pc.field("stock") == state.data.stocks[0]))["estimate"]
    for what, now, then in (
        ("objective", negative_log_posterior(state), objective),
        (
            "last spawning biomass",
            state.spawning_biomass[-1, 0],
            stored[-1].as_py() if stored else 0,
        ),
    ):
        if not math.isclose(now, then, rel_tol=_SAME, abs_tol=_SAME):
            cause = f"the fit's model or data were edited after it was fitted: its {what} is now"
            advice = "fit it again, since its estimates and results are those of the old model"
            return f"{cause} {now:.8g}, and was {then:.8g}; {advice}"
    return None


def _outdated_advice(state: State, quantities: pa.Table) -> str | None:
    """A fit that has no `spr` took its MSY from MULTIFAN-CL's yield curve, whatever its model."""
    stored, status = _estimates(quantities), Status(state)
    if status.as_multifan or any(name == "spr" for _, name in stored):
        return None
    for unit in status.units:
        if (unit.name, "msy") in stored:
            right = {(unit.name, n): float(v) for n, v in status.fished(unit).single.items()}
            if gaps := _gaps(unit.name, stored, right):
                cause = f"the stored reference points of {unit.name} differ from those of the"
                advice = "`mfcl-torch evaluate FIT --hessian --out NEW` works them out anew"
                return f"{cause} model's own dynamics: {gaps}; {advice}"
    return None


@torch.no_grad()
def warn_if_stale(model: Model, objective: float, tables: Mapping[str, pa.Table]) -> None:
    """Whether the `model` of a fit still gives its results."""
    state = model.state(model.layout.start)
    doubt = _edit(state, objective, tables["series"]) or _outdated_advice(
        state, tables["quantities"]
    )
    if doubt:
        caution(doubt)
