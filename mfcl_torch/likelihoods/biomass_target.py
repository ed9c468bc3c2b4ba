from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.span import SpanPenalty
from mfcl_torch.spec.form import State, Values, register


@register("biomass_target")
class BiomassTarget(SpanPenalty):
    """weight * log(x / target)^2, where x is the mean biomass of all stocks from `first` to `last`,
    in tonnes or as a ratio."""

    target: float = Field(gt=0)
    weight: float = Field(ge=0)
    spawning: bool = False
    """Count spawning biomass, in place of the total."""
    relative_to: Literal["nothing", "start", "unfished"] = "nothing"
    """Divide by the mean of the first `start_steps`, or of the same steps without fishing."""
    start_steps: int = Field(1, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start_steps > 1 and self.relative_to != "start":
            raise ValueError('start_steps needs relative_to = "start"')
        return self

    def prepare(self, data: Data) -> dict[str, Any]:
        if self.start_steps > data.steps:
            raise ModelError(f"start_steps is {self.start_steps}, but the model has {data.steps}")
        return {
            "steps": self.steps(data),
            "aim": np.array(self.target),
            "spawns": 1.0 * data.spawns,
        }

    def _series(self, p: Values, state: State) -> Tensor:
        """[step]"""
        if self.spawning:
            return state.spawning_biomass @ p.spawns
        return state.biomass_by_region.sum((1, 2))

    def measure(self, p: Values, state: State) -> Tensor:
        """What it holds near the target."""
        series = self._series(p, state)
        mean = series[p.steps].mean()
        if self.relative_to == "start":
            return mean / series[: self.start_steps].mean()
        if self.relative_to == "unfished":
            return mean / self._series(p, state.without_fishing())[p.steps].mean()
        return mean

    def value(self, p: Values, state: State) -> Tensor:
        return self.weight * (self.measure(p, state) / p.aim).log() ** 2

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        """A target for steps that are gone is dropped."""
        labels = self.labels(old).tolist()
        if not set(labels) <= set(new.timeline.step_labels()):
            return None
        return self.carried_over(old, new, first=labels[0], last=labels[-1])
