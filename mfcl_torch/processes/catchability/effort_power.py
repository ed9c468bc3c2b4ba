from typing import Any

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.catchability import LEAST_EFFORT, Catchability
from mfcl_torch.spec.base import Integers
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("effort_power")
class EffortPower(Catchability):
    """The Cobb-Douglas effort effect: F is proportional to effort^exponent."""

    exponent: Parameter = parameter(
        1.0, axes=("fishery",), lower=np.exp(-2), upper=np.exp(2), null=1.0
    )
    groups: Integers | None = None
    """By fishery. Catchability then follows the group's summed effort on that date, relative to
    its mean: (group effort)^(exponent - 1)."""

    def prepare(self, data: Data) -> dict[str, Any]:
        effort = data.relative_effort.copy()
        if self.groups is not None:
            chosen, incidents = self.chosen(data), data.incidents
            group = data.by_fishery(self.groups, chosen, "groups")[incidents.fishery]
            for number in np.unique(self.groups):
                own = np.isin(incidents.fishery, chosen) & (group == number)
                dates, date = np.unique(incidents.period[own], return_inverse=True)
                summed = np.zeros((len(dates), len(data.stocks)))
                np.add.at(summed, date, effort[own])
                effort[own] = (summed / summed.mean(axis=0))[date]
        return {**super().prepare(data), "log_effort": np.log(effort + LEAST_EFFORT).T}

    @property
    def follows_group_effort(self) -> bool:
        return self.groups is not None

    def added_effort_power(self, p: Values) -> Tensor:
        return self.of_incidents(p, p.exponent - 1)

    def log_effect(self, p: Values) -> Tensor:
        return self.added_effort_power(p) * p.log_effort[p.stock]

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        return p.exponent.new_zeros(len(like))
