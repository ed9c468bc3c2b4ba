from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.maturity import Maturity
from mfcl_torch.processes.spline import spline_at, spline_pieces
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import soft_floor

_POINTS = np.arange(-2, 2.1, 0.5)  # in sd about the mean length
_MARGIN = 1e-3  # MULTIFAN-CL keeps maturity smoothly this far inside 0 and 1


@register("at_length")
class MaturityAtLength(Maturity):
    """A spline through a value for each length bin, averaged over each age's lengths and scaled
    to a maximum of 1. It follows the growth curve as that is estimated."""

    values: Parameter = parameter(axes=("length_bin",), lower=0.0, upper=1.0)
    averaged: bool = True
    """With false, take the spline at each age's mean length."""
    margin: bool = True
    """Keep maturity smoothly 0.001 inside 0 and 1."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        if data.spec.length_bins is None:
            raise ModelError("maturity at length needs [length_bins]")
        return {"length_bin": [f"{edge:g}" for edge in data.spec.length_bins.edges()[:-1]]}

    def prepare(self, data: Data) -> dict[str, Any]:
        assert data.spec.length_bins is not None
        middles = data.spec.length_bins.middles()
        points = _POINTS if self.averaged else np.zeros(1)
        shares = np.exp(-(points**2) / 2)
        return {
            "pieces": spline_pieces(len(middles)),
            "points": points,
            "shares": shares / shares.sum(),
            "shortest": float(middles[0]),
            "span": float(middles[-1] - middles[0]),
        }

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        mean, sd = lengths.on_curve
        position = ((mean[:, None] + sd[:, None] * p.points - p.shortest) / p.span).clamp(0, 1)
        mature = spline_at((p.values @ p.pieces)[None], position.view(1, -1)).view(position.shape)
        if not self.margin:
            mature = mature @ p.shares
            return mature / _smooth_maximum(mature[:-1])
        mature = soft_floor(mature, _MARGIN) @ p.shares
        return 1 - soft_floor(1 - mature / _smooth_maximum(mature[:-1]), _MARGIN)


def _smooth_maximum(values: Tensor) -> Tensor:
    """A running maximum with its corners rounded over 3e-5, so that the peak can move between
    ages. Only the largest few can matter."""
    largest = values.detach().topk(min(4, len(values))).indices.sort().values
    top, *rest = values.index_select(0, largest).unbind()
    corner = torch.full_like(top, 1e-9**0.5)
    for value in rest:
        top = top.lerp(value, 0.5).add(torch.hypot(top - value, corner), alpha=0.5)
    return top
