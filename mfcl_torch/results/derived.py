"""Quantities that follow from the estimates, with delta-method errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_torch.advice.reference_points import Unit, units_of
from mfcl_torch.advice.status import JOINT, Figures, Status
from mfcl_torch.data import Data
from mfcl_torch.estimation import blocks
from mfcl_torch.estimation.blocks import SHARED
from mfcl_torch.estimation.derivatives import Workload, jacobian, pushing_forward
from mfcl_torch.estimation.uncertainty import Uncertainty, interval
from mfcl_torch.model import Model
from mfcl_torch.model.independence import owners_of, stock_groups
from mfcl_torch.tensors import sum_by, to_numpy, to_tensor


@dataclass(frozen=True)
class Derived:
    """Rows of a table. Each label broadcasts to the shape of `values`."""

    table: str
    labels: Mapping[str, Any]
    values: Tensor
    positive: bool = True


def long_table(shape: tuple[int, ...], columns: Mapping[str, Any]) -> pa.Table:
    """A row for each element of `shape`. NaN becomes a missing value, as does a column of None."""
    return pa.table(
        {
            name: pa.nulls(int(np.prod(shape)), pa.string())
            if column is None
            else pa.array(np.broadcast_to(column, shape).ravel(), from_pandas=True)
            for name, column in columns.items()
        }
    )


def _errors_by_group(
    parts: Sequence[Derived], values: Tensor, x: Tensor, model: Model, uncertainty: Uncertainty
) -> np.ndarray | None:
    """Where groups of stocks are independent, and each part that names a stock is its alone."""
    if (owner := owners_of(model.layout, model.data)) is None or not values.requires_grad:
        return None
    group = stock_groups(model.data)
    named = {unit.name: group[unit.spawner] for unit in units_of(model.data)}
    of_part = [named.get(part.labels.get("stock", ""), SHARED) for part in parts]
    of_value = np.repeat(of_part, [part.values.numel() for part in parts])
    own, joint = np.flatnonzero(of_value != SHARED), np.flatnonzero(of_value == SHARED)
    if (needed := blocks.directions_for(np.arange(len(x)), owner)) >= min(len(x), len(own)):
        return None
    product = pushing_forward(values[to_tensor(own, x.device)], x, model.workload, needed)
    if (found := blocks.jacobian_blocks(product, of_value[own], owner)) is None:
        return None
    errors = np.empty(len(values))
    for rows, parameters, slopes in found:
        errors[own[rows]] = uncertainty.errors(slopes, parameters)
    errors[joint] = uncertainty.errors(
        jacobian(values[to_tensor(joint, x.device)], x, model.workload)
    )
    return errors


def with_errors(
    parts: Sequence[Derived],
    x: Tensor,
    workload: Workload,
    uncertainty: Uncertainty | None,
    model: Model | None = None,
) -> dict[str, pa.Table]:
    """Given the `model`, it makes use of any independence among its stocks."""
    values = torch.cat([part.values.flatten() for part in parts])
    errors = np.full(len(values), np.nan)
    if uncertainty is not None:
        found = None if model is None else _errors_by_group(parts, values, x, model, uncertainty)
        errors = uncertainty.errors(jacobian(values, x, workload)) if found is None else found
    tables: dict[str, list[pa.Table]] = {}
    ends = np.cumsum([part.values.numel() for part in parts])
    for part, error in zip(parts, np.split(errors, ends), strict=False):
        estimate = to_numpy(part.values)
        se = error.reshape(estimate.shape)
        lower, upper = interval(estimate, se, part.positive)
        columns = {**part.labels, "estimate": estimate, "se": se, "lower": lower, "upper": upper}
        tables.setdefault(part.table, []).append(long_table(estimate.shape, columns))
    return {name: pa.concat_tables(found) for name, found in tables.items()}


def step_columns(data: Data, trailing_axes: int = 0) -> dict[str, np.ndarray]:
    shape = (-1, *[1] * trailing_axes)
    return {
        "year": data.timeline.year.reshape(shape),
        "season": data.timeline.season.reshape(shape),
    }


def _rows(figures: Figures, stock: str, data: Data) -> list[Derived]:
    rows = [
        Derived("quantities", {"quantity": name, "stock": stock}, value)
        for name, value in figures.single.items()
    ]
    for name, series in figures.series.items():
        labels = {"quantity": name, "stock": stock, "region": None, **step_columns(data)}
        rows.append(Derived("series", labels, series))
    for name, series in figures.regional.items() if len(data.regions) > 1 else ():
        labels = {"quantity": name, "stock": stock, "region": np.array(data.regions)[:, None]}
        rows.append(Derived("series", {**labels, **step_columns(data)}, series.T))
    return rows


def _msy_parts(status: Status, unit: Unit) -> list[Derived]:
    data, points = status.data, status.consistent
    if (peak := points.peak(unit.kin)) is None:
        return []
    catch = points.curve_of(unit.kin).catch_by_fishery(peak[0])[:, unit.stocks].sum(1)
    by_region = sum_by(to_tensor(data.fishery_region, catch.device), catch, len(data.regions))
    return [
        Derived("msy_by_fishery", {"stock": unit.name, "fishery": data.fisheries}, catch),
        Derived("msy_by_region", {"stock": unit.name, "region": data.regions}, by_region),
    ]


def fished_rows(status: Status) -> list[Derived]:
    data = status.data
    rows = [row for unit in status.units for row in _rows(status.whole(unit), unit.name, data)]
    if data.spawns.sum() > 1:
        rows += _rows(status.joint(), JOINT, data)
    rows += [row for unit in status.units for row in _msy_parts(status, unit)]
    for stock, biology in zip(data.stocks, status.state.biology, strict=True):
        at_age = {
            "mean_length": biology.lengths.mean,
            "sd_length": biology.lengths.sd,
            "mean_weight": 1000 * biology.step_weight[0],
            "maturity": biology.maturity,
            "natural_mortality": biology.natural_mortality,
        }
        for name, values in at_age.items():
            labels = {"quantity": name, "stock": stock, "age": np.arange(len(values)) + 1}
            rows.append(Derived("at_age", labels, values))
    return rows


def unfished_rows(status: Status, joint: bool) -> list[Derived]:
    found = (_rows(status.depletion(unit, joint), unit.name, status.data) for unit in status.units)
    return [row for rows in found for row in rows]
