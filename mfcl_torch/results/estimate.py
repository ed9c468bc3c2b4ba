"""The point at which a model's results are worked out."""

import time
from dataclasses import dataclass

import numpy as np
import torch

from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.tables import components


@dataclass(frozen=True)
class Estimate:
    model: Model
    point: Point
    evaluations: int
    tolerance: float
    began: float  # on the monotonic clock
    growth_search: bool | None = None  # None if it was not fitted
    other_minima: tuple[float, ...] = ()  # how far above it each lies
    objective: Objective | None = None  # the search's, which has its tapes


def refuse_undefined(model: Model, point: Point) -> None:
    if np.isfinite(point.value):
        return
    with torch.no_grad():
        rows = components(model.state(point.x)).to_pylist()
    names = dict.fromkeys(row["component"] for row in rows if not np.isfinite(row["value"]))
    what = f"the terms {', '.join(names)} are" if names else "the objective's gradient is"
    raise ModelError(f"{what} not finite at these values; check the starting values and units")


def as_given(model: Model) -> Estimate:
    """At the model's own values, with no step taken."""
    began = time.monotonic()
    point = Minimiser(objective_of(model)).evaluate(model.layout.start)
    refuse_undefined(model, point)
    return Estimate(model, point, 1, Goal().gradient, began)
