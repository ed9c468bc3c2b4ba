from typing import Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.initial import InitialPopulation, Start
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares

_MULTIFAN_FLOOR = 1e-6  # fish added to each region when they move


@register("free")
class FreeStart(InitialPopulation):
    """log N = log mean recruitment - log_shortfall + a deviation for each region and older age."""

    holds_past_fishing: ClassVar[bool] = True

    deviations: Parameter = parameter(0.0, axes=("region", "older_age"), lower=-20.0, upper=20.0)
    """Their mean is taken out."""
    log_shortfall: Parameter = parameter(1.0, lower=-12.0, upper=12.0)
    size_weight: float = Field(1e-6, ge=0)
    centring_weight: float = Field(1000.0, ge=0)
    curvature_weight: float = Field(0.1, ge=0)
    as_multifan: bool = False
    """Move these fish once by the year's first matrix, whatever the first date."""
    next_movement: bool = False
    """With `as_multifan`, take the second matrix, as MULTIFAN-CL once did."""

    @property
    def before_movement(self) -> bool:
        return not self.as_multifan

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"older_age": data.labels()["age"][1:]}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        too_old = np.arange(1, data.ages) >= data.stock_ages[:, None, None]
        return {"deviations": ~data.occurs[..., None] | too_old}

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"lives": 1.0 - self.held(data)["deviations"]}

    def _mean(self, p: Values) -> Tensor:
        return (p.deviations * p.lives[p.stock]).sum() / p.lives[p.stock].sum()

    def numbers(self, p: Values, start: Start) -> Tensor:
        level = start.typical_recruits().log() - p.log_shortfall - self._mean(p)
        older = ((p.deviations + level).exp() * p.lives[p.stock])[:, : p.ages - 1]
        numbers = torch.cat([start.recruits[0, :, None], older], 1)
        if not self.as_multifan or len(numbers) == 1:
            return numbers
        movement = start.movement[self.next_movement % len(start.movement)]
        numbers = torch.einsum("aij,ja->ia", movement, numbers)
        total = numbers.sum(0)
        return (numbers + _MULTIFAN_FLOOR) * total / (total + len(numbers) * _MULTIFAN_FLOOR)

    def penalties(self, p: Values, state: State) -> Terms:
        size = self.size_weight * sum_squares(p.deviations)
        return {
            **super().penalties(p, state),
            "initial_deviations": size + self.centring_weight * self._mean(p) ** 2,
        }
