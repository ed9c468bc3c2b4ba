"""Penalties that belong to no one process."""

from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.operators import places_covering
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.spec.base import Integers, Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares


@register("mean_mortality")
class MeanMortality(Likelihood):
    """weight * log(mean M / target)^2. Each option takes one value, or one for each stock."""

    is_penalty: ClassVar[bool] = True

    target: Numbers
    weight: Numbers
    first_age: Integers = 1
    last_age: Integers = 0
    """0 means the oldest."""

    def prepare(self, data: Data) -> dict[str, Any]:
        try:
            options = (self.target, self.weight, self.first_age, self.last_age, data.stock_ages)
            target, weight, first, last, ages = (
                np.broadcast_to(o, len(data.stocks)) for o in options
            )
        except ValueError:
            raise ModelError("each option takes one value, or one for each stock") from None
        last, age = np.where(last, last, ages), np.arange(1, data.ages + 1)
        if not ((first >= 1) & (first <= last) & (last <= ages) & (target > 0)).all():
            raise ModelError("needs a target above 0, and ages that the model has")
        inside = (age >= first[:, None]) & (age <= last[:, None])
        return {"share": inside / (inside.sum(axis=1) * target)[:, None], "weights": weight}

    def value(self, p: Values, state: State) -> Tensor:
        return p.weights @ (state.natural_mortality * p.share).sum(1).log() ** 2


@register("largest_fishing_mortality")
class LargestFishingMortality(Likelihood):
    """With x = log(F / limit) at each age of each incident, 1000 x^2 above 0, and a further
    10000 (x - 0.01)^2 above 0.01."""

    is_penalty: ClassVar[bool] = True

    limit: Numbers
    """One value, or one for each fishery; 0 sets none."""

    def prepare(self, data: Data) -> dict[str, Any]:
        by_fishery = data.by_fishery(self.limit, data.find_fisheries(None), "limit")
        limit = by_fishery[data.incidents.fishery]
        return {"limits": np.where(limit > 0, limit, np.inf)[:, None]}

    def value(self, p: Values, state: State) -> Tensor:
        with torch.no_grad():
            peak = state.selectivity().amax(-1) * state.population.level
            near = places_covering((peak - p.limits).relu().sum(1)) if state.model.kernels else None
        limits = p.limits if near is None else p.limits[near]
        excess = (state.fishing_mortality(near) / limits[..., None]).clamp(min=1).log()
        return 1000 * sum_squares(excess) + 10_000 * sum_squares(torch.relu(excess - 0.01))


@register("leftover")
class Leftover(Likelihood):
    """What a MULTIFAN-CL run keeps from options that it no longer uses. It changes no estimate,
    but keeps the objective and the number of parameters the same as that run's."""

    is_penalty: ClassVar[bool] = True

    constant: float = 0.0
    """Penalties on values that have no other effect."""
    idle_count: int = Field(1, ge=1)
    idle: Parameter | None = parameter(0.0, axes=("number",), optional=True)
    """Estimated parameters with no effect; each adds its square."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"number": [str(n + 1) for n in range(self.idle_count)]}

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"total": np.array(self.constant)}

    def value(self, p: Values, state: State) -> Tensor:
        return p.total if self.idle is None else p.total + sum_squares(p.idle)
