"""What the fitted history hands on to future fishing: its levels, and catchability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfcl_torch.advice.recent import MeanYear, like_incidents, nearest_weeks
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.model.population import biomass_effects
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import (
    LEAST_EFFORT,
    Catchability,
    EffectPart,
    Effects,
    summed,
)
from mfcl_torch.tensors import to_numpy, to_tensor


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

    @cached_property
    def _level(self) -> np.ndarray:
        """[incident, stock] without any effect of biomass, which the future works out anew."""
        if not self.from_effort:
            return to_numpy(self.state.population.level)
        catchability = to_numpy(self.state.log_catchability.exp())
        return (self.data.relative_effort + LEAST_EFFORT) * catchability * self.data.removes

    def base(self, year: MeanYear) -> BaseYear:
        catches, own = self.data.catches, year.records
        catch, effort = catches["catch"][own], catches["effort"][own]
        if np.isnan(catch).any():
            catch = np.where(np.isnan(catch), self.state.catch_by_record()[own], catch)
        level = self._level[year.incident] * catches.stocks[own]
        return BaseYear(
            fishery=year.fishery,
            week=year.week,
            stocks=year.stocks,
            catch=year.mean @ catch,
            level=year.mean @ level,
            effort=year.mean @ np.nan_to_num(effort),
            level_with_effort=year.mean @ (level * (effort > 0)[:, None]),
        )

    def like(self, fishery: np.ndarray, date: np.ndarray) -> np.ndarray:
        return like_incidents(self.state.model, fishery, date)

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
                own = own[nearest_weeks(base.week[own], date[record])]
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
