from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.pools import Pools
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns, Likelihood
from mfcl_torch.likelihoods.composition import MULTIFAN_EXTRA_CATCH, MULTIFAN_IDLE_LEVEL
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.tensors import Groups, sum_by, take, to_numpy

_LEAST_LENGTH_SHARE, _LEAST_PROBABILITY = 1e-10, 1e-8  # bound the cost of an impossible fish
_UNSELECTED = 1e-100


@register("age_at_length")
class AgeAtLength(Likelihood):
    """Multinomial ages of aged fish, given their lengths and the age composition of the catch."""

    fits: ClassVar[str] = "ages"

    as_multifan: bool = False
    """Take the age composition with MULTIFAN-CL's small constants, and leave selectivity at length
    within it."""

    def prepare(self, data: Data) -> dict[str, Any]:
        aged = data.aged
        if not len(aged.count):
            raise ModelError("there are no aged fish for this term to fit")
        assert data.spec.length_bins is not None
        bins, stocks = len(data.spec.length_bins), len(data.stocks)
        sample, stock = np.nonzero(aged.stocks)  # [link]
        key = data.slots[1][aged.incident[sample]] * stocks + stock
        groups = Groups(key)
        cell, own = np.nonzero(aged.stocks[aged.sample])  # [part], a cell and one of its stocks
        link = np.searchsorted(sample * stocks + stock, aged.sample[cell] * stocks + own)
        age, length = aged.age[cell], aged.length_bin[cell]
        return {
            "pools": Pools(aged.incident, aged.stocks),
            "groups": groups,
            "cell": cell,
            "link": link,
            "stock": own,
            "length": length,
            "in_composition": link * data.ages + age,
            "in_key": (key[link] * data.ages + age) * bins + length,
            "in_lengths": groups.place[link] * bins + length,
            "count": aged.count,
            "fishery": data.incidents.fishery[aged.incident[aged.sample]],
        }

    def _age_shares(self, p: Values, state: State) -> tuple[Tensor, bool]:
        """[link, age] of each sample's catch, and whether selectivity at length is taken out."""
        level, extra = (
            (MULTIFAN_IDLE_LEVEL, MULTIFAN_EXTRA_CATCH) if self.as_multifan else (1.0, 1e-100)
        )
        pools = p.pools
        caught = state.sampled_at_age(pools.incidents, level, pools.stocks).squeeze(1)
        share = caught / take(pools.total(caught + extra), pools.record)[:, None]
        if self.as_multifan or not state.model.selection.in_length:
            return share, False
        return share / state.retained(pools.incidents, pools.stocks).squeeze(1), True

    def _selected(self, p: Values, state: State) -> Tensor:
        """[part] selectivity at its length, over the mean of all stocks."""
        selection = state.model.selection
        curves = selection.at_length(state, "lengths") + _UNSELECTED
        curve = take(take(selection.curve, p.pools.incidents), p.link)
        places = (curve * curves.shape[1] + p.stock) * curves.shape[2] + p.length
        return take(curves / curves.mean(1, keepdim=True), places)

    def _probability(self, p: Values, state: State) -> Tensor:
        """[cell] of its age, given its length."""
        (share, at_length), key = self._age_shares(p, state), state.size_key("lengths")
        by_block = key.flatten(0, 1).index_select(0, p.groups.labels)
        joint = take(share, p.in_composition) * take(key, p.in_key)
        of_length = take(p.groups.split(share) @ by_block, p.in_lengths)
        if at_length and key.shape[1] > 1:  # selectivity cancels only within one stock
            selected = self._selected(p, state)
            joint, of_length = joint * selected, of_length * selected
        if len(p.cell) > len(p.count):
            joint, of_length = (sum_by(p.cell, own, len(p.count)) for own in (joint, of_length))
        return joint / (of_length + _LEAST_LENGTH_SHARE)

    def value(self, p: Values, state: State) -> Tensor:
        misfit = -p.count * (self._probability(p, state) + _LEAST_PROBABILITY).log()
        return sum_by(p.fishery, misfit, len(state.data.fisheries))

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        aged, bins = state.data.aged, state.data.spec.length_bins
        assert bins is not None
        at_length = np.unique(aged.sample * len(bins) + aged.length_bin, return_inverse=True)[1]
        return {
            "incident": aged.incident[aged.sample],
            "stocks": state.data.pool_names(aged.stocks)[aged.sample],
            "length": bins.edges()[aged.length_bin],
            "age": aged.age + 1,
            "count": aged.count,
            "observed": aged.count / np.bincount(at_length, aged.count)[at_length],
            "predicted": to_numpy(self._probability(p, state)),
        }

    def tables(self, p: Values, state: State) -> dict[str, Columns]:
        """With the mean and sd of the age of a fish of that length in that sample."""
        data, aged, (share, at_length) = state.data, state.data.aged, self._age_shares(p, state)
        cell, link, stock, length = (to_numpy(own) for own in (p.cell, p.link, p.stock, p.length))
        slot, age = data.slots[1][aged.incident[aged.sample[cell]]], np.arange(data.ages) + 1
        parts = to_numpy(share)[link] * to_numpy(state.size_key("lengths"))[slot, stock, :, length]
        if at_length:
            parts = parts * to_numpy(self._selected(p, state))[:, None]
        joint = np.zeros((len(aged.count), data.ages))
        np.add.at(joint, cell, parts)
        chance = joint / joint.sum(axis=1, keepdims=True).clip(min=1e-300)
        mean = chance @ age
        sd = np.sqrt((chance * (age - mean[:, None]) ** 2).sum(1))
        return {self.fits: self.fitted(p, state) | {"expected_age": mean, "sd_age": sd}}
