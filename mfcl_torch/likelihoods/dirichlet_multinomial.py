"""The Dirichlet-multinomial likelihood for length and weight samples."""

from typing import Any

import numpy as np
import torch
from scipy.special import gammaln
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.operators import log_gamma
from mfcl_torch.likelihoods import Columns
from mfcl_torch.likelihoods.composition import Cells
from mfcl_torch.likelihoods.estimated_size import EstimatedSize
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_by, take

# MULTIFAN-CL's constants. They bound the cost of a fish where none is expected.
_LEAST_TRIMMED, _LEAST_WHOLE = 1e-10, 1e-4  # added to each predicted proportion
_LEAST_INSIDE, _LEAST_SIZE = 1e-6, 1e-3


@register("dirichlet_multinomial")
class DirichletMultinomial(EstimatedSize):
    """Each sample counts as N = `largest_sample` fish, Dirichlet-multinomial with a concentration
    of c = exp(log_concentration) * (its size / the mean size in its group)^size_power. Its
    effective size, N (1 + c) / (N + c), is thus estimated.

    With `fewest_bins`, the proportions are those within the span of bins that the sample fills,
    and -effective size * log(the predicted share of that span) is added."""

    log_concentration: Parameter = parameter(3.0, axes=("fishery",), lower=-7.0, upper=7.0)
    size_power: Parameter = parameter(
        0.5, axes=("fishery",), lower=-7.0, upper=7.0, share=["fishery"], null=0.0
    )

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        seen, size = np.flatnonzero(cells.observed), self.largest_sample
        count, bins = size * cells.observed[seen], cells.samples.counts.shape[1]
        inside = np.zeros(cells.samples.counts.shape)
        inside[cells.sample, cells.bin] = 1
        offset = self.fewest_bins is None and data.oddities.small_offsets
        least = _LEAST_WHOLE if offset else _LEAST_TRIMMED
        return {
            **self.by_sample(cells, data, _LEAST_SIZE * data.oddities.small_offsets),
            "inside": inside,
            "least": least,
            "least_inside": least * inside.sum(axis=1),
            "seen": cells.sample[seen] * bins + cells.bin[seen],
            "seen_sample": cells.sample[seen],
            "count": count,
            "constant": np.bincount(cells.sample[seen], gammaln(count + 1)) - gammaln(size + 1),
        }

    def _concentration(self, p: Values) -> tuple[Tensor, Tensor]:
        """[sample] it, and the effective size."""
        power, size = take(p.size_power, p.place), self.largest_sample
        found = torch.exp(take(p.log_concentration, p.place) + power * p.log_relative)
        return found, size * (1 + found) / (size + found)

    def value(self, p: Values, state: State) -> Tensor:
        """An empty bin adds nothing, so only the others are visited."""
        predicted = p.groups.join(self.by_bin(p, state))
        concentration, effective = self._concentration(p)
        inside = (predicted * p.inside).sum(1) + p.least_inside
        expected = (take(predicted, p.seen) + p.least) * take(concentration / inside, p.seen_sample)
        span = torch.ones_like(inside) if self.fewest_bins is None else inside
        by_sample = (
            p.constant
            + torch.lgamma(self.largest_sample + concentration)
            - torch.lgamma(concentration)
            - effective * torch.log(span + _LEAST_INSIDE)
        )
        kernels = state.model.kernels
        by_cell = log_gamma(expected, kernels) - log_gamma(p.count + expected, kernels)
        if state.order:
            return by_sample.sum() + by_cell.sum()
        by_sample = by_sample.index_add(0, p.seen_sample, by_cell)
        return sum_by(p.sample_fishery, by_sample, len(state.data.fisheries))

    def effective_size(self, p: Values) -> Tensor:
        return self._concentration(p)[1]

    def expected_values(self, p: Values, state: State) -> Columns:
        fish = np.full(len(p.cells.samples), self.largest_sample)
        return super().expected_values(p, state) | {"fish": fish}
