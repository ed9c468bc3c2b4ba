from typing import Any

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.weight import Weight
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import soft_floor

_LEAST_LENGTH = 0.01
_MULTIFAN_POINTS = np.arange(-4, 3.1, 0.5)  # in sd; lopsided, and its weights sum to 0.9995
_MULTIFAN_WEIGHTS = 0.39894 * 0.5 * np.exp(-(_MULTIFAN_POINTS**2) / 2)


@register("allometric")
class Allometric(Weight):
    """W = coefficient * L^exponent, in kg and cm."""

    coefficient: Parameter = parameter(lower=1e-12)
    exponent: Parameter = parameter(3.0, estimate=False, lower=1.0, upper=5.0)
    as_multifan: bool = False
    """Average over lengths by MULTIFAN-CL's rule, which is about 0.1% low."""
    cubic_bins: bool = False
    """Size the weight bins as if the exponent were 3, as MULTIFAN-CL did before 2.1.0.0."""

    def prepare(self, data: Data) -> dict[str, Any]:
        if self.as_multifan:
            return {"points": _MULTIFAN_POINTS, "shares": _MULTIFAN_WEIGHTS}
        points, shares = np.polynomial.hermite_e.hermegauss(5)
        return {"points": points, "shares": shares / shares.sum()}

    def mean(self, p: Values, length: Tensor, sd: Tensor) -> Tensor:
        lengths = soft_floor(length[..., None] + sd[..., None] * p.points, _LEAST_LENGTH)
        return p.coefficient * ((lengths.log() * p.exponent).exp() @ p.shares)

    def length_of(self, p: Values, weight: Tensor) -> tuple[Tensor, Tensor]:
        length = (weight / p.coefficient) ** (1 / p.exponent)
        return length, length**-2 if self.cubic_bins else length / weight
