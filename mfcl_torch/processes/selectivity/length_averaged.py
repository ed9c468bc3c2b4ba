from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.growth import LengthAtAge, age_at_progress
from mfcl_torch.processes.selectivity import Curves
from mfcl_torch.processes.selectivity.free import CoefficientsAtAge
from mfcl_torch.processes.spline import blend
from mfcl_torch.spec.form import Values, register

_POINTS = np.array([-2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2])  # in sd
_SHARES = np.exp(-(_POINTS**2) / 2) * np.where(abs(_POINTS) >= 1, 2, 1)  # wider intervals there


@register("length_averaged")
class LengthAveraged(CoefficientsAtAge):
    """Fournier et al. (1998), appendix: the coefficients define a curve in length, and each age
    takes its mean over that age's lengths, so ages that overlap in length are selected alike."""

    spacing: Literal["length", "age"] = "length"
    """The coefficients are evenly spaced in length, or lie at each age's mean length."""

    def prepare(self, data: Data) -> dict[str, Any]:
        if np.any(self.first_age > 1):
            raise ModelError("this form takes no first_age")
        return {"points": _POINTS, "shares": _SHARES / _SHARES.sum()}

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        place = self._place(p, curves.growth)  # [age, point]
        below = place.detach().nan_to_num().floor()
        values, last = p.coefficients.exp(), p.coefficients.shape[1] - 1
        low, high = (values[:, (below.long() + up).clamp(max=last)] for up in (0, 1))
        at_age = ((low + blend(place - below) * (high - low)) @ p.shares).gather(
            1, curves.age.long() - 1
        )
        return (at_age / at_age.mean(1, keepdim=True)).log()

    def _place(self, p: Values, growth: LengthAtAge) -> Tensor:
        """Where sample lengths of each age fall among the coefficients, from 0."""
        last = len(growth.age) - 1
        mean, sd = growth.on_curve
        length = growth.mean[:, None] + sd[:, None] * p.points
        if self.spacing == "age":
            along = (length - mean[0]) / (mean[-1] - mean[0])
            return age_at_progress(growth.p.rate, along, last).clamp(0, last)
        shortest, longest = mean[0] - sd[0], mean[-1] + sd[-1]
        place = (last * (length - shortest) / (longest - shortest)).clamp(0, last)
        edge = torch.minimum(place, last - place).clamp(max=0.1)  # round off both corners
        rounding = edge * edge * (20 - 100 * edge) - edge
        return place + torch.where(place < last / 2, rounding, -rounding)
