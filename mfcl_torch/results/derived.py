"""Quantities that follow from the estimates, with delta-method errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_torch.advice.reference_points import Unit
from mfcl_torch.advice.status import JOINT, Figures, Status
from mfcl_torch.data import Data
from mfcl_torch.estimation.derivatives import jacobian
from mfcl_torch.estimation.uncertainty import Uncertainty, interval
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


def with_errors(
    parts: Sequence[Derived], x: Tensor, cells: int, uncertainty: Uncertainty | None
) -> dict[str, pa.Table]:
    """`cells` is the size of the largest array on the tape."""
    values = torch.cat([part.values.flatten() for part in parts])
    errors = np.full(len(values), np.nan)
    if uncertainty is not None:
        errors = uncertainty.errors(jacobian(values, x, cells))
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
    catch = points.curve.catch_by_fishery(peak[0])[:, unit.stocks].sum(1)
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
