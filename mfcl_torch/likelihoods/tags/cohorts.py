"""The cohorts of tagged fish, and where their numbers are kept.

A cohort is the fish of one stock in one release, and a lag is a count of periods since release.
A visit is a cohort in one period and region. Its place counts through lags, cohorts and regions;
after those come the places of the pool, by period, stock and region.
"""

from dataclasses import dataclass

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.likelihoods.tags.records import Releases


@dataclass(frozen=True)
class Rules:
    """The options of the tag model, with a value for each release."""

    mixing_periods: np.ndarray
    raised: np.ndarray  # whether its mixing periods' recaptures are raised for reporting
    excess_weight: np.ndarray
    multifan_loss: np.ndarray
    fitted_with: np.ndarray  # the release whose recaptures stand for its own; mostly itself
    pool_after: int | None
    mixing_ceiling: float | None
    as_multifan: bool
    release_matrix: int  # from 0; this and the floors are used only as MULTIFAN-CL
    release_floor: float
    mixing_floor: float


def _last_periods(data: Data, first: np.ndarray, steps: int | None, late: bool) -> np.ndarray:
    """The last period before pooling; if `late`, the last before the next movement."""
    timeline = data.timeline
    if steps is None:
        return np.full_like(first, timeline.periods - 1)
    due = timeline.date[first] + steps * WEEKS / timeline.steps_per_year
    last = np.searchsorted(timeline.date, due)
    if not late:
        return last - 1
    moves = np.flatnonzero(timeline.movement_season >= 0)
    ends = np.append((moves if len(moves) else timeline.first_period) - 1, timeline.periods - 1)
    return ends[np.searchsorted(ends, last.clip(max=timeline.periods - 1))]


def _counted_periods(data: Data) -> np.ndarray:
    """[period, region] those that count towards mixing: the ones in which fish are caught."""
    if data.oddities.mortality_split_by_records:
        return data.timeline.duration > 0
    counted, fishing = np.zeros(data.timeline.duration.shape, dtype=bool), data.removes.any(axis=1)
    counted[data.incidents.period[fishing], data.incidents.region[fishing]] = True
    return counted


class Cohorts:
    """After the cohorts proper comes one for each stock's pool, in the release after the last."""

    def __init__(self, data: Data, releases: Releases, rules: Rules) -> None:
        self._data, timeline, stocks = data, data.timeline, len(data.stocks)
        release, stock = np.nonzero(releases.stocks)
        order = np.argsort(releases.period[release], kind="stable")
        release, stock = release[order], stock[order]
        self.count = len(release)
        first = releases.period[release]
        last = _last_periods(data, first, rules.pool_after, rules.as_multifan)
        self.pools = (last < timeline.periods - 1).any()
        pools = np.arange(stocks)
        joined = [last[stock == own].min(initial=timeline.periods - 1) + 1 for own in pools]
        self.release = np.append(release, np.full(stocks, len(releases)))  # [cohort]
        self.stock = np.append(stock, pools)
        self.first = np.append(first, joined)
        self.last = np.append(last, np.full(stocks, timeline.periods - 1))
        self.number = np.full((len(releases) + 1, stocks), -1)  # [release, stock] its cohort
        self.number[self.release, self.stock] = np.arange(len(self.stock))
        self.fitted_from = np.append(releases.period[rules.fitted_with], 0)[self.release]
        self._mixing_periods = np.append(rules.mixing_periods, 0)[self.release]
        self.counted = _counted_periods(data)
        self._periods_before = self.counted.cumsum(axis=0) - self.counted

        self.lags = int((last - first).max()) + 1
        self.oldest = data.stock_ages[stock] - 1  # [cohort proper]
        self.pool_start = self.lags * self.count * len(data.regions)
        self.size = self.pool_start + self.pools * timeline.periods * stocks * len(data.regions)
        self.durations, which = np.unique(timeline.duration, return_inverse=True)
        which = which.reshape(timeline.periods, 1, -1) * stocks + pools[:, None]
        self.natural_row = which.ravel()  # by `rate_rows`, a row of [duration x stock, age]

    def visits(self, fitted: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every cohort, period and region in which there are tags."""
        lengths = self.last - self.first + 1
        cohort = np.repeat(np.arange(len(lengths)), lengths)
        period = np.arange(len(cohort)) - (lengths.cumsum() - lengths - self.first)[cohort]
        if fitted:
            cohort, period = (part[period >= self.fitted_from[cohort]] for part in (cohort, period))
        regions = len(self._data.regions)
        region = np.tile(np.arange(regions), len(cohort))
        return cohort.repeat(regions), period.repeat(regions), region

    def mixing(self, cohort: np.ndarray, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """Whether those fish are still mixing. Each region counts its own periods."""
        before = self._periods_before
        at_liberty = before[period, region] - before[self.first[cohort], region]
        return at_liberty < self._mixing_periods[cohort]

    def youngest(self, cohort: np.ndarray, period: np.ndarray) -> np.ndarray:
        step = self._data.timeline.step
        return np.minimum(step[period] - step[self.first[cohort]], self.oldest[cohort])

    def live(self, cohort: np.ndarray, period: np.ndarray) -> np.ndarray:
        """[visit, age] the ages that its fish can have reached."""
        age = np.arange(self._data.ages)
        return (age >= self.youngest(cohort, period)[:, None]) & (age <= self.oldest[cohort, None])

    def places(self, cohort: np.ndarray, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        own = ((period - self.first[cohort]) * self.count + cohort) * len(self._data.regions)
        pooled = self.pool_start + self.rate_rows(cohort, period, region)
        return np.where(cohort < self.count, own + region, pooled)

    def rate_rows(self, cohort: np.ndarray, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """[visit] rows of a [period, stock, region, age] array as a matrix."""
        data = self._data
        return (period * len(data.stocks) + self.stock[cohort]) * len(data.regions) + region


def incidents_at(data: Data, period: np.ndarray, region: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pairs of a place in the arguments and an incident in that period and region."""
    key = data.incidents.period * len(data.regions) + data.incidents.region
    order = np.argsort(key, kind="stable")
    wanted = period * len(data.regions) + region
    start, stop = (np.searchsorted(key[order], wanted, side) for side in ("left", "right"))
    counts = stop - start
    place = np.repeat(np.arange(len(wanted)), counts)
    return place, order[np.arange(len(place)) - (counts.cumsum() - counts - start)[place]]
