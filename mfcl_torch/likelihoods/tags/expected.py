"""Reported recaptures, as expected from the numbers of tagged fish."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.dynamics.operators import Links
from mfcl_torch.likelihoods.tags.cohorts import Cohorts, incidents_at
from mfcl_torch.likelihoods.tags.liberty import Reading
from mfcl_torch.likelihoods.tags.mixing import Mixing
from mfcl_torch.likelihoods.tags.multifan_loss import MultifanLoss
from mfcl_torch.spec.form import State
from mfcl_torch.tensors import sum_by, take, to_tensor

_MULTIFAN_UNMIXED = np.exp(-10)  # its fishing mortality in a mixing period with no recapture


@dataclass(frozen=True)
class Tagged:
    """The tagged fish at one set of parameter values."""

    state: State
    numbers: Tensor  # [row, age], as they were read; by default, by `Cohorts.places`
    reporting: Tensor  # [stock, release + 1, fishery]
    level: Tensor  # [incident, stock]
    share: Tensor  # [period x stock x region, age], the catch per tag and unit of F
    natural: Tensor  # [duration x stock, age], all loss but to fishing
    mixing_catches: Tensor  # [catch, age]
    penalty: Tensor
    loss: MultifanLoss | None

    def counted(self, reporting: Tensor) -> tuple[Tensor, Tensor]:
        """The shares of the catch that count with those rates: of mixed fish, and of unmixed."""
        if self.loss is None:
            return reporting, reporting
        return reporting * self.loss.mixed_scale, reporting * self.loss.unmixed_scale

    def unmixed_share(self, rows: Tensor) -> Tensor:
        return _MULTIFAN_UNMIXED * caught_share(self.natural, np.inf).index_select(0, rows)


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


class ExpectedRecaptures:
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

        read = np.append(np.flatnonzero(mixed), np.flatnonzero(quiet & as_multifan))
        self.places = cohorts.places(*visit)[read]
        self._places, rows = to_tensor(self.places, device), cohorts.rate_rows(*visit)
        cell = incident * len(data.stocks) + cohorts.stock[cohort]
        self._mixed = [to_tensor(a[mixed], device) for a in (cell, rows, reporting, target)]
        arrays = (cohorts.natural_row[rows], reporting, target)
        self._quiet = [to_tensor(a[quiet & as_multifan], device) for a in arrays]
        _, pair, catch = np.intersect1d(
            cohort * len(data.incidents) + incident,
            mixing.cohort * len(data.incidents) + mixing.incident,
            return_indices=True,
        )
        self._solved = [to_tensor(a, device) for a in (catch, reporting[pair], target[pair])]

    def __call__(self, tagged: Tagged, numbers: Tensor | None = None) -> Tensor:
        """[target, age]. `numbers` are those of `places`, if they have been read already."""
        numbers = tagged.numbers.index_select(0, self._places) if numbers is None else numbers
        (cell, rows, reporting, target), state = self._mixed, tagged.state
        mixed, quiet = numbers.split([len(cell), len(numbers) - len(cell)])
        selected = take(state.model.selection.table_rows, cell)
        caught = state.selectivity_table.index_select(0, selected) * mixed
        caught = caught * tagged.share.index_select(0, rows)
        of_mixed, of_unmixed = tagged.counted(tagged.reporting)
        rate = take(tagged.level, cell) * take(of_mixed, reporting)
        found = sum_by(target, rate[:, None] * caught, self._targets)
        if len(quiet):
            rows, reporting, target = self._quiet
            caught = quiet * tagged.unmixed_share(rows)
            found = found.index_add(0, target, take(of_unmixed, reporting)[:, None] * caught)
        catch, reporting, target = self._solved
        if len(catch):
            caught = tagged.mixing_catches.index_select(0, catch)
            found = found.index_add(0, target, take(of_unmixed, reporting)[:, None] * caught)
        return found


class TotalRecaptures:
    """A weighted sum of all the fitted recaptures. It never forms them one by one: it adds up the
    tags of all releases that have the same reporting rates, in each period and region."""

    def __init__(
        self,
        data: Data,
        cohorts: Cohorts,
        mixing: Mixing,
        alike: np.ndarray,
        as_multifan: bool,
        device: torch.device,
    ) -> None:
        """`alike` [release + 1] is the first release with the same rates of reporting and loss."""
        visit, stocks = cohorts.visits(fitted=True), len(data.stocks)
        mixed, quiet = _kinds(data, cohorts, mixing, visit)
        rates = cohorts.stock[visit[0]] * len(alike) + alike[cohorts.release[visit[0]]]
        keys = rates * len(cohorts.natural_row) + cohorts.rate_rows(*visit)
        fished = np.isin(np.arange(len(keys)), incidents_at(data, *visit[1:])[0])
        places, rows, self._parts, self._sizes = [], [], [], list[int]()
        for own, is_mixed in ((mixed & fished, True), (quiet & fished & as_multifan, False)):
            distinct, which = np.unique(keys[own], return_inverse=True)
            places.append(cohorts.places(*visit)[own])
            rows.append(sum(self._sizes) + which)
            self._sizes.append(len(distinct))
            rate, rate_row = np.divmod(distinct, len(cohorts.natural_row))
            shape = (data.timeline.periods, stocks, len(data.regions))
            period, stock, region = np.unravel_index(rate_row, shape)
            row, incident = incidents_at(data, period, region)
            arrays = (
                rate_row if is_mixed else cohorts.natural_row[rate_row],
                row,
                rate[row] * len(data.fisheries) + data.incidents.fishery[incident],
                incident * stocks + stock[row],
            )
            self._parts.append([to_tensor(array, device) for array in arrays])
        self.reading = Reading(np.concatenate(places), np.concatenate(rows), sum(self._sizes))
        solved = reporting_places(data, cohorts, mixing.cohort, mixing.incident)
        fitted = data.incidents.period[mixing.incident] >= cohorts.fitted_from[mixing.cohort]
        self._solved = (
            [to_tensor(a, device) for a in (solved, 1.0 * fitted)] if as_multifan else None
        )

    def __call__(self, tagged: Tagged, numbers: Tensor, weight: Tensor) -> Tensor:
        """`numbers` are those of `reading`, and `weight` is [stock, fishery]."""
        of_mixed, of_unmixed = tagged.counted(tagged.reporting * weight[:, None])
        model = tagged.state.model
        mixed, quiet = numbers.split(self._sizes)
        rate_rows, row, reporting, cell = self._parts[0]
        links = Links(take(model.selection.table_rows, cell), row, model.kernels)
        exposed = mixed * tagged.share.index_select(0, rate_rows)
        rate = take(of_mixed, reporting) * take(tagged.level, cell)
        total = rate @ links.dots(tagged.state.selectivity_table, exposed)
        if self._solved is None:
            return total
        natural_rows, row, reporting, _ = self._parts[1]
        caught = (quiet * tagged.unmixed_share(natural_rows)).sum(1)
        total = total + take(of_unmixed, reporting) @ take(caught, row)
        reporting, fitted = self._solved
        return total + (take(of_unmixed, reporting) * fitted) @ tagged.mixing_catches.sum(1)
