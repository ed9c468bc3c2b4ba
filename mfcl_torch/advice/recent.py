"""The recent year of fishing, which the yield curve and a projection's scenarios repeat."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.timeline import WEEKS, Timeline
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.model.biology import GrowthMoments, biology_of
from mfcl_torch.model.state import State
from mfcl_torch.tensors import stack_stocks, to_numpy, to_tensor


def recent_span(data: Data) -> tuple[int, int]:
    """The first step whose fishing is recent, and the one after the last."""
    advice, year = data.spec.advice, data.timeline.steps_per_year
    span = advice.fishing_steps or min(5 * year, data.steps)
    omitted = year if advice.fishing_steps_omitted is None else advice.fishing_steps_omitted
    if not omitted < span <= data.steps:
        raise ModelError(f"advice: needs fishing_steps_omitted < fishing_steps <= {data.steps}")
    return data.steps - span, data.steps - omitted


def recent_steps(data: Data) -> np.ndarray:
    """Those of that span, lengthened to a year if they are fewer."""
    (first, end), year = recent_span(data), data.timeline.steps_per_year
    return np.arange(max(min(first, end - year), 0), max(end, year))


def yield_factors(data: Data) -> np.ndarray:
    """[fishery] on its part of the yield curve's fishing."""
    given = data.spec.advice.yield_multipliers
    every = data.find_fisheries(None)
    return data.by_fishery(1.0 if given is None else given, every, "advice: yield_multipliers")


class MeanYear:
    """The catch records of some steps as one year: a row for each fishery, week and pool."""

    def __init__(self, data: Data, steps: np.ndarray) -> None:
        catches, incidents, timeline = data.catches, data.incidents, data.timeline
        times = np.bincount(timeline.season[steps] - 1, minlength=timeline.steps_per_year)
        if not times.all():
            raise ModelError("the base years must hold at least one whole year")
        self.records = np.flatnonzero(np.isin(incidents.step[catches.incident], steps))
        self.incident = incident = catches.incident[self.records]
        week = incidents.absolute[incident] % WEEKS
        keys = np.column_stack([incidents.fishery[incident], week, catches.stocks[self.records]])
        keys, row = np.unique(keys, axis=0, return_inverse=True)
        self.fishery, self.week = keys[:, 0], keys[:, 1]  # of the calendar year, from 0
        self.stocks = keys[:, 2:] > 0  # [row, stock]
        repeats = times[timeline.season[incidents.step[incident]] - 1]
        self.mean = (row.ravel() == np.arange(len(keys))[:, None]) / repeats  # [row, record]
        indexed = data.indices.incident
        self.surveyed = indexed[np.isin(incidents.step[indexed], steps)]  # incidents


def yearly_dates(data: Data, week: np.ndarray, end: int) -> tuple[np.ndarray, np.ndarray]:
    """Each time that one of these weeks of the year falls in a future step before `end`: its
    place among them, and its date."""
    years = np.arange(data.incidents.year.max() - 1, data.timeline.year_of(end) + 3)
    date = WEEKS * years[:, None] + week
    step = data.timeline.step_of(date)
    inside = (step >= data.steps) & (step < end)
    return np.nonzero(inside)[1], date[inside]


