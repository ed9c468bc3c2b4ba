from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.likelihoods.composition import MULTIFAN_EXTRA_CATCH
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import Values, register
from mfcl_torch.tensors import sum_by

if TYPE_CHECKING:
    from mfcl_torch.model.state import State


@register("catch")
class TotalCatch(Likelihood):
    """weight * (log(1 + predicted) - log(1 + observed))^2 for each catch that is known."""

    weight: Numbers = 200.0
    """1 / (2 sd^2). One value, or one for each fishery."""

    @property
    def fits(self) -> str:
        return "catches"

    def prepare(self, data: Data) -> dict[str, Any]:
        if data.spec.catch.method != "errors":
            raise ModelError('catches are fitted only when catch.method = "errors"')
        known = ~np.isnan(data.catches["catch"])
        incidents = data.catches.incident[known]
        fishery = data.incidents.fishery[incidents]
        return {
            "incidents": incidents,
            "pooled": 1.0 * data.catches.stocks[known],
            "fishery": fishery,
            "log_catch": np.log1p(data.catches["catch"][known]),
            "weights": data.by_fishery(self.weight, data.find_fisheries(None), "weight")[fishery],
        }

    def value(self, p: Values, state: "State") -> Tensor:
        extra = MULTIFAN_EXTRA_CATCH * state.unit_sum(p.incidents)
        by_stock = state.catch_by_stock(p.incidents) + extra
        residuals = (by_stock * p.pooled).sum(1).log1p() - p.log_catch
        return sum_by(p.fishery, p.weights * residuals * residuals, len(state.data.fisheries))
