"""Catches and abundance indices: what the model expects in each record, and the error about it."""

import copy

import numpy as np
import pyarrow as pa

from mfcl_torch.data.rows import locate, with_column
from mfcl_torch.likelihoods import expected_columns
from mfcl_torch.model.state import State


def simulated_records(
    state: State, table: str, random: np.random.Generator
) -> tuple[pa.Table, pa.Table]:
    """The "catches" or "indices" without error, and with it. A record that two terms fit follows
    the first. Catches that are taken as exact stay as they are."""
    data, design = state.data, state.data.tables[table]
    column = "catch" if table == "catches" else "index"
    (incident, pooled), median = locate(data, table), design[column].to_numpy().copy()
    if table == "catches" and data.spec.catch.method == "errors":
        predicted = (state.catch_in_units()[incident] * pooled).sum(axis=1)
        median = np.where(np.isnan(median), np.nan, predicted)
    keys = zip(incident, data.pool_names(pooled), strict=True)
    row_of, drawn = {key: row for row, key in enumerate(keys)}, median.copy()
    for term, p in reversed(state.terms_fitting(table)):
        own = expected_columns(term, p, state, "incident", "stocks", "predicted", "sd")
        rows = [row_of[key] for key in zip(own["incident"], own["stocks"], strict=True)]
        median[rows], whole = own["predicted"], {"predicted": median}
        for name in own.keys() & {"sd", "offset"}:
            whole[name] = np.zeros(len(design))
            whole[name][rows] = own[name]
        # Each term draws every row from the same stream, so a row's luck is its own.
        drawn[rows] = term.random_draw(whole, copy.deepcopy(random))[rows]
    return with_column(design, column, median), with_column(design, column, drawn)
