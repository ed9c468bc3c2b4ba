from typing import Any, Self

from pydantic import model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.stock_recruit import Anchors, StockRecruit
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter

_OFFSET = 1e-3  # added to `scale` with `small_offsets`, so that 0 is a valid start


@register("beverton_holt")
class BevertonHolt(StockRecruit):
    """R = a S / (b + S), with b = `scale` times the first spawning biomass, and a such
    that a fifth of unfished spawning biomass gives `steepness` of unfished recruitment."""

    steepness: Parameter = parameter(0.8, estimate=False, lower=0.201, upper=0.999)
    scale: Parameter = parameter(0.05, lower=1e-6, upper=1000.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if ((self.steepness.value <= 0.2) | (self.steepness.value >= 1)).any():
            raise ValueError("steepness must be above 0.2 and below 1")
        return self

    def prepare(self, data: Data) -> dict[str, Any]:
        return super().prepare(data) | {"offset": _OFFSET * data.oddities.small_offsets}

    def reanchored(self, p: Values, old: Anchors, new: Anchors) -> dict[str, Tensor]:
        return {"scale": (p.scale + p.offset) * old.first_spawners / new.first_spawners - p.offset}

    def _coefficients(self, p: Values, anchors: Anchors) -> tuple[Tensor, Tensor]:
        b = anchors.first_spawners * (p.scale + p.offset)
        return 4 * p.steepness * b / (anchors.spawners_per_recruit * (1 - p.steepness)), b

    def recruits(self, p: Values, anchors: Anchors, spawners: Tensor) -> Tensor:
        a, b = self._coefficients(p, anchors)
        return a * spawners / (b + spawners)

    def equilibrium(self, p: Values, anchors: Anchors, per_recruit: Tensor, bias: Tensor) -> Tensor:
        a, b = self._coefficients(p, anchors)
        return bias * a - b / per_recruit
