"""Robust normal likelihoods for length and weight samples."""

from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.operators import derivatives_by, expanded
from mfcl_torch.likelihoods.composition import Cells, SizeLikelihood
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.vector_math import Array, compiled, exp, log

_TWO_PI = 6.283186  # to MULTIFAN-CL's digits
_TAIL, _FARTHEST = 0.001, 60


def _robust(squared: Tensor, tail: float) -> Tensor:
    """-log(exp(-squared) + tail), without the slow arithmetic of numbers that underflow."""
    return -torch.log(torch.exp(-squared.clamp(max=_FARTHEST)) + tail)


@compiled
def _misfit(
    predicted: Array, observed: Array, precision: Array, value: Array, slope: Array, second: Array
) -> None:
    """`RobustNormal.misfit` less its constant, and its derivatives as far as they have room."""
    for n in range(len(predicted)):
        distance = (predicted[n] - observed[n]) * precision[n]
        normal = exp(-_FARTHEST if distance * distance > _FARTHEST else -distance * distance)
        density = normal + _TAIL
        scale = 2 * precision[n] * normal / density
        value[n], slope[n] = -log(density), scale * distance
        if len(second):
            second[n] = scale * precision[n] * (1 - 2 * _TAIL * distance * distance / density)


@register("robust_normal")
class RobustNormal(SizeLikelihood):
    """With o observed and q predicted, v = (o (1 - o) + floor / bins) / effective size, and each
    bin adds log(2 pi v) / 2 - log(exp(-(o - q)^2 / 2v) + 0.001)."""

    floor: float = Field(1.0, gt=0)
    constant: bool = True
    """Whether to include log(2 pi v) / 2."""

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        binomial = cells.observed * (1 - cells.observed)
        variance = (binomial + self.floor / cells.bins) / cells.effective_size
        return {
            "precision": (2 * variance) ** -0.5,
            "spread": self.constant * np.log(_TWO_PI * variance) / 2,
        }

    def misfit(self, p: Values, predicted: Tensor) -> Tensor:
        return p.spread + _robust(((p.observed - predicted) * p.precision) ** 2, _TAIL)

    def value(self, p: Values, state: State) -> Tensor:
        if not (state.order and state.model.kernels):
            return super().value(p, state)
        predicted = self.predicted(p, state)
        found = derivatives_by(_misfit, (), predicted, state.order, p.observed, p.precision)
        return p.spread.sum() + expanded(predicted, found).sum()


@register("robust_normal_1998")
class RobustNormal1998(SizeLikelihood):
    """Fournier et al. (1998), eq. 14: v = (q (1 - q) + 0.1 / bins) / effective size, with the
    predicted q, and each bin adds log(2 pi v) / 2 - log(exp(-(o - q)^2 / 2v) + 0.01)."""

    divisor: Numbers = 1.0

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        return {"least": 0.1 / cells.bins, "size": cells.effective_size}

    def misfit(self, p: Values, predicted: Tensor) -> Tensor:
        variance = (predicted * (1 - predicted) + p.least) / p.size
        squared = (p.observed - predicted) ** 2 / (2 * variance)
        return torch.log(2 * np.pi * variance) / 2 + _robust(squared, 0.01)


@register("weighted_robust")
class WeightedRobust(SizeLikelihood):
    """MULTIFAN-CL's older likelihoods, in which sample size multiplies the robust term:
    log(v) / 2 - effective size * log(exp(-r) + tail), with r = (o - q)^2 / 2v."""

    variance: Literal["predicted", "observed", "observed_half"] = "predicted"
    """v = q + floor / bins, with a tail of 0.03 / (1 + r); v = o + floor / bins, with a tail of
    0.001; or v = o + floor, with that tail and r doubled."""
    floor: float = Field(0.001, gt=0)
    constant: bool = True
    """Whether to include log(v) / 2."""

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        least = self.floor / (1.0 if self.variance == "observed_half" else cells.bins)
        return {"least": least, "size": cells.effective_size}

    def misfit(self, p: Values, predicted: Tensor) -> Tensor:
        variance = (predicted if self.variance == "predicted" else p.observed) + p.least
        divisor = 1 if self.variance == "observed_half" else 2
        r = (p.observed - predicted) ** 2 / variance / divisor
        if self.variance == "predicted":
            robust = -torch.log(torch.exp(-r) + 0.03 / (1 + r))
        else:
            robust = _robust(r, 0.001)
        return p.size * robust + self.constant * variance.log() / 2
