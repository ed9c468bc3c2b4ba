"""The tables of length.fit and weight.fit."""

from typing import Literal

import numpy as np
import pyarrow as pa

from mfcl_converters.formats import list_column, make_table, table_of_rows
from mfcl_torch.dropin.course import recorded
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.processes.selectivity import LengthSelectivity
from mfcl_torch.tensors import to_numpy, to_tensor

Size = Literal["length", "weight"]
_DECIMALS = 6


def recorded_samples(solution: Solution, size: Size) -> np.ndarray:
    """[incident, stock, bin] the counts in the model's bins; all zero where there is no sample,
    or the likelihood leaves it out."""
    frq = solution.frq
    record, counts = frq.samples(size)
    starts = np.arange(0, counts.shape[1], max(getattr(frq, f"{size}_grouping"), 1))
    found = np.zeros((frq.record_count, len(starts)))
    found[record] = np.add.reduceat(counts, starts, axis=1) if len(starts) else 0
    fitted = np.zeros((len(solution.step), frq.stocks, 1), bool)
    for _, p in solution.state.terms_fitting(f"{size}s"):
        np.logical_or.at(fitted[..., 0], p.cells.samples.incident, p.cells.samples.stocks)
    return recorded(frq, found) * fitted


def size_spread(
    solution: Solution, size: Size, incident: np.ndarray, stock: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[sample, age, bin] how the fish caught of each age spread, and [sample, age] their means."""
    state, selection = solution.state, solution.model.selection
    slot = solution.data.slots[1][incident]
    spread = to_numpy(state.size_key(f"{size}s"))[slot, stock]
    means = [own.slot_mean if size == "length" else 1000 * own.slot_weight for own in state.biology]
    mean = np.array([to_numpy(own) for own in means])[stock, slot]
    if selection.in_length:
        curve = to_numpy(selection.curve)[incident]
        own = np.array([isinstance(c.form, LengthSelectivity) for c in selection.curves])[curve]
        kept = spread * to_numpy(selection.at_length(state, f"{size}s"))[curve, stock, None]
        spread[own] = (kept / (kept.sum(-1, keepdims=True) + 1e-100))[own]
        mean[own] = spread[own] @ getattr(solution.data.spec, f"{size}_bins").middles()
    return spread, mean


def _by_age(
    solution: Solution, size: Size, incident: np.ndarray, stock: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[sample, age, bin] the predicted proportions, and [sample, age] the mean sizes."""
    caught = solution.state.sampled_at_age(to_tensor(incident, solution.model.device))
    caught = to_numpy(caught)[np.arange(len(stock)), stock]
    spread, mean = size_spread(solution, size, incident, stock)
    shares = caught[..., None] * spread
    return shares / (shares.sum(axis=(1, 2), keepdims=True) + 1e-100), mean


def _lists(rows: np.ndarray) -> pa.ListArray:
    return list_column(rows.ravel(), np.full(len(rows), rows.shape[1]))


def _dates(solution: Solution, incident: np.ndarray) -> dict[str, np.ndarray]:
    """As MULTIFAN-CL counts: months from recruitment, and years from 1 if they are steps."""
    incidents, frq = solution.data.incidents, solution.frq
    shift = (13 - frq.recruitment_month) * (frq.recruitment_month > 1)
    year, month = np.divmod(12 * incidents.year + incidents.month - 1 + shift, 12)
    year = solution.step + 1 if frq.recruitments_per_year == 1 else year
    return {"year": year[incident], "month": month[incident] + 1, "week": incidents.week[incident]}


def size_fit(solution: Solution, size: Size) -> dict[str, pa.Table]:
    frq, ages = solution.frq, solution.data.ages
    bins, counts = getattr(solution.data.spec, f"{size}_bins"), recorded_samples(solution, size)
    stock, incident = np.nonzero(counts.any(axis=2).T)
    counts, fishery = counts[incident, stock], solution.data.incidents.fishery[incident]
    fishery, total = fishery + stock * frq.fisheries, counts.sum(axis=1)
    by_age, mean = _by_age(solution, size, incident, stock)
    pooled = recorded(frq, frq.pooled(size))[incident, stock]
    samples = {
        "sample": np.arange(len(total)) + 1,
        "line": pa.nulls(len(total), pa.int32()),
        "fishery": fishery + 1,
        **_dates(solution, incident),
        "stocks": list_column(np.nonzero(pooled)[1] + 1, pooled.sum(axis=1)),
        "sample_size": rounded(total),
        "mean_bins": _lists(rounded((mean - bins.first) / bins.width + 1, _DECIMALS)),
        "observed": _lists((counts / total[:, None]).round(_DECIMALS)),
        "predicted": _lists(by_age.sum(axis=1).round(_DECIMALS)),
    }
    members = fishery == np.arange(frq.model_fisheries)[:, None]
    fisheries = {
        "fishery": np.arange(frq.model_fisheries) + 1,
        "stock": np.repeat(np.arange(frq.stocks) + 1, frq.fisheries),
        "observed": _lists((members @ counts).round(4)),
        "predicted": _lists((members @ (total[:, None] * by_age.sum(axis=1))).round(4)),
    }
    sample, age = np.indices(by_age.shape[:2]).reshape(2, -1) + 1
    rows = _lists(by_age.reshape(-1, bins.count).round(4))
    return {
        "header": table_of_rows(
            "size_fit.header", [(size, bins.count, bins.first, bins.width, ages)]
        ),
        "fisheries": make_table("size_fit.fisheries", fisheries),
        "samples": make_table("size_fit.samples", samples),
        "by_age": make_table("size_fit.by_age", {"sample": sample, "age": age, "predicted": rows}),
    }
