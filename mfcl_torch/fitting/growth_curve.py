"""The growth curve as a search sees it, whatever its form."""

import numpy as np
import scipy.optimize
import torch

from mfcl_torch.estimation.blocks import SHARED
from mfcl_torch.model.independence import owners_of, stock_groups
from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy

_MOST_IN_A_BLOCK = 12  # of one stock; more are deviations over time, which are too many to search
_MOST_CURVE_FITS = 6


def growth_places(model: Model) -> np.ndarray:
    """Those of its estimated parameters."""
    places = [np.zeros(0, dtype=int)]
    for name, block in model.layout.blocks.items():
        if name.startswith("growth."):
            by_stock = zip(block.position, block.estimated, strict=True)
            if max(len(np.unique(own[free])) for own, free in by_stock) <= _MOST_IN_A_BLOCK:
                places.append(np.unique(block.position[block.estimated]))
    return np.concatenate(places)


@torch.no_grad()
def _by_stock(model: Model, x: np.ndarray) -> list[np.ndarray]:
    """[mean or sd, age]"""
    lengths = (stock.lengths for stock in model.state(x).biology)
    return [to_numpy(torch.stack([own.mean.flatten(), own.sd.flatten()])) for own in lengths]


def lengths_at_age(model: Model, x: np.ndarray) -> np.ndarray:
    """[mean or sd, age of each stock in turn]"""
    return np.concatenate(_by_stock(model, x), axis=1)


def _which_lengths_move(model: Model, places: np.ndarray) -> np.ndarray | None:
    """[mean or sd x age of each stock in turn, place], if groups of stocks are independent."""
    if (owner := owners_of(model.layout, model.data)) is None:
        return None
    group = np.tile(stock_groups(model.data).repeat(model.data.stock_ages), 2)
    return (owner[places] == group[:, None]) | (owner[places] == SHARED)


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
        misfit,
        x[places],
        bounds=bounds,
        x_scale="jac",
        max_nfev=_MOST_CURVE_FITS,
        jac_sparsity=_which_lengths_move(model, places),
    )
    moved[places] = found.x
    return moved
