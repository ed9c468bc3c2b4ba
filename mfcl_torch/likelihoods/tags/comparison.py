"""The recaptures that were observed, laid beside those that are expected."""

import numpy as np
import torch
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from mfcl_torch.likelihoods.tags.cohorts import incidents_at
from mfcl_torch.likelihoods.tags.conditioned import spans
from mfcl_torch.likelihoods.tags.expected import ExpectedRecaptures
from mfcl_torch.likelihoods.tags.programme import Aged, Programme
from mfcl_torch.tensors import sum_by, to_tensor


def _counted_together(programme: Programme) -> np.ndarray:
    """[cohort] a label for the cohorts that some recapture does not tell apart."""
    count = len(programme.cohorts.stock)
    linked = np.zeros((count, len(programme.data.stocks)), dtype=bool)
    first = np.searchsorted(programme.record, programme.record)
    linked[programme.cohort, programme.cohorts.stock[programme.cohort[first]]] = True
    cohort, stock = np.nonzero(linked)
    other = programme.cohorts.number[programme.cohorts.release[cohort], stock]
    cohorts = programme.cohorts
    leader = cohorts.number[programme.rules.fitted_with[cohorts.release[: cohorts.count]]].max(1)
    paired = np.flatnonzero(cohorts.release[leader] != cohorts.release[: cohorts.count])
    cohort, other = np.append(cohort, paired), np.append(other, leader[paired])
    links = coo_array((np.ones(len(cohort)), (cohort, other)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def strata(programme: Programme, cohort: np.ndarray, incident: np.ndarray) -> np.ndarray:
    """A label for the recaptures that are conditioned on one number."""
    span = spans(programme.data, programme.rules.as_multifan)
    period = programme.data.incidents.period[incident]
    return _counted_together(programme)[cohort] * (span.max() + 1) + span[period]


class Comparison:
    """A row is the recaptures of one release in one period and region by one group of fisheries.
    Stocks are apart, unless some recapture of that release pools them."""

    def __init__(
        self, programme: Programme, groups: np.ndarray, every: bool, conditioned: bool = False
    ) -> None:
        """`groups` [stock, fishery] are numbered from 0. With `every`, there is a row wherever
        there are tags and fishing; otherwise, just for the recaptures that are fitted, and if
        they are `conditioned`, for the rest of their strata."""
        data, cohorts, device = programme.data, programme.cohorts, programme.device
        incidents, legacy = data.incidents, programme.rules.as_multifan
        together = _counted_together(programme)
        shape = (len(together), data.timeline.periods, len(data.regions), groups.max() + 1)

        def key(cohort: np.ndarray, incident: np.ndarray) -> np.ndarray:
            group = groups[cohorts.stock[cohort], incidents.fishery[incident]]
            places = (incidents.period[incident], incidents.region[incident], group)
            return np.ravel_multi_index((together[cohort], *places), shape)

        cohort, period, region = cohorts.visits(fitted=True)
        visit, incident = incidents_at(data, period, region)
        cohort = cohort[visit]
        fitted = np.flatnonzero(programme.counted & (every | legacy | ~programme.unmixed))
        seen = key(programme.cohort[fitted], programme.incident[fitted])
        keys = key(cohort, incident)
        wanted = keys if every else seen
        if conditioned and not every:
            filled = strata(programme, programme.cohort[fitted], programme.incident[fitted])
            counts = legacy | ~cohorts.mixing(cohort, period[visit], region[visit])
            wanted = keys[counts & np.isin(strata(programme, cohort, incident), filled)]
        distinct = np.unique(wanted)
        kept = np.isin(keys, distinct)
        pairs = (cohort[kept], incident[kept], np.searchsorted(distinct, keys[kept]))
        self.pairs = pairs
        first = np.unique(pairs[2], return_index=True)[1]
        self.cohort, self.incident = pairs[0][first], pairs[1][first]  # [row], the first of each
        self.expected = ExpectedRecaptures(data, cohorts, programme.mixing, pairs, legacy, device)
        self.group = to_tensor(distinct % shape[-1], device)  # [row]
        self._shape = (len(distinct), data.ages)
        self._fitted = None if len(fitted) == len(programme.cohort) else to_tensor(fitted, device)
        self._start = to_tensor(np.searchsorted(distinct, seen) * data.ages, device)

    def observed(self, aged: Aged) -> Tensor:
        """[row, age]"""
        age, count = aged.age, aged.count * aged.share
        if self._fitted is not None:
            age, count = (part.index_select(1, self._fitted) for part in (age, count))
        cell = torch.flatten(self._start + age)
        return sum_by(cell, count.flatten(), self._shape[0] * self._shape[1]).view(self._shape)
