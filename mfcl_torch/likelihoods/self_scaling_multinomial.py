"""The self-scaling multinomial likelihood for length and weight samples."""

from typing import Any

import numpy as np
import torch
from pydantic import Field
from scipy.special import xlogy
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.likelihoods import Columns
from mfcl_torch.likelihoods.composition import Cells
from mfcl_torch.likelihoods.estimated_size import EstimatedSize
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import soft_floor, sum_by, take

# MULTIFAN-CL's constants.
_LEAST_SHARE = 1e-10  # bounds the cost of a fish where none is expected
_SPREAD_SHARE = 1e-3  # of a sample, added evenly to its bins
_LEAST_SIZE, _BEND = 0.04, 0.01  # the effective size bends away from each limit within _BEND of it


@register("self_scaling_multinomial")
class SelfScalingMultinomial(EstimatedSize):
    """A multinomial whose effective size is estimated: N = exp(log_size) * (the sample's size /
    the mean size in its group)^size_power. With o observed and q predicted, each sample adds
    N sum(o log(o / q)) - (k - 1) log(N) / 2, where k counts its bins, the empty ones as one.

    With `fewest_bins`, the proportions are those within the span of bins that the sample fills,
    and fish that are predicted outside it cost nothing."""

    largest_sample: float = Field(1000.0, ge=1)
    """The largest effective size."""
    log_size: Parameter = parameter(3.0, axes=("fishery",), lower=0.0, upper=7.5)
    size_power: Parameter = parameter(
        0.5, axes=("fishery",), lower=-0.05, upper=1.5, share=["fishery"], null=0.0
    )
    as_multifan: bool = False
    """Spread a further 0.1% of each sample evenly over its bins."""

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        filled = np.bincount(cells.sample, cells.observed > 0)
        classes = np.minimum(filled + 1, np.bincount(cells.sample))
        spread = _SPREAD_SHARE * self.as_multifan
        shares = (cells.observed + spread / cells.bins) / (1 + spread)
        return self.by_sample(cells, data) | {
            "sample": cells.sample,
            "shares": shares,
            "best": np.bincount(cells.sample, xlogy(shares, shares)),
            "half_degrees": (classes - 1) / 2,
        }

    def effective_size(self, p: Values) -> Tensor:
        size = torch.exp(take(p.log_size, p.place) + take(p.size_power, p.place) * p.log_relative)
        size = _LEAST_SIZE + soft_floor(size - _LEAST_SIZE, _BEND)
        return self.largest_sample - soft_floor(self.largest_sample - size, _BEND)

    def value(self, p: Values, state: State) -> Tensor:
        predicted, count = self.predicted(p, state) + _LEAST_SHARE, len(p.best)
        inside = sum_by(p.sample, predicted, count)
        divergence = p.best - sum_by(p.sample, p.shares * predicted.log(), count) + inside.log()
        size = self.effective_size(p)
        misfit = size * divergence - p.half_degrees * size.log()
        return sum_by(p.sample_fishery, misfit, len(state.data.fisheries))

    def expected_values(self, p: Values, state: State) -> Columns:
        """A sample is drawn as its effective number of fish, since its empty bins count."""
        found = super().expected_values(p, state)
        return found | {"fish": found["effective_size"]}
