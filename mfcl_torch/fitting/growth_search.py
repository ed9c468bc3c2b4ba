"""Where the objective has many minima. The midpoint key is cut off at three sd, so the objective
ripples as growth moves the cut-off past a bin, and falls by a stair as it takes in an aged fish."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy, to_tensor

_MOST_IN_A_BLOCK = 12  # more are deviations over time, which are too many to search
_NUDGE = 1e-5
_INSIDE, _CUT_OFF, _NEAR = 2.95, 3.03, 3.5  # in sd
_PULL = 2000.0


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


def _distances(model: Model, x: Tensor | np.ndarray) -> Tensor:
    """[aged cell] in sd, from the mean length at its age; the least among its stocks."""
    data, aged = model.data, model.data.aged
    slot, pooled = data.slots[1][aged.incident[aged.sample]], aged.stocks[aged.sample]
    length = model.bin_points["lengths", False][to_tensor(aged.length_bin, model.device)]
    found = []
    for number, stock in enumerate(model.state(x).biology):
        own = pooled[:, number] & (aged.age < data.stock_ages[number])
        cell = (to_tensor(slot, model.device), to_tensor(aged.age * own, model.device))
        distance = (length - stock.slot_mean[cell]).abs() / stock.slot_sd[cell]
        found.append(torch.where(to_tensor(own, model.device), distance, torch.inf))
    return torch.stack(found).amin(0)


def strays(model: Model, x: np.ndarray) -> list[int]:
    """The cells of aged fish that lie just beyond the cut-off, nearest first."""
    with torch.no_grad():
        distance = to_numpy(_distances(model, x))
    values, cells = np.unique(distance, return_index=True)
    return cells[(values > _CUT_OFF) & (values < _NEAR)].tolist()


def pulled(model: Model, cell: int, x: Tensor, order: int) -> Tensor:
    """The objective, with a penalty that draws that cell's fish inside the cut-off."""
    beyond = torch.relu(_distances(model, x)[cell] - _INSIDE)
    return model.objective(x, order) + _PULL * beyond * beyond
