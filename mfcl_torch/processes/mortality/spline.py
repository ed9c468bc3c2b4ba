from typing import Any

import numpy as np
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.processes.spline import spline_basis
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("spline")
class MortalitySpline(NaturalMortality):
    """log M is a cubic spline, level at both ends, through nodes evenly spaced from the first age
    class to the last."""

    nodes: int = Field(5, ge=2)
    log_rate: Parameter = parameter(axes=("node",), lower=-20.0, upper=2.0)
    """Log M per step, at each node."""
    last_age: int | None = Field(None, ge=2)
    """The age class of the last node; older fish have its rate."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        if max(self.last_age or 0, self.nodes) > data.stock_ages.min():
            raise ModelError("neither nodes nor last_age may exceed the number of age classes")
        return {"node": [str(node + 1) for node in range(self.nodes)]}

    def prepare(self, data: Data) -> dict[str, Any]:
        along = [np.arange(ages) / ((self.last_age or ages) - 1) for ages in data.stock_ages]
        return {"bases": [spline_basis(self.nodes, position.clip(max=1)) for position in along]}

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        return (p.log_rate @ p.bases[p.stock]).exp()
