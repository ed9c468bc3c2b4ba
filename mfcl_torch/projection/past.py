"""What the fitted history hands on to future fishing: selectivity, sizes and catchability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import LEAST_EFFORT, Catchability
from mfcl_torch.processes.catchability.biomass_power import BiomassPower
from mfcl_torch.processes.catchability.effort_deviations import EffortDeviations
from mfcl_torch.processes.catchability.effort_power import EffortPower
from mfcl_torch.processes.catchability.random_walk import RandomWalk
from mfcl_torch.processes.catchability.seasonal import SeasonalCatchability
from mfcl_torch.spec.form import Values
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
        self.effects = [
            (form, state.values[prefix])
            for prefix, form in state.model.forms.items()
            if isinstance(form, Catchability)
            and (self.from_effort or not isinstance(form, BiomassPower))
        ]
        self.modelled = self._modelled()

    def _modelled(self) -> np.ndarray:
        """[fishery] whether the model has a catchability for it: one that gives its catches, or
        else one that is regressed on them."""
        data, fishery = self.data, self.data.incidents.fishery
        found = np.full(len(data.fisheries), self.from_effort)
        found[fishery[data.catches.incident[np.isnan(data.catches["catch"])]]] = True
        for prefix, form in self.state.model.forms.items():
            if isinstance(form, Likelihood) and form.fits == "effort":
                found[
                    fishery[form.fitted(self.state.values[prefix][0], self.state)["incident"]]
                ] = True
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
        chosen = to_tensor(incident, self.state.model.device)
        predicted = to_numpy((self.state.catch_at_age(chosen) * self.state.unit(chosen)).sum(-1))
        catch, effort = catches["catch"][own], catches["effort"][own]
        catch = np.where(np.isnan(catch), (predicted * stocks).sum(1), catch)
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

    def weight(self, elapsed: np.ndarray) -> torch.Tensor:
        """[moment, stock, age] in tonnes, this far into a step; growth is as in the last step."""
        spec, state, found = self.data.spec, self.state, []
        sd_elapsed = np.floor(elapsed * 12 + 1e-9) / 12 if spec.time.as_multifan else elapsed
        for p, biology in zip(state.values["growth"], state.biology, strict=True):
            age, sd_age = (
                to_tensor(np.arange(p.ages) + part[:, None], state.model.device)
                for part in (elapsed, sd_elapsed)
            )
            if spec.growth.varies_by_cohort:
                age = age + spec.growth.age_shift(p, biology.recruits.sum(1))[-1]
            lengths = spec.growth.at(p, age, sd_age)
            found.append(spec.weight.mean(state.values["weight"][p.stock], *lengths) / KG_PER_TONNE)
        return stack_stocks(found, 1, self.data.ages)

    def exponent(self, kind: type[EffortPower | BiomassPower], like: np.ndarray) -> np.ndarray:
        """[record, stock] what this kind of effect adds to the power of effort or of biomass."""
        total = np.zeros((len(like), len(self.data.stocks)))
        for form, values in self.effects:
            if isinstance(form, kind):
                parts = [
                    form.of_incidents(p, p.exponent - int(kind is EffortPower)) for p in values
                ]
                total += to_numpy(torch.stack(parts, 1))[like]
        return total * self.modelled[self.data.incidents.fishery[like], None]

    def _last_effect(
        self, form: Catchability, p: Values, like: np.ndarray, date: np.ndarray
    ) -> np.ndarray:
        """[record] one effect on log catchability, as it stood in the last year."""
        if isinstance(form, EffortDeviations | EffortPower):
            return np.zeros(len(like))
        chosen = to_tensor(like, self.state.model.device)
        if isinstance(form, SeasonalCatchability):
            month = (date % WEEKS // 4 + 1 - self.data.spec.time.first_month) % 12 + 1
            time = to_tensor(month / 12, chosen.device)
            future = {"place": p.place[chosen], "applies": p.applies[chosen], "time": time}
            return to_numpy(form.log_effect(Values(**vars(p) | future)))
        if isinstance(form, RandomWalk):
            ends = p.start.new_zeros(len(p.steps) + 1).scatter_reduce(0, p.start, p.reached, "amax")
            reached = torch.where(p.reached > p.start, ends[p.start], p.reached)
            p = Values(**vars(p) | {"reached": reached})
        return to_numpy(form.log_effect(p))[like]

    def catchability(self, like: np.ndarray, date: np.ndarray) -> np.ndarray:
        """[record, stock] the fitted level at a relative effort of 1; without one, 1."""
        total = np.zeros((len(like), len(self.data.stocks)))
        for form, values in self.effects:
            total += np.stack([self._last_effect(form, p, like, date) for p in values], 1)
        return np.exp(total)

    def level_of_effort(
        self, like: np.ndarray, date: np.ndarray, effort: np.ndarray, base: BaseYear
    ) -> np.ndarray:
        """[record, stock] the level that each effort gives; NaN where nothing says."""
        fishery = self.data.incidents.fishery[like]
        relative = effort[:, None] * self._effort_scale()[fishery]
        level = self.catchability(like, date) * relative ** (1 + self.exponent(EffortPower, like))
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
