"""The model's calendar: steps, and the periods within them.

A date is a count of weeks, four a month, from the start of the first model year. A period starts
at each step, at each date on which any fishery operates or fish move, and a week after each record.
Its natural mortality is that of the time that it lasts, so cutting it in two changes nothing.

With `mortality_split_by_records`, a record's period lasts until the next, and a region's natural
mortality in a step is split equally among the periods in which something happens there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mfcl_torch.errors import ModelError
from mfcl_torch.spec.structure import Time

WEEKS = 48  # in a year


def weeks_since_year_zero(year: np.ndarray, month: np.ndarray, week: np.ndarray) -> np.ndarray:
    return WEEKS * year + 4 * (month - 1) + week - 1


def season_means(series: np.ndarray, seasons: int, axis: int) -> np.ndarray:
    """Each value replaced by the mean of its season; `axis` is that of the steps."""
    means = np.empty_like(series)
    given, found = np.moveaxis(series, axis, 0), np.moveaxis(means, axis, 0)
    for season in range(seasons):
        found[season::seasons] = given[season::seasons].mean(0)
    return means


class Timeline:
    """Periods and steps for records at `absolute` weeks, in regions `region`."""

    def __init__(
        self,
        time: Time,
        absolute: np.ndarray,
        region: np.ndarray,
        regions: int,
        by_records: bool = False,
        releases: Sequence[int] = (),
    ) -> None:
        """`by_records` is that oddity; without it, a period also starts at each tag release."""
        self.steps_per_year = per_year = time.steps_per_year
        shift = 4 * (time.first_month - 1)
        self._zero = (absolute.min() - shift) // WEEKS * WEEKS + shift
        dates = absolute - self._zero
        first = dates.min()
        self.first_year = int((absolute.min() if time.as_multifan else self._zero) // WEEKS)
        self._first_season = int(first * per_year // WEEKS)
        self._origin = first * (per_year - 1) if time.as_multifan else self._first_season * WEEKS
        self.steps = int(self._stretch(dates.max()) // WEEKS) + 1

        if time.movement_weeks is None:
            self.movement_weeks = np.arange(per_year) * WEEKS // per_year
        else:
            self.movement_weeks = np.unique((np.array(time.movement_weeks) - 1 - shift) % WEEKS)
        starts = -(-(np.arange(self.steps + 1) * WEEKS + self._origin) // per_year)  # of each step
        starts, end = starts[:-1], dates.max() + 1 if by_records else starts[-1]
        moves = (WEEKS * np.arange(end // WEEKS + 1)[:, None] + self.movement_weeks).ravel()
        late_enough = moves >= first if time.as_multifan else self._stretch(moves) >= 0
        moves = moves[late_enough & (moves < end) & (regions > 1)]

        busy = np.union1d(dates, moves)
        if by_records:
            more = np.delete(starts, self._stretch(busy) // WEEKS)
        else:
            more = np.concatenate([starts, dates + 1, np.array(releases, dtype=int) - self._zero])
            more = more[(more >= starts[0]) & (more < end)]
        self.date = np.union1d(busy, more)  # [period]
        self.step = self._stretch(self.date) // WEEKS  # [period]
        self.elapsed = self._stretch(self.date) % WEEKS / WEEKS  # [period], share of its step
        self.first_period = np.searchsorted(self.step, np.arange(self.steps))  # [step]
        moving = np.isin(self.date, moves)
        season = np.searchsorted(self.movement_weeks, self.date % WEEKS)
        self.movement_season = np.where(moving, season, -1)  # [period]

        if by_records:
            share = np.repeat(moving[:, None], regions, axis=1)
            share[self.period_of(absolute), region] = True
            share[self.first_period] |= np.add.reduceat(share, self.first_period) == 0
        else:
            share = np.repeat(np.diff(self.date, append=end)[:, None], regions, axis=1)
        whole = np.add.reduceat(share.astype(int), self.first_period)
        self.duration = share / whole[self.step]  # [period, region], share of the step's M

    def _stretch(self, date: np.ndarray) -> np.ndarray:
        """Time in 48ths of a step, from the start of the first step."""
        return date * self.steps_per_year - self._origin

    def period_of(self, absolute: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.date, absolute - self._zero)

    def step_of(self, absolute: np.ndarray) -> np.ndarray:
        """The step that holds each date; it may lie outside the model's span."""
        return self._stretch(absolute - self._zero) // WEEKS

    def year_of(self, step: np.ndarray | int) -> Any:
        """The model year of any step, fitted or not."""
        return self.first_year + (self._first_season + step) // self.steps_per_year

    def end_of(self, year: int) -> int:
        """The step that follows this model year."""
        return int((year + 1 - self.first_year) * self.steps_per_year - self._first_season)

    @property
    def periods(self) -> int:
        return len(self.date)

    @property
    def year(self) -> np.ndarray:
        """[step] the model year."""
        return self.year_of(np.arange(self.steps))

    @property
    def season(self) -> np.ndarray:
        """[step] its place in the model year, from 1."""
        return (self._first_season + np.arange(self.steps)) % self.steps_per_year + 1

    def by_season(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[step] the place of each one's season among those of `steps`, and [season, step] the
        matrix that takes each season's mean."""
        season = np.unique(self.season[steps], return_inverse=True)[1]
        in_season = 1.0 * (season == np.arange(season.max() + 1)[:, None])
        return season, in_season / in_season.sum(axis=1, keepdims=True)

    def steps_between(self, first: int | str | None, last: int | str | None) -> np.ndarray:
        """Each end is a model year, or a step such as "1965.2", and must lie within the model."""
        labels, ends = np.array(self.step_labels()), []
        for end in (first, last):
            own = (labels == str(end)) | (self.year.astype(str) == str(end)) | (end is None)
            if not own.any():
                raise ModelError(f"{end} is not a year or a step from {labels[0]} to {labels[-1]}")
            ends.append(np.flatnonzero(own))
        if ends[0][0] > ends[1][-1]:
            raise ModelError(f"{first} comes after {last}")
        return np.arange(ends[0][0], ends[1][-1] + 1)

    def step_labels(self) -> list[str]:
        if self.steps_per_year == 1:
            return [str(year) for year in self.year]
        return [f"{year}.{season}" for year, season in zip(self.year, self.season, strict=True)]
