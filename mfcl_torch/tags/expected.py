"""Reported recaptures, as expected from the numbers of tagged fish."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.system import caught_share
from mfcl_torch.tags.cohorts import Cohorts, incidents_at
from mfcl_torch.tags.mixing import Mixing
from mfcl_torch.tensors import sum_by, take, to_tensor

if TYPE_CHECKING:
    from mfcl_torch.model.state import State

_MULTIFAN_UNMIXED = np.exp(-10)  # its fishing mortality in a mixing period with no recapture


@dataclass(frozen=True)
class Tagged:
    """The tagged fish at one set of parameter values."""

    state: "State"
    numbers: Tensor  # the vector that `Cohorts` describes
    reporting: Tensor  # [stock, release + 1, fishery]
    level: Tensor  # [incident, stock]
    share: Tensor  # [period x stock x region, age], the catch per tag and unit of F
    natural: Tensor  # the same shape: all loss but to fishing
    mixing_catches: Tensor  # [catch, age]
    penalty: Tensor

    def unmixed_share(self, rows: Tensor) -> Tensor:
        return _MULTIFAN_UNMIXED * caught_share(self.natural.index_select(0, rows), np.inf)


def reporting_places(
    data: Data, cohorts: Cohorts, cohort: np.ndarray, incident: np.ndarray
) -> np.ndarray:
    """Flat places in [stock, release + 1, fishery]."""
    row = cohorts.stock[cohort] * len(cohorts.number) + cohorts.release[cohort]
    return row * len(data.fisheries) + data.incidents.fishery[incident]


def _kinds(
    data: Data, cohorts: Cohorts, mixing: Mixing, visit: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Which visits are of mixed fish, and which are in a mixing period with no recapture."""
    shape = (len(cohorts.stock), data.timeline.periods, len(data.regions))
    solved = np.isin(np.ravel_multi_index(visit, shape), np.ravel_multi_index(mixing.visits, shape))
    unmixed = cohorts.mixing(*visit)
    return ~unmixed, unmixed & ~solved


class Expected:
    """Recaptures at age of some pairs of a cohort and an incident, summed by their `target`."""

    def __init__(
        self,
        data: Data,
        cohorts: Cohorts,
        mixing: Mixing,
        pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
        as_multifan: bool,
        device: torch.device,
    ) -> None:
        cohort, incident, target = pairs
        visit = (cohort, data.incidents.period[incident], data.incidents.region[incident])
        mixed, quiet = _kinds(data, cohorts, mixing, visit)
        reporting = reporting_places(data, cohorts, cohort, incident)
        self._targets = int(target.max(initial=-1)) + 1

        def describe(own: np.ndarray) -> list[Tensor]:
            part = tuple(axis[own] for axis in visit)
            arrays = (cohorts.cells(*part), cohorts.rate_rows(*part), reporting[own], target[own])
            return [to_tensor(array, device) for array in arrays]

        self._mixed = describe(mixed)
        self._quiet = describe(quiet) if as_multifan and quiet.any() else None
        self._incidents = to_tensor(incident[mixed], device)
        stock, stocks = cohorts.stock[cohort[mixed]], len(data.stocks)
        self._level = to_tensor(incident[mixed] * stocks + stock, device)
        self._own = to_tensor(np.arange(len(stock)) * stocks + stock, device)
        _, pair, catch = np.intersect1d(
            cohort * len(data.incidents) + incident,
            mixing.cohort * len(data.incidents) + mixing.incident,
            return_indices=True,
        )
        self._solved = [to_tensor(a, device) for a in (catch, reporting[pair], target[pair])]

    def __call__(self, tagged: Tagged) -> Tensor:
        """[target, age]"""
        cells, rows, reporting, target = self._mixed
        selectivity = tagged.state.selectivity(self._incidents).flatten(0, 1)
        if len(selectivity) > len(target):
            selectivity = selectivity.index_select(0, self._own)
        rate = take(tagged.level, self._level) * take(tagged.reporting, reporting)
        exposed = take(tagged.numbers, cells) * tagged.share.index_select(0, rows)
        found = sum_by(target, rate[:, None] * selectivity * exposed, self._targets)
        if self._quiet is not None:
            cells, rows, reporting, target = self._quiet
            caught = take(tagged.numbers, cells) * tagged.unmixed_share(rows)
            found = found.index_add(0, target, take(tagged.reporting, reporting)[:, None] * caught)
        catch, reporting, target = self._solved
        if len(catch):
            caught = tagged.mixing_catches.index_select(0, catch)
            found = found.index_add(0, target, take(tagged.reporting, reporting)[:, None] * caught)
        return found


