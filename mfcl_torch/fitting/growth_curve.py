"""The growth curve as a search sees it, whatever its form."""

import numpy as np
import scipy.optimize
import torch

from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy

_MOST_IN_A_BLOCK = 12  # more are deviations over time, which are too many to search
_MOST_CURVE_FITS = 6


def growth_places(model: Model) -> np.ndarray:
    """Those of its estimated parameters."""
    places = [np.zeros(0, dtype=int)]
    for name, block in model.layout.blocks.items():
        own = np.unique(block.position[block.estimated])
        if name.startswith("growth.") and len(own) <= _MOST_IN_A_BLOCK:
            places.append(own)
    return np.concatenate(places)


@torch.no_grad()
def _by_stock(model: Model, x: np.ndarray) -> list[np.ndarray]:
    """[mean or sd, age]"""
    lengths = (stock.lengths for stock in model.state(x).biology)
    return [to_numpy(torch.stack([own.mean.flatten(), own.sd.flatten()])) for own in lengths]


def lengths_at_age(model: Model, x: np.ndarray) -> np.ndarray:
    """[mean or sd, age of each stock in turn]"""
    return np.concatenate(_by_stock(model, x), axis=1)


def with_ages_shifted(model: Model, x: np.ndarray, classes: int) -> np.ndarray:
    """The same, but with growth as near as it can come to making each length so many `classes`
    older. Size samples show modes and not ages, so each such count has its own minimum."""
    places, layout = growth_places(model), model.layout
    extended = [
        np.pad(own, [(0, 0), (1, 1)], "reflect", reflect_type="odd") for own in _by_stock(model, x)
    ]
    wanted = np.concatenate(
        [own[:, 1 - classes :][:, : own.shape[1] - 2] for own in extended], axis=1
    )
    sd, moved = lengths_at_age(model, x)[1], x.copy()

    def misfit(values: np.ndarray) -> np.ndarray:
        moved[places] = values
        return np.nan_to_num((lengths_at_age(model, moved) - wanted) / sd, nan=1e3).ravel()

    bounds = layout.lower[places], layout.upper[places]
    found = scipy.optimize.least_squares(
        misfit, x[places], bounds=bounds, x_scale="jac", max_nfev=_MOST_CURVE_FITS
    )
    moved[places] = found.x
    return moved
