"""The tables of the estimates themselves, and of what the Hessian says about them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.special

from mfcl_torch.estimation.minimiser import Point
from mfcl_torch.estimation.uncertainty import Uncertainty, interval
from mfcl_torch.model.layout import Layout
from mfcl_torch.results.derived import long_table
from mfcl_torch.results.rows import table_of


def parameter_table(
    layout: Layout, point: Point, held: np.ndarray, uncertainty: Uncertainty | None
) -> pa.Table:
    """A row for each estimated value. Where a parameter has a value at which it has no effect,
    `p_value` is the Wald test of that."""
    elements = layout.elements()
    errors = np.full(layout.size, np.nan) if uncertainty is None else uncertainty.errors()
    errors = np.where(held, np.nan, errors)
    lower, upper = interval(point.x, errors, positive=False)
    null = np.array([np.nan if block.null is None else block.null for block, _ in elements])
    return long_table(
        point.x.shape,
        {
            "label": np.array(layout.labels(), dtype=str),
            "name": np.array([block.name for block, _ in elements], dtype=str),
            "element": np.array([block.element(flat) for block, flat in elements], dtype=str),
            "estimate": point.x,
            "se": errors,
            "lower": np.maximum(lower, layout.lower),
            "upper": np.minimum(upper, layout.upper),
            "lower_bound": layout.lower,
            "upper_bound": layout.upper,
            "on_bound": held,
            "gradient": point.gradient,
            "null": null,
            "p_value": 2 * scipy.special.ndtr(-np.abs(point.x - null) / errors),
        },
    )


def hessian_tables(labels: list[str], uncertainty: Uncertainty) -> dict[str, pa.Table]:
    size = len(labels)
    rows = pa.LargeListArray.from_arrays(np.arange(size + 1) * size, uncertainty.hessian.ravel())
    weakest = [
        {
            "direction": number + 1,
            "eigenvalue": found.eigenvalue,
            "label": labels[place],
            "loading": loading,
        }
        for number, found in enumerate(uncertainty.weakest())
        for place, loading in zip(found.parameters, found.loadings, strict=True)
    ]
    types = {"direction": int, "eigenvalue": float, "label": str, "loading": float}
    return {
        "hessian": pa.table({"label": pa.array(labels, pa.string()), "row": rows}),
        "weakest_directions": table_of(weakest, **types),
    }


def hessian_of(tables: Mapping[str, pa.Table]) -> np.ndarray | None:
    """From the tables of a fit, if it has one."""
    if "hessian" not in tables:
        return None
    rows = tables["hessian"]["row"].combine_chunks()
    return rows.flatten().to_numpy().reshape(len(rows), len(rows))


def hessian_summary(labels: list[str], uncertainty: Uncertainty) -> dict[str, Any]:
    weakest = [found.parameters[0] for found in uncertainty.weakest(3)[:3]]
    return {
        "positive_definite": uncertainty.positive_definite,
        "condition": uncertainty.condition,
        "smallest_eigenvalue": float(uncertainty.eigenvalues.min(initial=1.0)),
        "undetermined": [labels[place] for place in uncertainty.unsound_parameters()],
        "least_determined": [labels[place] for place in dict.fromkeys(weakest)],
    }
