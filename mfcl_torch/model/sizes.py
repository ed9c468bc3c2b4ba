"""Keys from age to size: how each age class spreads over length or weight bins."""

import torch
from torch import Tensor

_TAPER_FROM, _TAPER_TO = 3.0, 3.03  # in sd
_TAPER = (35.91908881, 785.858644)  # a cubic that meets the normal density smoothly


def midpoint_key(mean: Tensor, sd: Tensor, middles: Tensor) -> Tensor:
    """[..., age, bin] the unscaled normal density at each middle, cut off at three sd."""
    inverse = sd.reciprocal()[..., None]
    z = ((middles - mean[..., None]) * inverse).abs()
    short = (z - _TAPER_TO).clamp(max=0)
    taper = short * short * (_TAPER[0] + _TAPER[1] * short)
    return (
        torch.where(z <= _TAPER_FROM, (-0.5 * z.clamp(max=_TAPER_TO) ** 2).exp(), taper) * inverse
    )


def integrated_key(mean: Tensor, sd: Tensor, edges: Tensor) -> Tensor:
    """[..., age, bin] the normal probability between each pair of edges."""
    return torch.special.ndtr((edges - mean[..., None]) / sd[..., None]).diff()
