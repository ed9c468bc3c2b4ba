from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from mfcl_torch.errors import ModelError
from mfcl_torch.projection.rules import HarvestRule
from mfcl_torch.spec.base import unknown
from mfcl_torch.spec.form import register


@register("hockey_stick")
class HockeyStick(HarvestRule):
    """`lowest` up to the limit, `highest` from the trigger on, and a straight line between."""

    decides_afresh: ClassVar[bool] = True

    quantity: str = "sb_sbf0"
    limit: float = 0.2
    trigger: float = 0.4
    lowest: float = Field(0.0, ge=0)
    highest: float = Field(1.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.limit < self.trigger:
            raise ValueError("the limit must lie below the trigger")
        return self

    def multiplier(self, status: Mapping[str, Any]) -> np.ndarray:
        if self.quantity not in status:
            raise ModelError(unknown("quantity", self.quantity, status))
        ends = (self.limit, self.trigger), (self.lowest, self.highest)
        return np.interp(status[self.quantity], *ends)
