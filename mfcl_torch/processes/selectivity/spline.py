from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.selectivity import Curves, LengthSelectivity, Selectivity
from mfcl_torch.processes.spline import log_mean_exp, spline_at, spline_pieces
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares

_LEVEL_WEIGHT = 1000.0  # the nodes' level is taken out, so only this determines it
_LOW_NODE = -15.0


class _Nodes(Selectivity):
    nodes: int = Field(4, ge=2, le=100)
    values: Parameter = parameter(0.0, axes=("node",), lower=-20.0, upper=7.0)
    """Log selectivity at the evenly spaced nodes, scaled to a mean of 1."""
    size_weight: float = Field(0.0, ge=0)
    """On the values' squares, for each fishery."""
    low_node_weight: float = Field(0.0, ge=0)
    """On the square of each value's distance below -15, for each fishery."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {**super().axes(data), "node": [str(node + 1) for node in range(self.nodes)]}

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"pieces": spline_pieces(self.nodes)}

    def through_nodes(self, p: Values, position: Tensor) -> Tensor:
        return spline_at((p.values - log_mean_exp(p.values)) @ p.pieces, position)

    def curve_penalty(self, p: Values) -> Tensor:
        penalty = _LEVEL_WEIGHT * sum_squares(log_mean_exp(p.values))
        if self.size_weight:
            penalty = penalty + self.size_weight * sum_squares(p.values)
        if self.low_node_weight:
            penalty = penalty + self.low_node_weight * sum_squares(torch.relu(_LOW_NODE - p.values))
        return penalty


@register("spline")
class Spline(_Nodes):
    """A cubic spline in log selectivity at age."""

    by: Literal["growth", "age", "shared_length"] = "growth"
    """Space the nodes evenly along this stock's growth, in age, or over all stocks' lengths."""

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        return self.through_nodes(p, curves.position(self.by))


@register("length_spline")
class LengthSpline(_Nodes, LengthSelectivity):
    """A cubic spline in log selectivity at length, with nodes over the range of the length bins."""

    def prepare(self, data: Data) -> dict[str, Any]:
        if data.spec.length_bins is None:
            raise ModelError("this form needs [length_bins]")
        shortest, *_, longest = data.spec.length_bins.edges().tolist()
        return {**super().prepare(data), "shortest": shortest, "span": longest - shortest}

    def log_at_length(self, p: Values, length: Tensor) -> Tensor:
        position = ((length - p.shortest) / p.span).clamp(0, 1)
        return self.through_nodes(p, position.expand(len(p.values), -1))
