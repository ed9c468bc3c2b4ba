from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns, Likelihood
from mfcl_torch.likelihoods.composition import MULTIFAN_EXTRA_CATCH
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.tensors import sum_by, to_numpy

_LENIENT_WEIGHT = 50.0


@register("catch")
class TotalCatch(Likelihood):
    """weight * (log(1 + predicted) - log(1 + observed))^2 for each catch that is known."""

    fits: ClassVar[str] = "catches"

    weight: Numbers = 200.0
    """1 / (2 sd^2). One value, or one for each fishery."""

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

    def value(self, p: Values, state: State) -> Tensor:
        extra = MULTIFAN_EXTRA_CATCH * state.unit_sum(p.incidents)
        by_stock = state.catch_by_stock(p.incidents) + extra
        residuals = (by_stock * p.pooled).sum(1).log1p() - p.log_catch
        return sum_by(p.fishery, p.weights * residuals * residuals, len(state.data.fisheries))

    def for_early_phases(self) -> Self:
        """A high weight makes a narrow, curved valley, along which any minimiser creeps."""
        if not np.any(self.weight > 4 * _LENIENT_WEIGHT):
            return self
        return self.model_copy(update={"weight": np.minimum(self.weight, _LENIENT_WEIGHT)})

    def expected_values(self, p: Values, state: State) -> Columns:
        catches, weight = state.data.catches, to_numpy(p.weights)
        fitted = np.flatnonzero(~np.isnan(catches["catch"]))[weight > 0]
        return {
            "incident": catches.incident[fitted],
            "stocks": state.data.pool_names(catches.stocks)[fitted],
            "predicted": state.catch_by_record()[fitted],
            "sd": (2 * weight[weight > 0]) ** -0.5,
        }

    def random_draw(self, expected: Columns, random: np.random.Generator) -> np.ndarray:
        median = expected["predicted"]
        return (median + (1 + median) * np.expm1(random.normal(0, expected["sd"]))).clip(min=0)
