"""Keys from age to size: how each age class spreads over length or weight bins."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.operators import derivatives_by, expanded
from mfcl_torch.spec.form import State
from mfcl_torch.vector_math import Array, compiled, exp

_NO_FISH = 1e-30
_TAPER_FROM, _TAPER_TO = 3.0, 3.03  # in sd
_TAPER = (35.91908881, 785.858644)  # a cubic that meets the normal density smoothly


@compiled
def _tapered(distance: Array, value: Array, slope: Array, second: Array) -> None:
    """The density of `midpoint_key`, and its derivatives as far as they have room."""
    square, cube = _TAPER
    for n in range(len(distance)):
        z = distance[n]
        normal, is_inside = exp(-0.5 * z * z), abs(z) <= _TAPER_FROM
        short = 0.0 if abs(z) >= _TAPER_TO else abs(z) - _TAPER_TO
        value[n] = normal if is_inside else short * short * (square + cube * short)
        if len(slope):
            outwards = short * (2 * square + 3 * cube * short)
            slope[n] = -z * normal if is_inside else (outwards if z > 0 else -outwards)
        if len(second):
            tapered = 2 * square + 6 * cube * short if short else 0.0
            second[n] = (z * z - 1) * normal if is_inside else tapered


def midpoint_key(
    mean: Tensor, sd: Tensor, middles: Tensor, kernels: bool = False, order: int = 2
) -> Tensor:
    """[..., age, bin] the unscaled normal density at each middle, cut off at three sd."""
    inverse = sd.reciprocal()[..., None]
    z = (middles - mean[..., None]) * inverse
    if kernels:
        return expanded(z, derivatives_by(_tapered, (), z, order)) * inverse
    z = z.abs()
    short = (z - _TAPER_TO).clamp(max=0)
    taper = short * short * (_TAPER[0] + _TAPER[1] * short)
    density = (-0.5 * z.clamp(max=_TAPER_TO) ** 2).exp()
    return torch.where(z <= _TAPER_FROM, density, taper) * inverse


def integrated_key(mean: Tensor, sd: Tensor, edges: Tensor) -> Tensor:
    """[..., age, bin] the normal probability between each pair of edges."""
    return torch.special.ndtr((edges - mean[..., None]) / sd[..., None]).diff()


def with_tails(key: Tensor, mean: Tensor, sd: Tensor, edges: Tensor) -> Tensor:
    """A key that is scaled to the fish within the bins, with the rest added to its end bins."""
    below = torch.special.ndtr((edges[0] - mean) / sd)[..., None]
    above = torch.special.ndtr((mean - edges[-1]) / sd)[..., None]
    key = key * (1 - below - above).clamp(min=0) / (key.sum(-1, keepdim=True) + _NO_FISH)
    return torch.cat([key[..., :1] + below, key[..., 1:-1], key[..., -1:] + above], -1)


def stock_key(state: State, size: str, stock: int) -> Tensor:
    """[slot, age, bin] that of one stock, for "lengths" or "weights"."""
    spec, biology = state.data.spec, state.biology[stock]
    spread, whole = (biology.slot_mean, biology.slot_sd), 1.0
    integrated, tails = spec.growth.binning == "integrated", not spec.oddities.tails_dropped
    if integrated or tails:
        edges = state.bin_lengths(size, stock, edges=True)[0]
    if integrated:
        key = integrated_key(*spread, edges)
    else:
        middles, stretch = state.bin_lengths(size, stock)
        key = midpoint_key(*spread, middles, state.model.kernels, max(state.order, 1))
        key = key if stretch is None else key * stretch
        if (widths := state.model.unequal_widths.get(size)) is not None:
            key = key * widths
        if size == "lengths" and spec.length_bins:  # MULTIFAN-CL's curves in length need its scale
            whole = np.sqrt(2 * np.pi) / spec.length_bins.widths().mean()
    return whole * with_tails(key, *spread, edges) if tails else key
