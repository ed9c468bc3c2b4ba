"""The constants of the tags' term, which are finished when the device is known."""

from typing import TYPE_CHECKING, Self

import numpy as np
import torch

from mfcl_torch.data import Data
from mfcl_torch.data.blocks import spread_parameter
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.likelihoods.tags.comparison import Comparison, strata
from mfcl_torch.likelihoods.tags.conditioned import regions_share_periods
from mfcl_torch.likelihoods.tags.expected import TotalRecaptures
from mfcl_torch.likelihoods.tags.liberty import Reading
from mfcl_torch.likelihoods.tags.programme import Programme
from mfcl_torch.likelihoods.tags.records import pack_recaptures, pack_releases
from mfcl_torch.tensors import to_tensor

if TYPE_CHECKING:
    from mfcl_torch.likelihoods.tags.term import Tags

_LEAST_EXPECTED, _LEAST_POOLED = 1e-11, 1e-10  # bound the cost of an impossible recapture


class _Fitted:
    def __init__(self, form: "Tags", data: Data) -> None:
        self._form, self._data = form, data
        self._releases = pack_releases(data.rows("tag_releases"), data)
        self._rules = form.rules(self._releases)
        self._recaptures = pack_recaptures(
            data.rows("tag_recaptures"), data, self._releases, not form.as_multifan
        )
        shape = (len(data.stocks), len(data.fisheries))
        given = np.arange(shape[1]) if form.groups is None else form.groups
        if given.shape not in {shape, shape[1:]}:
            raise ModelError(f"groups has {given.size} values for {shape[1]} fisheries")
        numbers = np.unique(np.broadcast_to(given, shape), return_inverse=True)[1]
        self._groups = numbers.reshape(shape)

    def _programme(self, device: torch.device) -> Programme:
        return Programme(self._data, self._releases, self._recaptures, self._rules, device)


class FittedCounts(_Fitted):
    def _alike(self) -> np.ndarray:
        """[release + 1] the first release whose rates are always the same as its own."""
        rates = spread_parameter("reporting_rate", self._form, "reporting_rate", self._data, None)
        marks = np.where(rates.estimated, -1 - rates.leader, rates.value).swapaxes(0, 1)[:-1]
        marks = np.column_stack([marks.reshape(len(marks), -1), self._rules.multifan_loss])
        _, first, which = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        return np.append(first[which.ravel()], len(marks))

    def to(self, device: torch.device) -> Self:
        data, groups, legacy = self._data, self._groups, self._form.as_multifan
        self.programme = made = self._programme(device)
        self.comparison = Comparison(made, groups, every=False)
        self.total = TotalRecaptures(data, made.cohorts, made.mixing, self._alike(), legacy, device)
        (places, rows, size), singly = self.total.reading, self.comparison.expected.places
        self.sizes, rows = [size, len(singly)], np.append(rows, size + np.arange(len(singly)))
        self.liberty = made.liberty(Reading(np.append(places, singly), rows, sum(self.sizes)))
        last_fishery = np.zeros(groups.max() + 1, dtype=int)
        np.maximum.at(last_fishery, groups.ravel(), np.arange(groups.size))
        self.groups, self.last_fishery = to_tensor(groups, device), to_tensor(last_fishery, device)
        cohort, _, row = self.comparison.pairs
        least = np.full(len(self.comparison.group), _LEAST_EXPECTED)
        least[row[cohort >= made.cohorts.count]] = _LEAST_POOLED
        self.least = to_tensor(least, device)  # [row]
        return self


class FittedShares(_Fitted):
    """Of recaptures that are conditioned on their number."""

    def __init__(self, form: "Tags", data: Data) -> None:
        super().__init__(form, data)
        if form.as_multifan and not regions_share_periods(data):
            caution(
                "the regions are fished on different dates, so recaptures are conditioned on their "
                "number in each step; MULTIFAN-CL would compare periods of different dates"
            )

    def to(self, device: torch.device) -> Self:
        self.programme = made = self._programme(device)
        self.comparison = rows = Comparison(made, self._groups, every=False, conditioned=True)
        places = rows.expected.places
        self.liberty = made.liberty(Reading(places, np.arange(len(places)), len(places)))
        labels, stratum = np.unique(strata(made, rows.cohort, rows.incident), return_inverse=True)
        self.strata, self.stratum = len(labels), to_tensor(stratum, device)  # [row]
        return self
