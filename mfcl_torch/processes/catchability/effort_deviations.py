from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.base import Numbers, Switches
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_by


@register("effort_deviations")
class EffortDeviations(Catchability):
    """A passing departure in each incident. With x = weight * deviation^2, the penalty is
    -log(exp(-x) + tail). Where effort is missing there is no penalty; where catch is missing, no
    deviation. `weight` and the two options after it take one value, or one for each fishery."""

    deviation_kinds: ClassVar = {"deviations": "effort"}

    deviations: Parameter = parameter(0.0, axes=("incident",), lower=-10.0, upper=10.0)
    weight: Numbers = 10.0
    """1 / (2 sd^2)."""
    by_record: Switches = True
    """Multiply the weight by each record's effort_weight."""
    by_effort: Switches = False
    """Multiply it by sqrt(0.01 + relative effort)."""
    tail: Literal["normal", "constant", "none"] = "normal"
    """0.05 exp(-x / 5); 0.01, as in Fournier et al. (1998), eq. 17; or nothing."""

    def _incidents(self, data: Data) -> np.ndarray:
        return np.flatnonzero(np.isin(data.incidents.fishery, self.chosen(data)))

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"incident": [data.incidents.label(incident) for incident in self._incidents(data)]}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        idle = data.closed & (not data.oddities.small_offsets)
        catch = data.by_incident(np.where(idle, np.nan, data.catches["catch"]), np.nan)
        return {"deviations": np.isnan(catch[self._incidents(data)]).T}

    def prepare(self, data: Data) -> dict[str, Any]:
        chosen, own = self.chosen(data), self._incidents(data)
        fishery = data.incidents.fishery[own]
        weight = data.by_fishery(self.weight, chosen, "weight")[fishery]
        by_record = data.by_fishery(self.by_record, chosen, "by_record")[fishery]
        by_effort = data.by_fishery(self.by_effort, chosen, "by_effort")[fishery]
        recorded = data.by_incident(data.catches["effort_weight"], 1.0)[own].T
        weight = weight * np.where(by_record, recorded, 1)
        weight *= np.where(by_effort, np.sqrt(0.01 + data.relative_effort[own].T), 1)
        known = ~np.isnan(data.by_incident(data.catches["effort"], np.nan)[own].T)
        sizes = (len(data.incidents), len(data.fisheries))
        return {
            "own": own,
            "fishery": fishery,
            "weights": weight,
            "known": 1.0 * known,
            "sizes": sizes,
        }

    def log_effect(self, p: Values) -> Tensor:
        return sum_by(p.own, p.deviations, p.sizes[0])

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        return p.deviations.new_zeros(len(like))

    def penalties(self, p: Values, state: State) -> Terms:
        penalty = p.weights[p.stock] * p.deviations * p.deviations
        if self.tail != "none":
            tail = 0.01 if self.tail == "constant" else 1e-10 + 0.05 * torch.exp(-penalty / 5)
            penalty = -torch.log(torch.exp(-penalty) + tail)
        return {"effort_deviations": sum_by(p.fishery, penalty * p.known[p.stock], p.sizes[1])}
