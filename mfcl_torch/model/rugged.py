"""Where the objective has many minima. The midpoint key is cut off at three sd, so the objective
ripples as growth moves the cut-off past a bin, and falls by a stair as it takes in an aged fish."""

import numpy as np
import torch

from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy

_MOST_IN_A_BLOCK = 12  # more are deviations over time, which are too many to search
_NUDGE = 1e-5


def growth_steps(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the growth parameters that move the cut-off, and the change in each that
    moves it by one sd. Both are empty where the objective is smooth."""
    places = [np.zeros(0, dtype=int)]
    if model.spec.growth.binning == "midpoint":
        for name, block in model.layout.blocks.items():
            own = np.unique(block.position[block.estimated])
            if name.startswith("growth.") and len(own) <= _MOST_IN_A_BLOCK:
                places.append(own)

    def lengths(at: np.ndarray) -> list[np.ndarray]:
        with torch.no_grad():
            stocks = [stock.lengths for stock in model.state(at).biology]
        return [
            to_numpy(torch.cat([getattr(own, key).flatten() for own in stocks]))
            for key in ("mean", "sd")
        ]

    chosen, (mean, sd) = np.concatenate(places), lengths(x)
    slopes = np.zeros(len(chosen))
    for number, place in enumerate(chosen):
        new_mean, new_sd = lengths(x + _NUDGE * (np.arange(len(x)) == place))
        slopes[number] = ((abs(new_mean - mean) + 3 * abs(new_sd - sd)) / sd).max() / _NUDGE
    moves = slopes > 1e-6
    return chosen[moves], 1 / slopes[moves]
