"""What the fitted history hands on to future fishing: selectivity, sizes and catchability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from torch import Tensor

from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError
from mfcl_torch.model.biology import GrowthMoments, biology_of
from mfcl_torch.model.population import biomass_effects
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import (
    LEAST_EFFORT,
    Catchability,
    EffectPart,
    Effects,
    summed,
)
from mfcl_torch.tensors import stack_stocks, to_numpy, to_tensor


@dataclass(frozen=True)
class BaseYear:
    """The mean year of the base steps: a row for each fishery, week and pool of stocks."""

    fishery: np.ndarray
    week: np.ndarray  # of the calendar year, from 0
    stocks: np.ndarray  # [row, stock]
    catch: np.ndarray
    level: np.ndarray  # [row, stock], fishing mortality at a selectivity of 1
    effort: np.ndarray  # of the records that have one
    level_with_effort: np.ndarray  # [row, stock], of the same records


def _nearest(weeks: np.ndarray, week: int) -> np.ndarray:
    """The places of those `weeks` that lie nearest to `week` in the year."""
    apart = abs((weeks - week + WEEKS // 2) % WEEKS - WEEKS // 2)
    return np.flatnonzero(apart == apart.min())


class Past:
    def __init__(self, state: State) -> None:
        self.state, self.data = state, state.data
        self.from_effort = self.data.spec.catch.method == "errors"
        self.effects = state.forms_of(Catchability)
        self.biomass_effects = biomass_effects(state) if self.from_effort else []
        self.modelled = self._modelled()

    def _modelled(self) -> np.ndarray:
        """[fishery] whether the model has a catchability for it: one that gives its catches, or
        else one that is regressed on them."""
        data, fishery = self.data, self.data.incidents.fishery
        found = np.full(len(data.fisheries), self.from_effort)
        found[fishery[data.catches.incident[np.isnan(data.catches["catch"])]]] = True
        for term, p in self.state.terms_fitting("effort"):
            found[fishery[term.fitted(p, self.state)["incident"]]] = True
        return found

    def default_base(self) -> np.ndarray:
        """The steps behind the yield curve, lengthened to a year if they are fewer."""
        advice, steps = self.data.spec.advice, self.data.steps
        year = self.data.timeline.steps_per_year
        end = steps - (
            year if advice.fishing_steps_omitted is None else advice.fishing_steps_omitted
        )
        return np.arange(max(min(steps - (advice.fishing_steps or 5 * year), end - year), 0), end)

    @cached_property
    def _level(self) -> np.ndarray:
        """[incident, stock] without any effect of biomass, which the future works out anew."""
        if not self.from_effort:
            return to_numpy(self.state.population.level)
        catchability = to_numpy(self.state.log_catchability.exp())
        return (self.data.relative_effort + LEAST_EFFORT) * catchability

    def base(self, steps: np.ndarray) -> BaseYear:
        data, catches, timeline = self.data, self.data.catches, self.data.timeline
        times = np.bincount(timeline.season[steps] - 1, minlength=timeline.steps_per_year)
        if not times.all():
            raise ModelError("the base years must hold at least one whole year")
        step = data.incidents.step[catches.incident]
        own = np.flatnonzero(np.isin(step, steps))
        incident, stocks = catches.incident[own], catches.stocks[own]
        catch, effort = catches["catch"][own], catches["effort"][own]
        catch = np.where(np.isnan(catch), self.state.catch_by_record()[own], catch)
        week = data.incidents.absolute[incident] % WEEKS
        keys = np.column_stack([data.incidents.fishery[incident], week, stocks])
        keys, row = np.unique(keys, axis=0, return_inverse=True)
        mean = (row.ravel() == np.arange(len(keys))[:, None]) / times[
            timeline.season[step[own]] - 1
        ]
        level = self._level[incident] * stocks
        return BaseYear(
            fishery=keys[:, 0],
            week=keys[:, 1],
            stocks=keys[:, 2:] > 0,
            catch=mean @ catch,
            level=mean @ level,
            effort=mean @ np.nan_to_num(effort),
            level_with_effort=mean @ (level * (effort > 0)[:, None]),
        )

    def like(self, fishery: np.ndarray, date: np.ndarray) -> np.ndarray:
        """[record] the fishery's latest incident at the nearest time of year, within its last
        block of selectivity."""
        incidents, selection = self.data.incidents, self.state.model.selection
        block = np.array([curve.block for curve in selection.curves])[to_numpy(selection.curve)]
        pairs, which = np.unique(
            np.column_stack([fishery, date % WEEKS]), axis=0, return_inverse=True
        )
        found = []
        for number, week in pairs:
            own = np.flatnonzero(incidents.fishery == number)
            own = own[block[own] == block[own[-1]]]
            found.append(own[_nearest(incidents.absolute[own], week)[-1]])
        return np.array(found, dtype=int)[which.ravel()]

    def weight(self, elapsed: np.ndarray) -> Tensor:
        """[moment, stock, age] in tonnes, this far into a step; growth is as in the last step."""
        data, last = self.data, np.full(len(elapsed), self.data.steps - 1)
        moments = GrowthMoments(data, last, elapsed, self.state.model.device)
        stocks = [biology_of(self.state, stock, moments) for stock in range(len(data.stocks))]
        return stack_stocks([stock.slot_weight for stock in stocks], 1, data.ages)

    def _added_power(self, effects: Effects, part: EffectPart, like: np.ndarray) -> np.ndarray:
        added = to_numpy(summed(effects, part, self.state.log_catchability))[like]
        return added * self.modelled[self.data.incidents.fishery[like], None]

    def effort_power(self, like: np.ndarray) -> np.ndarray:
        """[record, stock] the power of effort to which fishing mortality is proportional."""
        return 1 + self._added_power(self.effects, lambda form, p: form.added_effort_power(p), like)

    def biomass_power(self, like: np.ndarray) -> np.ndarray:
        """The same for biomass."""
        effects = self.biomass_effects
        return self._added_power(effects, lambda form, p: form.added_biomass_power(p), like)

    def catchability(self, like: np.ndarray, date: np.ndarray) -> np.ndarray:
        """[record, stock] the fitted level at a relative effort of 1; without one, 1."""
        chosen = to_tensor(like, self.state.model.device)
        future = (self.data, chosen, date // WEEKS, date % WEEKS // 4 + 1)
        shaped = self.state.log_catchability[chosen]
        return to_numpy(
            summed(self.effects, lambda f, p: f.future_effect(p, *future), shaped).exp()
        )

    def level_of_effort(
        self, like: np.ndarray, date: np.ndarray, effort: np.ndarray, base: BaseYear
    ) -> np.ndarray:
        """[record, stock] the level that each effort gives; NaN where nothing says."""
        fishery = self.data.incidents.fishery[like]
        relative = effort[:, None] * self._effort_scale()[fishery]
        level = self.catchability(like, date) * relative ** self.effort_power(like)
        for record in np.flatnonzero(~self.modelled[fishery]):
            level[record] = np.nan
            if len(own := np.flatnonzero((base.fishery == fishery[record]) & (base.effort > 0))):
                own = own[_nearest(base.week[own], date[record])]
                spent = (base.effort[own] @ base.stocks[own]).clip(min=1e-300)
                level[record] = effort[record] * base.level_with_effort[own].sum(0) / spent
        return np.where(effort[:, None] == 0, 0.0, level)

    def _effort_scale(self) -> np.ndarray:
        """[fishery, stock] relative effort per unit of effort; 0 for a stock it never takes."""
        data = self.data
        effort = data.by_incident(data.catches["effort"], np.nan)
        scale = np.full((len(data.fisheries), len(data.stocks)), np.nan)
        known = np.nonzero(effort > 0)
        scale[data.incidents.fishery[known[0]], known[1]] = (
            data.relative_effort[known] / effort[known]
        )
        return np.where(np.isnan(scale).all(1, keepdims=True), np.nan, np.nan_to_num(scale))
