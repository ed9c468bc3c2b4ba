from typing import Any

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.movement import Movement
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import Values, register


@register("given")
class GivenMovement(Movement):
    """Fixed matrices, such as another model provides."""

    shares: Numbers
    """[stock, season, age, to, from] the share of each region's fish that ends in each region.
    Leading axes may be left out."""

    def prepare(self, data: Data) -> dict[str, Any]:
        regions, seasons = len(data.regions), len(data.timeline.movement_weeks)
        shape = (len(data.stocks), seasons, data.ages, regions, regions)
        try:
            shares = np.broadcast_to(self.shares, shape)
        except ValueError:
            cause = f"shares has shape {self.shares.shape}, which does not fit {shape}"
            raise ModelError(f"{cause} (stock, season, age, to, from)") from None
        if (shares < 0).any() or not np.allclose(shares.sum(axis=-2), 1, atol=1e-3):
            raise ModelError("the shares out of each region (a column) must sum to 1")
        out_of_range = shares * (~data.occurs[:, :, None] & data.occurs[:, None])[:, None, None]
        for stock, *_, region, _ in np.argwhere(out_of_range):
            where = f"{data.stocks[stock]} into {data.regions[region]}"
            raise ModelError(f"the shares move {where}, where it does not occur")
        return {"given": shares}

    def matrices(self, p: Values) -> Tensor:
        return p.given[p.stock, :, : p.ages]
