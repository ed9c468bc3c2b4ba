"""What the likelihoods that estimate a sample's effective size share."""

from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.composition import Cells, SizeLikelihood
from mfcl_torch.spec.base import Integers, Numbers
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import to_numpy


class EstimatedSize(SizeLikelihood):
    divisor: Numbers = 1.0
    """Not used: the effective size is estimated."""
    groups: Integers | None = None
    """Fisheries with the same number have one mean sample size."""
    fewest_bins: int | None = Field(None, ge=1)
    """Trim each sample's empty tails, and leave it out if it then spans fewer bins than this."""
    drop_single_bins: bool = False
    """Leave samples with fish in just one bin out of the fit, and out of the mean size."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.any(self.divisor != 1) or self.tail_share is not None:
            raise ValueError("an estimated effective size takes neither a divisor nor a tail_share")
        return self

    @abstractmethod
    def effective_size(self, p: Values) -> Tensor:
        """[sample]"""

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

    def by_sample(self, cells: Cells, data: Data, offset: float = 0.0) -> dict[str, np.ndarray]:
        """Each sample's fishery, the place of its parameters, and the log of its size over the
        mean size in its group. `offset` is added to that mean, and to the ratio."""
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
        return {
            "sample_fishery": fishery,
            "place": (fishery[:, None] == chosen).argmax(axis=1),
            "log_relative": np.log(offset + cells.samples.counts.sum(axis=1) / (offset + mean)),
        }

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        effective = to_numpy(self.effective_size(p))
        return super().fitted(p, state) | {"effective_size": effective[p.cells.sample]}

    def for_every_row(self) -> Self:
        untrimmed = {"fewest_bins": None, "drop_single_bins": False}
        return super().for_every_row().model_copy(update=untrimmed)
