"""Catches and abundance indices: what the model expects in each record, and the error about it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mfcl_torch.data.rows import locate, with_column
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.catch import TotalCatch
from mfcl_torch.model.state import State
from mfcl_torch.simulation.design import fitted_columns, terms_fitting
from mfcl_torch.tensors import to_numpy


@dataclass(frozen=True)
class Records:
    """log(offset + value) is normal about log(offset + median)."""

    design: pa.Table
    column: str
    median: np.ndarray  # [row], NaN where the design has no value
    sd: np.ndarray  # [row]
    offset: float = 0.0

    def expected(self) -> pa.Table:
        return with_column(self.design, self.column, self.median)

    def drawn(self, random: np.random.Generator) -> pa.Table:
        change = (self.offset + self.median) * np.expm1(random.normal(0, self.sd))
        return with_column(self.design, self.column, (self.median + change).clip(min=0))


def catch_records(state: State) -> Records:
    """A catch-conditioned model takes its catches as exact, so they stay as they are."""
    data, design = state.data, state.data.tables["catches"]
    given, sd = design["catch"].to_numpy(), np.zeros(len(design))
    if data.spec.catch.method == "conditioned":
        return Records(design, "catch", given, sd)
    incident, pooled = locate(data, "catches")
    predicted = (to_numpy((state.catch_at_age() * state.unit()).sum(-1))[incident] * pooled).sum(1)
    weight = np.zeros(len(data.fisheries))
    for term, _ in terms_fitting(state, "catches"):
        if not isinstance(term, TotalCatch):
            raise ModelError(f"the likelihood {term.form!r} of the catches cannot be simulated")
        weight += term.weight
    weight = weight[data.incidents.fishery[incident]]
    sd[weight > 0] = (2 * weight[weight > 0]) ** -0.5
    return Records(design, "catch", np.where(np.isnan(given), np.nan, predicted), sd, 1.0)


def index_records(state: State) -> Records:
    """Each series keeps the design's geometric mean. A record that two terms fit follows the
    first."""
    data, design = state.data, state.data.tables["indices"]
    incident, pooled = locate(data, "indices")
    row_of = {
        key: row for row, key in enumerate(zip(incident, data.pool_names(pooled), strict=True))
    }
    median, sd = np.full(len(design), np.nan), np.zeros(len(design))
    for term, p in reversed(list(terms_fitting(state, "indices"))):
        fitted = fitted_columns(term, p, state, "incident", "stocks", "predicted", "sd")
        rows = [row_of[key] for key in zip(fitted["incident"], fitted["stocks"], strict=True)]
        median[rows], sd[rows] = fitted["predicted"], fitted["sd"]
    return Records(design, "index", median, sd)