def nearest_weeks(weeks: np.ndarray, week: int) -> np.ndarray:
    """The places of those `weeks` that lie nearest to `week` in the year."""
    apart = abs((weeks - week + WEEKS // 2) % WEEKS - WEEKS // 2)
    return np.flatnonzero(apart == apart.min())


def _calendar(
    data: Data, fishery: np.ndarray, date: np.ndarray, surveyed: np.ndarray, end: int
) -> Timeline:
    """It runs past `end`, but for a legacy run whose records reach its last step."""
    incidents = data.incidents
    which, survey_date = yearly_dates(data, incidents.absolute[surveyed] % WEEKS, end)
    dates = np.concatenate([incidents.absolute, date, survey_date])
    regions = [incidents.region, data.fishery_region[fishery], incidents.region[surveyed][which]]
    if not data.spec.time.as_multifan or data.timeline.step_of(dates.max()) < end - 1:
        beyond = yearly_dates(data, np.arange(WEEKS), end + 1)[1].max(keepdims=True)
        dates, regions = np.append(dates, beyond), [*regions, np.zeros(1, dtype=int)]
    return data.calendar(dates, np.concatenate(regions))


def like_incidents(model: Model, fishery: np.ndarray, date: np.ndarray) -> np.ndarray:
    """[record] the fishery's latest incident at the nearest time of year, within its last block
    of selectivity."""
    incidents, selection = model.data.incidents, model.selection
    block = np.array([curve.block for curve in selection.curves])[to_numpy(selection.curve)]
    pairs, which = np.unique(np.column_stack([fishery, date % WEEKS]), axis=0, return_inverse=True)
    found = []
    for number, week in pairs:
        own = np.flatnonzero(incidents.fishery == number)
        if (fishing := model.data.fishing_incidents[own]).any():
            own = own[fishing]
        own = own[block[own] == block[own[-1]]]
        found.append(own[nearest_weeks(incidents.absolute[own], week)[-1]])
    return np.array(found, dtype=int)[which.ravel()]


class FutureFishing:
    """Records of fishing in the steps from the last fitted one to `end`, in their calendar.

    Those of one kind have the same selectivity and weights. The incidents `surveyed` go on each
    year. With `new_blocks`, a break in selectivity after the data takes effect in its year.
    """

    def __init__(
        self,
        model: Model,
        fishery: np.ndarray,
        date: np.ndarray,
        surveyed: np.ndarray,
        end: int,
        new_blocks: bool,
    ) -> None:
        data, device = model.data, model.device
        self.timeline = timeline = _calendar(data, fishery, date, surveyed, end)
        self.period, self.region = timeline.period_of(date), data.fishery_region[fishery]
        self.like = like_incidents(model, fishery, date)
        moments, moment = np.unique(timeline.elapsed[self.period], return_inverse=True)
        self._moments = GrowthMoments(data, np.full(len(moments), data.steps - 1), moments, device)
        curve = to_numpy(model.selection.curve)[self.like]
        if new_blocks:
            curve = curve + self._blocks_on(model, curve, date // WEEKS)
        kinds, kind = np.unique(np.column_stack([self.like, curve, moment]), False, True, axis=0)
        self.kind = to_tensor(kind.ravel(), device)  # [record]
        self._like, self._curve, self._moment = (to_tensor(part, device) for part in kinds.T)
        self.steps = [np.flatnonzero(timeline.step == step) for step in range(data.steps, end)]
        """The periods of each."""
        self.matrix = np.full(timeline.periods, -1)
        """[period] the movement that opens it, as it last was in that season; or -1."""
        for season in np.unique(data.timeline.movement_season[data.movement_matrix >= 0]):
            last = data.movement_matrix[data.timeline.movement_season == season][-1]
            self.matrix[timeline.movement_season == season] = last

    @staticmethod
    def _blocks_on(model: Model, curve: np.ndarray, year: np.ndarray) -> np.ndarray:
        """[record] how many blocks of selectivity after that of its `curve` it falls in."""
        found, last_year = np.zeros(len(curve), dtype=int), model.data.incidents.year.max()
        for number in np.unique(curve):
            own = model.selection.curves[number]
            block = np.searchsorted(own.form.breaks, year, "right")
            new = block > np.searchsorted(own.form.breaks, last_year, "right")
            found = np.where(new & (curve == number), block - own.block, found)
        return found

    def selectivity(self, state: State) -> Tensor:
        """[kind, stock, age]"""
        return state.selectivity(self._like, self._curve)

    def weight(self, state: State) -> Tensor:
        """[kind, stock, age] of a caught fish, in tonnes; growth is as in the last step."""
        data, selection = state.data, state.model.selection
        stocks = [biology_of(state, stock, self._moments) for stock in range(len(data.stocks))]
        weight = stack_stocks([stock.slot_weight for stock in stocks], 1, data.ages)[self._moment]
        if not selection.weighs_by_length:
            return weight
        return weight * state.heaviness[selection.rows_of(self._like, self._curve)]


def ratio_or_one(above: Tensor, below: Tensor) -> Tensor:
    return torch.where(below > 0, above / below.clamp(min=1e-300), 1.0)


def seasonal_recruits(data: Data, recruits: Tensor) -> Tensor:
    """[season, stock, region] the mean of `recruits` [step, stock, region] in each season of the
    model's year, over that of all seasons."""
    own = data.timeline.season - 1 == np.arange(data.timeline.steps_per_year)[:, None]
    by_season = torch.stack([recruits[to_tensor(steps, recruits.device)].mean(0) for steps in own])
    return ratio_or_one(by_season, by_season.mean(0))


def shares_of_curve(data: Data, recruits: Tensor) -> Tensor:
    """[stock, region] the mean of these recruits, as a share of those of the stock that spawns."""
    mean = recruits.mean(0)
    return mean / mean.sum(1)[to_tensor(data.spawner, mean.device), None]
