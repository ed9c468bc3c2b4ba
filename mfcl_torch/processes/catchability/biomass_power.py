from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.data import Data
from mfcl_torch.data.timeline import WEEKS, Timeline
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares


@register("biomass_power")
class BiomassPower(Catchability):
    """The Cobb-Douglas biomass effect: F is proportional to (the region's biomass, relative to
    its initial biomass)^exponent. A negative exponent is hyperstability.

    The trajectory is then differentiated by its loop, which is many times slower.
    """

    exponent: Parameter = parameter(0.0, axes=("fishery",), lower=-3.0, upper=3.0, null=0.0)
    early_biomass: Parameter | None = parameter(
        0.0, axes=("early_step", "region"), optional=True, lower=-5.0, upper=5.0
    )
    """Stand-ins for log relative biomass in the steps whose mortality sets an initial
    equilibrium; without them, the equilibrium leaves the effect out."""
    early_weight: float = Field(1000.0, ge=0)
    """On the stand-ins' distance from what they stand for."""
    early_effect: bool = True
    """Whether the equilibrium uses the stand-ins."""
    as_multifan: bool = False
    """Measure biomass only when fish move, not in every period."""

    def _early_steps(self, data: Data) -> int:
        steps = getattr(data.spec.initial_population, "steps", None)
        if self.early_biomass is not None and steps is None:
            raise ModelError("early_biomass needs initial_population.steps")
        return steps or 1

    def axes(self, data: Data) -> dict[str, list[str]]:
        early = data.timeline.step_labels()[1 : self._early_steps(data)]
        return {**super().axes(data), "early_step": early}

    def prepare(self, data: Data) -> dict[str, Any]:
        timeline, incidents = data.timeline, data.incidents
        early = timeline.first_period[1 : self._early_steps(data)]
        step = incidents.step.clip(max=self._early_steps(data))
        return {
            **super().prepare(data),
            "early_periods": early,
            "early_measured": 1.0 * self.measures_biomass(timeline)[early, None],
            "cell": (step * len(data.regions) + incidents.region),
        }

    def log_effect(self, p: Values) -> Tensor:
        return torch.zeros_like(p.applies)  # the engine adds the effect as the population unfolds

    def added_biomass_power(self, p: Values) -> Tensor:
        return self.of_incidents(p, p.exponent)

    def measures_biomass(self, timeline: Timeline) -> np.ndarray:
        return np.isin(timeline.date % WEEKS, timeline.movement_weeks) | (not self.as_multifan)

    def early_log_effect(self, p: Values) -> Tensor | None:
        if self.early_biomass is None or not self.early_effect:
            return None
        return self.added_biomass_power(p) * pad(p.early_biomass, (0, 0, 1, 1)).flatten()[p.cell]

    def penalties(self, p: Values, state: State) -> Terms:
        if self.early_biomass is None:
            return {}
        weight = state.step_weight[0, p.stock]
        early = state.trajectory.numbers[p.early_periods, p.stock] @ weight
        actual = torch.log(early / (state.rates.initial[p.stock] @ weight)) * p.early_measured
        return {"early_biomass": self.early_weight * sum_squares(p.early_biomass - actual)}