class Total:
    """A weighted sum of all the fitted recaptures. It never forms them one by one: releases with
    the same reporting rates share a table of recaptures per tag."""

    def __init__(
        self,
        data: Data,
        cohorts: Cohorts,
        mixing: Mixing,
        alike: np.ndarray,
        as_multifan: bool,
        device: torch.device,
    ) -> None:
        """`alike` [release + 1] is the first release that has the same reporting rates."""
        visit, stocks = cohorts.visits(fitted=True), np.arange(len(data.stocks))
        mixed, quiet = _kinds(data, cohorts, mixing, visit)
        shape = (len(alike), data.timeline.periods, len(data.regions))
        keys = np.ravel_multi_index((alike[cohorts.release[visit[0]]], *visit[1:]), shape)
        row, rows = np.full(len(keys), -1), 0
        self._tables = []
        for own in (mixed, quiet) if as_multifan and quiet.any() else (mixed,):
            distinct, which = np.unique(keys[own], return_inverse=True)
            row[own] = (rows + which) * len(stocks) + cohorts.stock[visit[0][own]]
            rows += len(distinct)
            release, period, region = np.unravel_index(distinct, shape)
            target, incident = incidents_at(data, period, region)
            reporting = (stocks * len(alike) + release[target, None]) * len(data.fisheries)
            rate_rows = (period[:, None] * len(stocks) + stocks) * shape[2] + region[:, None]
            reporting += data.incidents.fishery[incident, None]
            self._tables.append(
                [to_tensor(a, device) for a in (incident, reporting, target, rate_rows)]
            )
        cells = cohorts.cells(*(axis[row >= 0] for axis in visit))
        none = rows * len(stocks) * data.ages
        self._lookup = to_tensor(cohorts.lookup(cells, row[row >= 0], none), device)
        solved = reporting_places(data, cohorts, mixing.cohort, mixing.incident)
        fitted = data.incidents.period[mixing.incident] >= cohorts.fitted_from[mixing.cohort]
        self._solved = (
            [to_tensor(a, device) for a in (solved, 1.0 * fitted)] if as_multifan else None
        )

    def __call__(self, tagged: Tagged, weight: Tensor) -> Tensor:
        """`weight` is [stock, fishery]."""
        weighted = tagged.reporting * weight[:, None]
        incident, reporting, target, rows = self._tables[0]
        rate = take(weighted, reporting) * tagged.level.index_select(0, incident)
        fishing = tagged.state.summed_selectivity(incident, rate, target, len(rows))
        tables = [fishing.flatten() * tagged.share.index_select(0, rows.flatten()).flatten()]
        for _, reporting, target, rows in self._tables[1:]:
            rate = sum_by(target, take(weighted, reporting), len(rows))
            tables.append((rate.view(-1, 1) * tagged.unmixed_share(rows.flatten())).flatten())
        total = tagged.numbers @ take(torch.cat([*tables, weight.new_zeros(1)]), self._lookup)
        if self._solved is None:
            return total
        reporting, fitted = self._solved
        return total + (take(weighted, reporting) * fitted) @ tagged.mixing_catches.sum(1)
