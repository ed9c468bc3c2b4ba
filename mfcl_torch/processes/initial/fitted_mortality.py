from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.initial import Start
from mfcl_torch.processes.initial.equilibrium import Equilibrium
from mfcl_torch.processes.spline import log_mean_exp, spline_basis
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares

_OLD_NODES = 5


@register("fitted_mortality")
class FittedMortality(Equilibrium):
    """A fished equilibrium for a catch-conditioned model, whose early mortality is not known until
    it has run. In each region and stretch of the year (a step, or the part of it between two
    movements), log Z is a cubic spline over ages, through the nodes
    shape - log(mean(exp(shape))) + log_level. The penalty
    weight * (exp(-Z) - exp(-mean Z of the first steps))^2 ties it to the model's own."""

    mortality: Literal["natural"] = "natural"
    """That of the run without fishing."""
    nodes: int = Field(4, ge=2)
    shape: Parameter = parameter(0.0, axes=("stretch", "region", "node"), lower=-3.0, upper=3.0)
    log_level: Parameter = parameter(-1.0, axes=("region",), lower=-6.0, upper=1.5)
    weight: float = Field(1000.0, ge=0)
    centring_weight: float = Field(1.0, ge=0)
    """On each log(mean(exp(shape)))^2, which nothing else determines."""
    old_node_weight: float = Field(0.0, ge=0)
    """On the square of the shape at each of the last five nodes."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        stretches = np.argwhere(super().prepare(data)["exists"]) + 1
        return {
            "stretch": [f"{season}.{stretch}" for season, stretch in stretches],
            "node": [str(node + 1) for node in range(self.nodes)],
        }

    def prepare(self, data: Data) -> dict[str, Any]:
        found, catches = super().prepare(data), data.catches
        if self.multiplier != 1 or self.nodes > data.stock_ages.min():
            raise ModelError("it takes no multiplier, and no more nodes than age classes")
        early = data.incidents.period[catches.incident] < found["average"].shape[-1]
        fishing = data.incidents.fishery[catches.incident[early & (catches["catch"] != 0)]]
        if not np.isin(fishing, data.find_fisheries(data.spec.advice.closed_fisheries)).all():
            raise ModelError("the run without fishing must close every fishery of the first steps")
        exists = found["exists"]
        return found | {
            "stretch": (exists.cumsum().reshape(exists.shape) - 1).astype(int),
            "bases": [spline_basis(self.nodes, np.linspace(0, 1, n)) for n in data.stock_ages],
        }

    def _fitted(self, p: Values) -> Tensor:
        """[season, stretch, region, age]"""
        nodes = p.shape - log_mean_exp(p.shape) + p.log_level[:, None]
        return (nodes @ p.bases[p.stock]).exp()[p.stretch] * p.exists[..., None, None]

    def stretch_mortality(self, p: Values, start: Start) -> Tensor:
        return self._fitted(p) if start.fished else super().stretch_mortality(p, start)

    def penalties(self, p: Values, state: State) -> Terms:
        early = state.trajectory.mortality[: p.average.shape[-1], p.stock, :, : p.ages]
        actual = torch.tensordot(p.average, early, 1)
        gap = torch.exp(-actual - p.leak) - torch.exp(-self._fitted(p) - p.leak)
        penalty = self.weight * sum_squares(gap)
        if "shape" not in p.repeated:
            penalty = penalty + self.centring_weight * sum_squares(log_mean_exp(p.shape))
            penalty = penalty + self.old_node_weight * sum_squares(p.shape[..., -_OLD_NODES:])
        return super().penalties(p, state) | {"initial_survival": penalty}
