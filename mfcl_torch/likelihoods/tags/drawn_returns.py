"""New recaptures of the design's releases."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from mfcl_torch.data import Data
from mfcl_torch.data.rows import locate, sample_keys
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.counts import draw_counts
from mfcl_torch.likelihoods.tags.comparison import strata
from mfcl_torch.likelihoods.tags.expected_returns import expected_returns
from mfcl_torch.likelihoods.tags.programme import Programme
from mfcl_torch.spec.form import State, Values

if TYPE_CHECKING:
    from mfcl_torch.likelihoods.tags.term import Tags

_WORTH_A_ROW = 1e-3  # expected recaptures; a large programme has millions of smaller cells


def _check_pairs(programme: Programme) -> None:
    releases = programme.releases
    for release, leader in enumerate(programme.rules.fitted_with):
        own, other = (
            (releases.period[r], releases.region[r], *releases.length[releases.release == r])
            for r in (release, leader)
        )
        if own != other:
            names = f"{releases.names[leader]!r} and {releases.names[release]!r}"
            cause = f"the different releases {names} are fitted as one, as in MULTIFAN-CL"
            cure = "write a model.toml with `init`, and take out multifan_pairs"
            raise ModelError(f"tags cannot be simulated while {cause}; {cure}")


def _check_loss(programme: Programme) -> None:
    if programme.rules.multifan_loss.any() and programme.rules.pool_after is not None:
        cause = "they stop shedding as they are pooled, as in MULTIFAN-CL"
        cure = "write a model.toml with `init`, and replace multifan_loss with loss_rate"
        raise ModelError(f"tags cannot be simulated while {cause}; {cure}")


def _told_apart(programme: Programme) -> np.ndarray:
    """[release] whether it mixes stocks, and the design names the stock of each recapture."""
    releases, found = programme.releases, programme.recaptures
    named = np.bincount(found.release[found.stocks.sum(axis=1) == 1], minlength=len(releases))
    every = np.bincount(found.release, minlength=len(releases))
    return (releases.stocks.sum(axis=1) > 1) & (every > 0) & (named == every)


class TagReturns:
    """A cell is the recaptures of one stock and length of a release, at one incident.

    The model takes the number of recaptures in a mixing period as given, so those numbers stay as
    the design has them, and only their lengths are drawn. Conditioned recaptures keep the design's
    number in each stratum."""

    def __init__(self, term: "Tags", p: Values, state: State) -> None:
        self._data, self._programme = state.data, p.tags.programme
        _check_pairs(self._programme)
        _check_loss(self._programme)
        parts = list(expected_returns(term, p, state))
        if not parts:
            raise ModelError("no fishery operates after the tags are released")
        row, self._stock, self._incident, mixing, self._mean = (
            np.concatenate([part[key] for part in parts])
            for key in ("row", "stock", "incident", "mixing", "mean")
        )
        releases = self._programme.releases
        self._release = self._programme.rules.fitted_with[releases.release[row]]
        self._length, self._apart = releases.length[row], _told_apart(self._programme)
        self._mixed, self._given = ~mixing, self._share_out(np.flatnonzero(mixing))
        self._excess, self._concentration = None, None
        if term.conditioned:
            self._concentration = float(p.concentration)
            self._strata = self._condition(np.flatnonzero(self._mixed), releases.release[row])
        elif term.distribution != "poisson":
            fishery = self._data.incidents.fishery[self._incident]
            self._excess = term.overdispersion(p)[self._stock, fishery]

    def _key(self, release: np.ndarray, incident: np.ndarray, stock: np.ndarray) -> np.ndarray:
        shape = (len(self._apart), len(self._data.incidents), len(self._data.stocks))
        return np.ravel_multi_index((release, incident, stock * self._apart[release]), shape)

    def _share_out(self, cells: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """Makes the means of mixing periods add up to the design's numbers. Returns the cells
        that share each number."""
        programme, found = self._programme, self._programme.recaptures
        records = np.unique(programme.record[programme.unmixed & programme.counted])
        stock = found.stocks[records].argmax(axis=1)
        keys = self._key(found.release[records], found.incident[records], stock)
        of_cell = self._key(self._release[cells], self._incident[cells], self._stock[cells])
        return self._add_up(cells, of_cell, keys, found.count[records])

    def _condition(self, cells: np.ndarray, release: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """The same for the strata after mixing. `release` is [cell]."""
        programme, cohorts = self._programme, self._programme.cohorts
        parts = np.flatnonzero(~programme.unmixed & programme.counted)
        records, first = np.unique(programme.record[parts], return_index=True)
        if not len(records):
            cause = "conditioned recaptures keep their number, but there are none after mixing"
            raise ModelError(f"{cause}; simulate them with another distribution")
        keys = strata(programme, programme.cohort[parts[first]], programme.incident[parts[first]])
        stock, incident = self._stock[cells], self._incident[cells]
        cohort = cohorts.number[release[cells], stock]
        pooled = self._data.incidents.period[incident] > cohorts.last[cohort]
        of_cell = strata(programme, np.where(pooled, cohorts.count + stock, cohort), incident)
        return self._add_up(cells, of_cell, keys, programme.recaptures.count[records])

    def _add_up(
        self, cells: np.ndarray, of_cell: np.ndarray, keys: np.ndarray, count: np.ndarray
    ) -> list[tuple[np.ndarray, float]]:
        """Scales the means of the `cells` with each key to the `count` of the records with it."""
        keys, which = np.unique(keys, return_inverse=True)
        weight, self._mean[cells], given = self._mean[cells], 0.0, []
        order = np.argsort(of_cell, kind="stable")
        starts, stops = (np.searchsorted(of_cell[order], keys, side) for side in ("left", "right"))
        for start, stop, total in zip(starts, stops, np.bincount(which, count), strict=True):
            if len(own := order[start:stop]):
                self._mean[cells[own]] = total * weight[own] / weight[own].sum()
                given.append((cells[own], total))
        return given

    def expected(self) -> pa.Table:
        return self._table(self._mean * (self._mean >= _WORTH_A_ROW))

    def _after_mixing(self, random: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        if self._excess is not None:
            return random.poisson(random.gamma(mean / self._excess, self._excess))
        if self._concentration is None:
            return random.poisson(mean)
        count = np.zeros(len(mean), dtype=int)
        for cells, total in self._strata:
            if len(possible := cells[mean[cells] > 0]):
                sizes = self._concentration * mean[possible] / mean[possible].sum()
                count[possible] = random.multinomial(round(total), random.dirichlet(sizes))
        return count

    def drawn(self, random: np.random.Generator, catches: pa.Table) -> pa.Table:
        """No tag comes from a catch of zero in `catches`, nor more from a release than it had."""
        mean = self._mean * self._mixed * _caught(self._data, catches)[self._incident, self._stock]
        later, count = self._after_mixing(random, mean), np.zeros(len(mean))
        for cells, total in self._given:
            size = np.array([total])
            count[cells] = draw_counts(random, self._mean[cells][None], size, np.array([np.inf]))[0]
        releases = self._programme.releases
        left = np.bincount(releases.release, releases.count)
        left = (left - np.bincount(self._release, count, len(left))).clip(min=0).astype(int)
        for release in np.flatnonzero(np.bincount(self._release, later, len(left)) > left):
            own = self._release == release
            later[own] = random.multivariate_hypergeometric(later[own], left[release])
        return self._table(count + later)

    def _table(self, count: np.ndarray) -> pa.Table:
        """Releases that are fitted as one each list all their recaptures."""
        leader, held = self._programme.rules.fitted_with, np.flatnonzero(count)
        cells = [held[self._release[held] == own] for own in leader]
        release = np.repeat(np.arange(len(leader)), list(map(len, cells)))
        cell = np.concatenate(cells)
        stocks = np.arange(len(self._data.stocks))
        pooled = (self._stock[cell, None] == stocks) | ~self._apart[release, None]
        table = sample_keys(self._data, self._incident[cell], pooled)
        names = pa.array(self._programme.releases.names).take(release)
        table = table.add_column(0, "release", names)
        table = table.append_column("length", [self._length[cell]])
        keys = table.column_names
        groups = table.append_column("count", [count[cell]]).group_by(keys, use_threads=False)
        summed = groups.aggregate([("count", "sum")]).select([*keys, "count_sum"])
        return summed.rename_columns([*keys, "count"])


def _caught(data: Data, catches: pa.Table) -> np.ndarray:
    """[incident, stock] whether `catches`, which has the design's rows, has any."""
    incident, pooled = locate(data, "catches")
    caught = np.zeros((len(data.incidents), len(data.stocks)), dtype=bool)
    np.logical_or.at(caught, incident, pooled & (catches["catch"].to_numpy() != 0)[:, None])
    return caught
