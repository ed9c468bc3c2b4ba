"""Where the numbers of tagged fish are kept.

A cohort is the fish of one stock in one release, and a lag is a count of periods since release.
Cohorts that age and move at the same lags share a block. At each lag, the numbers are an array
[row, region, member], with a row for each block and for each age that its fish can have reached.
All lags lie end to end in one vector, followed by the pool and then by a single zero.
"""

from dataclasses import dataclass

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.tags.records import Releases
from mfcl_torch.tensors import Groups


@dataclass(frozen=True)
class Rules:
    """The options of the tag model, with a value for each release."""

    mixing_periods: np.ndarray
    raised: np.ndarray  # whether its mixing periods' recaptures are raised for reporting
    excess_weight: np.ndarray
    fitted_with: np.ndarray  # the release whose recaptures stand for its own; mostly itself
    pool_after: int | None
    mixing_ceiling: float | None
    as_multifan: bool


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


def _classes(stock: np.ndarray, histories: list[bytes]) -> np.ndarray:
    """A label for each cohort; within a label, each history is the start of the longest."""
    longest: list[tuple[int, bytes]] = []
    label = np.zeros(len(stock), dtype=int)
    for cohort in sorted(range(len(stock)), key=lambda cohort: -len(histories[cohort])):
        own = (stock[cohort], histories[cohort])
        alike = (n for n, (s, h) in enumerate(longest) if s == own[0] and h.startswith(own[1]))
        label[cohort] = next(alike, len(longest))
        if label[cohort] == len(longest):
            longest.append(own)
    return label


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
        self._periods_before = (timeline.duration > 0).cumsum(axis=0) - (timeline.duration > 0)

        opens = np.isin(np.arange(timeline.periods), timeline.first_period)
        events = 2 * data.movement_matrix + opens
        if rules.as_multifan:  # with no pool it also moves fish as they are released
            histories = [events[a : b + 1].tobytes() for a, b in zip(first, last, strict=True)]
        else:
            histories = [events[a + 1 : b + 1].tobytes() for a, b in zip(first, last, strict=True)]
        blocks = Groups(_classes(stock, histories))
        self.members = blocks.size
        self.block, self.member = np.divmod(blocks.place, blocks.size)  # [cohort]
        longest = np.lexsort((first - last, self.block))
        self.leader = longest[np.unique(self.block[longest], return_index=True)[1]]  # [block]

        self.lags = int((last - first).max()) + 1
        period = self.first[self.leader] + np.arange(self.lags)[:, None]  # [lag, block]
        self.period = period.clip(max=timeline.periods - 1)
        self.oldest = data.stock_ages[self.stock[self.leader]] - 1  # [block]
        youngest = np.minimum(timeline.step[self.period] - timeline.step[period[0]], self.oldest)
        age = np.arange(data.ages)
        self.live = (  # [lag, block, age]
            (age >= youngest[..., None])
            & (age <= self.oldest[:, None])
            & (period <= self.last[self.leader])[..., None]
        )
        self.rows = self.live.sum(axis=(1, 2))  # [lag]
        self.row = np.where(self.live, self.live.cumsum().reshape(self.live.shape) - 1, -1)
        self.row_size = len(data.regions) * self.members
        self.starts = np.append(0, self.rows.cumsum()) * self.row_size  # [lag + 1]

        leaving = (timeline.step[last] - timeline.step[first])[last < timeline.periods - 1]
        self.pool_age = int(leaving.min(initial=data.stock_ages.min() - 2))  # its youngest
        self.pool_shape = (timeline.periods, stocks, len(data.regions), data.ages - self.pool_age)
        self.zero = int(self.starts[-1] + self.pools * np.prod(self.pool_shape))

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
        return (
            before[period, region] - before[self.first[cohort], region]
            < (self._mixing_periods[cohort])
        )

    def cells(self, cohort: np.ndarray, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """[visit, age] places in the vector of numbers."""
        found = np.full((len(cohort), self._data.ages), self.zero)
        own = cohort < self.count
        apart = cohort[own]
        row = self.row[period[own] - self.first[apart], self.block[apart]]
        within = (region[own] * self.members + self.member[apart])[:, None]
        found[own] = np.where(row < 0, self.zero, row * self.row_size + within)
        places = (period[~own], self.stock[cohort[~own]], region[~own], 0)
        start = self.starts[-1] + np.ravel_multi_index(places, self.pool_shape)
        found[~own, self.pool_age :] = start[:, None] + np.arange(self.pool_shape[-1])
        return found

    def rate_rows(self, cohort: np.ndarray, period: np.ndarray, region: np.ndarray) -> np.ndarray:
        """[visit] rows of a [period, stock, region, age] array as a matrix."""
        data = self._data
        return (period * len(data.stocks) + self.stock[cohort]) * len(data.regions) + region

    def lookup(self, cells: np.ndarray, rows: np.ndarray, elsewhere: int) -> np.ndarray:
        """For each place in the vector of numbers, a flat place in a [row, age] table."""
        found = np.full(self.zero + 1, elsewhere)
        found[cells] = rows[:, None] * self._data.ages + np.arange(self._data.ages)
        found[self.zero] = elsewhere
        return found


def incidents_at(data: Data, period: np.ndarray, region: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pairs of a place in the arguments and an incident in that period and region."""
    key = data.incidents.period * len(data.regions) + data.incidents.region
    order = np.argsort(key, kind="stable")
    wanted = period * len(data.regions) + region
    start, stop = (np.searchsorted(key[order], wanted, side) for side in ("left", "right"))
    counts = stop - start
    place = np.repeat(np.arange(len(wanted)), counts)
    return place, order[np.arange(len(place)) - (counts.cumsum() - counts - start)[place]]
