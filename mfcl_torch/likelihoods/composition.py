"""What the likelihoods of length and weight samples share: the data kept, and the prediction."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.pools import Blocks, sample_blocks
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns, Likelihood
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import State, Values
from mfcl_torch.spec.structure import Reference
from mfcl_torch.tensors import pick, sum_by, to_numpy

_TINY = 1e-100  # keeps proportions defined where no fish falls in any bin
MULTIFAN_IDLE_LEVEL = 1e-11  # the fishing level that it gives a fishery that removes nothing
MULTIFAN_EXTRA_CATCH = 1e-4  # fish that it adds to the catch at each age


@dataclass(frozen=True)
class Cells:
    """The bins that are fitted, of all samples end to end."""

    samples: SizeSamples
    places: np.ndarray  # [sample], among all the data's
    sample: np.ndarray  # [cell]
    bin: np.ndarray  # [cell]
    fishery: np.ndarray  # [cell]
    observed: np.ndarray  # [cell], proportions
    bins: np.ndarray  # [cell], how many its sample has
    effective_size: np.ndarray  # [cell]


class SizeLikelihood(Likelihood):
    samples: Literal["lengths", "weights"] = "lengths"
    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, all."""
    divisor: Numbers = 10.0
    """Effective sample size is the number measured, up to `largest_sample`, over this, unless
    the table gives it. One value, or one for each of the fisheries."""
    largest_sample: float = Field(1000.0, gt=0)
    smallest_sample: float = Field(0.0, ge=0)
    """Samples of fewer fish are left out."""
    tail_share: float | None = Field(None, ge=0, lt=0.5)
    """Pool each sample's tails, up to this share of its fish, into the next bin; a sample that
    ends with one bin is left out."""
    pooling: Literal["by_numbers", "multifan_numbers", "equal"] = "by_numbers"
    """How stocks mix in one sample: as they are caught; the same with MULTIFAN-CL's small
    constants, which make an index fishery's samples mix almost equally; or equally."""

    @property
    def fits(self) -> str:
        return self.samples

    @abstractmethod
    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        """What `misfit` needs, worked out once."""

    def misfit(self, p: Values, predicted: Tensor) -> Tensor:
        """[cell] the negative log-likelihood, from the predicted proportions [cell]. A form whose
        bins are not separate terms replaces `value` instead."""
        raise NotImplementedError

    def spans(self, samples: SizeSamples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[sample] whether it is fitted, and its first and last bins."""
        counts, bins = samples.counts, samples.counts.shape[1]
        kept = counts.sum(axis=1) >= self.smallest_sample
        if self.tail_share is None:
            return kept, np.zeros(len(counts), dtype=int), samples.bins - 1
        shares = counts / counts.sum(axis=1, keepdims=True)
        first = (shares.cumsum(axis=1) > self.tail_share).argmax(axis=1)
        last = bins - 1 - (shares[:, ::-1].cumsum(axis=1) > self.tail_share).argmax(axis=1)
        return kept & (last > first), first, last

    def cell_of(self, first: np.ndarray, last: np.ndarray, bins: int) -> np.ndarray:
        """[sample, bin] the place within its sample of the cell that each bin goes to, or -1."""
        return np.arange(bins).clip(first[:, None], last[:, None]) - first[:, None]

    def _kept(self, data: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The places of the samples that are fitted, and their first and last bins."""
        samples: SizeSamples = getattr(data, self.samples)
        own = np.isin(data.incidents.fishery[samples.incident], self.fitted_fisheries(data))
        if not len(places := np.flatnonzero(own)):
            return places, places, places
        kept, first, last = self.spans(samples.take(places))
        return places[kept], first[kept], last[kept]

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        return self.carried_over(old, new) if len(self._kept(new)[0]) else None

    def for_every_row(self) -> Self:
        return self.model_copy(update={"tail_share": None, "smallest_sample": 0.0})

    def prepare(self, data: Data) -> dict[str, Any]:
        chosen, (places, first, last) = self.fitted_fisheries(data), self._kept(data)
        if np.any(self.divisor <= 0):
            raise ModelError("divisor must be above 0")
        if not len(places):
            raise ModelError(f"there are no {self.samples} for this term to fit")
        samples: SizeSamples = getattr(data, self.samples).take(places)
        total, bins, widths = samples.counts.sum(axis=1), samples.counts.shape[1], last - first + 1
        starts, count = widths.cumsum() - widths, int(widths.sum())
        place = self.cell_of(first, last, bins)
        cell = np.where(place < 0, count, starts[:, None] + place)
        sample = np.repeat(np.arange(len(samples)), widths)
        fishery = data.incidents.fishery[samples.incident]
        divisor = data.by_fishery(self.divisor, chosen, "divisor")[fishery]
        size = total.clip(max=self.largest_sample) / divisor
        size = np.where(np.isnan(samples.effective_size), size, samples.effective_size)
        observed = np.bincount(cell.ravel(), (samples.counts / total[:, None]).ravel())[:count]
        bin_of = np.arange(count) - starts[sample] + first[sample]
        cells = Cells(
            samples, places, sample, bin_of, fishery[sample], observed, widths[sample], size[sample]
        )

        slot = data.slots[1][samples.incident]
        groups, blocks = sample_blocks(samples.incident, slot, samples.stocks)
        destination = np.full((len(groups.source), bins), count)
        destination[groups.place] = cell
        return {
            "cells": cells,
            "groups": groups,
            "blocks": blocks,
            "destination": None if count == cell.size else destination.ravel(),
            "own_bin": samples.own_bin[groups.source] if (samples.bins < bins).any() else None,
            "fishery": cells.fishery,
            "observed": observed,
            **self.constants(cells, data),
        }

    def predicted(self, p: Values, state: State) -> Tensor:
        """[cell] proportions."""
        by_bin = self.by_bin(p, state)
        if p.destination is None:
            return p.groups.join(by_bin).flatten()
        return sum_by(p.destination, by_bin.flatten(), len(p.observed) + 1)[:-1]

    def by_bin(self, p: Values, state: State) -> Tensor:
        """[block, sample, bin] proportions, in each sample's own bins."""
        parts = [self._by_model_bin(blocks, state) for blocks in p.blocks]
        shares = parts[0] if len(parts) == 1 else torch.cat(parts)
        if p.own_bin is None:
            return shares
        return torch.zeros_like(shares).scatter_add(2, p.own_bin.view(shares.shape), shares)

    def _by_model_bin(self, blocks: Blocks, state: State) -> Tensor:
        """The catch at age through each block's key from age to size."""
        key = pick(state.size_key(self.samples), blocks.slots, blocks.pools)
        idle_level = MULTIFAN_IDLE_LEVEL if self.pooling == "multifan_numbers" else 1.0
        caught = state.sampled_at_age(blocks.incidents, idle_level, blocks.stocks)
        caught, selection = caught.unflatten(0, (len(key), -1)), state.model.selection
        if not selection.in_length:
            in_bins = (caught * key.sum(-1)[:, None]).sum(-1) + _TINY
            scaled = caught * (self._mixture(caught, in_bins) / in_bins)[..., None]
            return torch.bmm(scaled.flatten(2), key.flatten(1, 2))
        unselected = caught / state.retained(blocks.incidents, blocks.stocks).view_as(caught)
        by_bin = torch.einsum("bnsa,bsal->bnsl", unselected, key)
        curve = selection.curve.index_select(0, blocks.incidents)
        selected = pick(selection.at_length(state, self.samples), curve, blocks.stocks)
        by_bin = by_bin * selected.view(by_bin.shape)
        in_bins = by_bin.sum(-1) + _TINY
        return (by_bin * (self._mixture(caught, in_bins) / in_bins)[..., None]).sum(2)

    def _mixture(self, caught: Tensor, in_bins: Tensor) -> Tensor | float:
        """[block, sample, stock] each stock's share of the sample."""
        if (stocks := in_bins.shape[-1]) == 1 or self.pooling == "equal":
            return 1 / stocks
        amounts = (
            in_bins if self.pooling == "by_numbers" else (caught + MULTIFAN_EXTRA_CATCH).sum(-1)
        )
        return amounts / amounts.sum(-1, keepdim=True)

    def value(self, p: Values, state: State) -> Tensor:
        misfit = self.misfit(p, self.predicted(p, state))
        return misfit.sum() if state.order else sum_by(p.fishery, misfit, len(state.data.fisheries))

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        cells = p.cells
        return {
            "incident": cells.samples.incident[cells.sample],
            "stocks": state.data.pool_names(cells.samples.stocks)[cells.sample],
            self.samples.removesuffix("s"): cells.samples.edges[cells.sample, cells.bin],
            "observed": cells.observed,
            "predicted": to_numpy(self.predicted(p, state)),
            "effective_size": cells.effective_size,
        }

    def expected_values(self, p: Values, state: State) -> Columns:
        cells, fitted = p.cells, self.fitted(p, state)
        shares = np.zeros(cells.samples.counts.shape)
        shares[cells.sample, cells.bin] = fitted["predicted"]
        size = fitted["effective_size"][np.unique(cells.sample, return_index=True)[1]]
        return {"sample": cells.places, "predicted": shares, "effective_size": size}
