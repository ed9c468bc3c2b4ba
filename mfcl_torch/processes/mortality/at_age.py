from typing import Any

import numpy as np
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares


@register("at_age")
class MortalityAtAge(NaturalMortality):
    """M = rate * exp(deviation - mean deviation), with penalties that keep it smooth."""

    rate: Parameter = parameter(lower=1e-4, upper=10.0)
    """The geometric mean, per step."""
    deviations: Parameter = parameter(0.0, axes=("free_age",), lower=-5.0, upper=5.0)
    last_age: int | None = Field(None, ge=2)
    """Older fish have this class's rate."""
    curvature_weight: float = Field(25.0, ge=0)
    """On the deviations' second differences."""
    slope_weight: float = Field(5.0, ge=0)
    """On their first differences."""
    size_weight: float = Field(10.0, ge=0)
    """On their distance from their mean."""
    centring_weight: float = Field(10.0, ge=0)
    """On that mean, which nothing else determines."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        if (self.last_age or 0) > data.ages:
            raise ModelError("last_age is beyond the last age class")
        return {"free_age": data.labels()["age"][: self.last_age]}

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"source": np.arange(data.ages).clip(max=(self.last_age or data.ages) - 1)}

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        return p.rate * (p.deviations - p.deviations.mean()).exp()[p.source[: p.ages]]

    def penalties(self, p: Values, state: State) -> Terms:
        if "deviations" in p.repeated:
            return {}
        mean = p.deviations.mean()
        return {
            "mortality_at_age": self.curvature_weight * sum_squares(p.deviations.diff(2))
            + self.slope_weight * sum_squares(p.deviations.diff())
            + self.size_weight * sum_squares(p.deviations - mean)
            + self.centring_weight * mean * mean
        }
