"""The Dirichlet-multinomial likelihood for length and weight samples."""

from typing import Any, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from scipy.special import gammaln
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.dynamics.operators import log_gamma
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns
from mfcl_torch.likelihoods.composition import Cells, SizeLikelihood
from mfcl_torch.spec.base import Integers, Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_by, take, to_numpy

# MULTIFAN-CL's constants. They bound the cost of a fish where none is expected.
_LEAST_TRIMMED, _LEAST_WHOLE = 1e-10, 1e-4  # added to each predicted proportion
_LEAST_INSIDE, _LEAST_SIZE = 1e-6, 1e-3


@register("dirichlet_multinomial")
class DirichletMultinomial(SizeLikelihood):
    """Each sample counts as N = `largest_sample` fish, Dirichlet-multinomial with a concentration
    of c = exp(log_concentration) * (its size / the mean size in its group)^size_power. Its
    effective size, N (1 + c) / (N + c), is thus estimated.

    With `fewest_bins`, the proportions are those within the span of bins that the sample fills,
    and -effective size * log(the predicted share of that span) is added."""

    divisor: Numbers = 1.0
    """Not used: the effective size is estimated."""
    log_concentration: Parameter = parameter(3.0, axes=("fishery",), lower=-7.0, upper=7.0)
    size_power: Parameter = parameter(
        0.5, axes=("fishery",), lower=-7.0, upper=7.0, share=["fishery"], null=0.0
    )
    groups: Integers | None = None
    """Fisheries with the same number have one mean sample size."""
    fewest_bins: int | None = Field(None, ge=1)
    """Trim each sample's empty tails, and leave it out if it then spans fewer bins than this."""
    drop_single_bins: bool = False
    """Leave samples with fish in just one bin out of the fit, and out of the mean size."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.any(self.divisor != 1) or self.tail_share is not None:
            raise ValueError("a Dirichlet-multinomial takes neither a divisor nor a tail_share")
        return self

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"fishery": data.names_of(self.fitted_fisheries(data))}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        """Those of a fishery with no samples, unless they are tied to others by groups."""
        sampled = data.incidents.fishery[getattr(data, self.samples).incident]
        bare = ~np.isin(self.fitted_fisheries(data), sampled)
        return {name: bare for name, found in self.parameters() if found.groups is None}

    def _counted(self, samples: SizeSamples) -> np.ndarray:
        enough = samples.counts.sum(axis=1) >= self.smallest_sample
        return enough & ((samples.counts > 0).sum(axis=1) >= (2 if self.drop_single_bins else 1))

    def spans(self, samples: SizeSamples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        filled = (samples.counts > 0) | (self.fewest_bins is None)
        filled &= np.arange(filled.shape[1]) < samples.bins[:, None]
        first, last = filled.argmax(axis=1), filled.shape[1] - 1 - filled[:, ::-1].argmax(axis=1)
        wide = last - first + 1 >= max(self.fewest_bins or 0, 2)
        return self._counted(samples) & wide, first, last

    def cell_of(self, first: np.ndarray, last: np.ndarray, bins: int) -> np.ndarray:
        place = np.arange(bins) - first[:, None]
        return np.where((place >= 0) & (np.arange(bins) <= last[:, None]), place, -1)

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        chosen, every = self.fitted_fisheries(data), getattr(data, self.samples)
        if not np.isnan(cells.samples.effective_size).all():
            raise ModelError("it estimates the effective_size; give the samples a sample_size")
        every = every.take(self._counted(every))
        every = every.take(np.isin(data.incidents.fishery[every.incident], chosen))
        group = data.groups_of(self.groups, chosen)
        group = np.unique(group, return_inverse=True)[1]
        of_every = group[data.incidents.fishery[every.incident]]
        fishery = data.incidents.fishery[cells.samples.incident]
        total = np.bincount(of_every, every.counts.sum(axis=1))[group[fishery]]
        mean = total / np.bincount(of_every)[group[fishery]]
        least_size = _LEAST_SIZE * data.oddities.small_offsets
        relative = least_size + cells.samples.counts.sum(axis=1) / (least_size + mean)
        seen, size = np.flatnonzero(cells.observed), self.largest_sample
        count, bins = size * cells.observed[seen], cells.samples.counts.shape[1]
        inside = np.zeros(cells.samples.counts.shape)
        inside[cells.sample, cells.bin] = 1
        offset = self.fewest_bins is None and data.oddities.small_offsets
        least = _LEAST_WHOLE if offset else _LEAST_TRIMMED
        return {
            "sample_fishery": fishery,
            "place": (fishery[:, None] == chosen).argmax(axis=1),
            "log_relative": np.log(relative),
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

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        effective = to_numpy(self._concentration(p)[1])
        return super().fitted(p, state) | {"effective_size": effective[p.cells.sample]}

    def for_every_row(self) -> Self:
        untrimmed = {"fewest_bins": None, "drop_single_bins": False}
        return super().for_every_row().model_copy(update=untrimmed)

    def expected_values(self, p: Values, state: State) -> Columns:
        fish = np.full(len(p.cells.samples), self.largest_sample)
        return super().expected_values(p, state) | {"fish": fish}
