from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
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
        groups, bins = Groups(data.slots[1][aged.incident]), len(data.spec.length_bins)
        row, slot = groups.place[aged.sample], data.slots[1][aged.incident[aged.sample]]
        stock = np.arange(len(data.stocks))

        def by_stock(first: np.ndarray) -> np.ndarray:
            return (first[:, None] * len(stock) + stock) * data.ages + aged.age[:, None]

        return {
            "groups": groups,
            "incidents": aged.incident[groups.source],
            "pooled": 1.0 * aged.stocks[groups.source, :, None],
            "in_composition": by_stock(row).ravel(),
            "in_key": (by_stock(slot) * bins + aged.length_bin[:, None]).ravel(),
            "in_lengths": row * bins + aged.length_bin,
            "count": aged.count,
            "fishery": data.incidents.fishery[aged.incident[aged.sample]],
        }

    def _age_shares(self, p: Values, state: State) -> tuple[Tensor, bool]:
        """[sample, stock, age] of the catch, and whether selectivity at length is taken out."""
        level, extra = (
            (MULTIFAN_IDLE_LEVEL, MULTIFAN_EXTRA_CATCH) if self.as_multifan else (1.0, 1e-100)
        )
        caught = state.sampled_at_age(p.incidents, level)
        share = caught * p.pooled / ((caught + extra) * p.pooled).sum((1, 2), keepdim=True)
        if self.as_multifan or not state.model.selection.in_length:
            return share, False
        return share / state.retained(p.groups, p.incidents).view(share.shape), True

    def _probability(self, p: Values, state: State) -> Tensor:
        """[cell] of its age, given its length."""
        (share, at_length), selection = self._age_shares(p, state), state.model.selection
        key = state.size_key("lengths")
        by_block = key.index_select(0, p.groups.labels)
        share = share.view(len(by_block), p.groups.size, -1, key.shape[2])
        joint = (take(share, p.in_composition) * take(key, p.in_key)).view(len(p.count), -1)
        if at_length and key.shape[1] > 1:  # selectivity cancels only within one stock
            curves = selection.at_length(state, "lengths") + _UNSELECTED
            curves = curves / curves.mean(1, keepdim=True)
            selected = curves.index_select(0, take(selection.curve, p.incidents)).mT.flatten(0, 1)
            selected = selected.index_select(0, p.in_lengths)  # [cell, stock]
            of_length = torch.einsum("bnsa,bsal->bnls", share, by_block).flatten(0, 2)
            of_length = (of_length.index_select(0, p.in_lengths) * selected).sum(1)
            joint = joint * selected
        else:
            of_length = take(share.flatten(2) @ by_block.flatten(1, 2), p.in_lengths)
        return joint.sum(1) / (of_length + _LEAST_LENGTH_SHARE)

    def value(self, p: Values, state: State) -> Tensor:
        misfit = -p.count * (self._probability(p, state) + _LEAST_PROBABILITY).log()
        return sum_by(p.fishery, misfit, len(state.data.fisheries))

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        aged, bins = state.data.aged, state.data.spec.length_bins
        assert bins is not None
        at_length = np.unique(to_numpy(p.in_lengths), return_inverse=True)[1]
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
        data, aged, selection = state.data, state.data.aged, state.model.selection
        incident, age = aged.incident[aged.sample], np.arange(data.ages) + 1
        share, at_length = self._age_shares(p, state)
        key = to_numpy(state.size_key("lengths"))[data.slots[1][incident], :, :, aged.length_bin]
        if at_length:
            curves = to_numpy(selection.at_length(state, "lengths")) + _UNSELECTED
            key = key * curves[to_numpy(selection.curve)[incident], :, aged.length_bin, None]
        joint = (to_numpy(share)[p.groups.place[aged.sample]] * key).sum(axis=1)  # [cell, age]
        chance = joint / joint.sum(axis=1, keepdims=True).clip(min=1e-300)
        mean = chance @ age
        sd = np.sqrt((chance * (age - mean[:, None]) ** 2).sum(1))
        return {self.fits: self.fitted(p, state) | {"expected_age": mean, "sd_age": sd}}
