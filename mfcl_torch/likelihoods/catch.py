from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.pools import Pools
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns, Likelihood
from mfcl_torch.likelihoods.composition import MULTIFAN_EXTRA_CATCH
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.tensors import sum_by, to_numpy

_LENIENT_WEIGHT = 50.0
_NO_FISH = 1e-100


@register("catch")
class TotalCatch(Likelihood):
    """weight * log(predicted / observed)^2 for each catch that is known, and above 0."""

    fits: ClassVar[str] = "catches"

    weight: Numbers = 200.0
    """1 / (2 sd^2), for the records that have no sd of their own. One value, or one for each
    fishery."""

    def prepare(self, data: Data) -> dict[str, Any]:
        if data.spec.catch.method != "errors":
            raise ModelError('catches are fitted only when catch.method = "errors"')
        catches, offset = data.catches, 1.0 * data.oddities.small_offsets
        known = ~np.isnan(catches["catch"]) & ~data.closed
        incidents, sd = catches.incident[known], catches["sd"][known]
        for incident in incidents[sd == 0]:
            raise ModelError(f"the sd of the catch of {data.incidents.label(incident)} is 0")
        fishery = data.incidents.fishery[incidents]
        weight = data.by_fishery(self.weight, data.find_fisheries(None), "weight")[fishery]
        return {
            "records": np.flatnonzero(known),
            "pools": Pools(incidents, catches.stocks[known]),
            "fishery": fishery,
            "offset": offset,
            "log_catch": np.log(offset + catches["catch"][known]),
            "weights": np.where(np.isnan(sd), weight, 0.5 / sd**2),
        }

    def value(self, p: Values, state: State) -> Tensor:
        links = p.pools.incidents, p.pools.stocks
        by_stock = state.catch_by_stock(*links)
        if p.offset:
            by_stock = by_stock + MULTIFAN_EXTRA_CATCH * state.unit_sum(*links)
        residuals = (p.pools.total(by_stock) + (p.offset or _NO_FISH)).log() - p.log_catch
        return sum_by(p.fishery, p.weights * residuals * residuals, len(state.data.fisheries))

    def for_early_phases(self) -> Self:
        """A high weight makes a narrow, curved valley, along which any minimiser creeps."""
        if not np.any(self.weight > 4 * _LENIENT_WEIGHT):
            return self
        return self.model_copy(update={"weight": np.minimum(self.weight, _LENIENT_WEIGHT)})

    def expected_values(self, p: Values, state: State) -> Columns:
        catches, weight = state.data.catches, to_numpy(p.weights)
        fitted = to_numpy(p.records)[weight > 0]
        return {
            "incident": catches.incident[fitted],
            "stocks": state.data.pool_names(catches.stocks)[fitted],
            "predicted": state.catch_by_record()[fitted],
            "sd": (2 * weight[weight > 0]) ** -0.5,
            "offset": np.full(len(fitted), p.offset),
        }

    def random_draw(self, expected: Columns, random: np.random.Generator) -> np.ndarray:
        median = expected["predicted"]
        error = np.expm1(random.normal(0, expected["sd"]))
        return (median + (expected["offset"] + median) * error).clip(min=0)
