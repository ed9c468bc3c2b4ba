"""The yearly cycle that the model's own step settles into, at multiples of recent fishing.

It is where a projection without noise ends, when that repeats the recent year's fishing for ever.
"""

import copy
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.advice.recent import (
    FutureFishing,
    MeanYear,
    recent_steps,
    seasonal_recruits,
    shares_of_curve,
    yearly_dates,
    yield_factors,
)
from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.dynamics.equilibrium import YearlyCycle
from mfcl_torch.dynamics.step import Passage, aged, pass_period
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.processes.stock_recruit import FittedCurve
from mfcl_torch.tensors import stack_stocks, sum_by, to_tensor

MULTIPLIERS = np.arange(5001) / 100
_SETTLED, _MOST_ROUNDS = 1e-11, 100  # of the seasons' shares of recruitment
_FEWEST_RECRUITS = 1e-6  # keeps those shares defined for a stock that has collapsed


class Equilibria(NamedTuple):
    """Each is [multiplier, step of the cycle, stock], in tonnes."""

    catch: Tensor
    biomass: Tensor
    spawning_biomass: Tensor


class RecentYear:
    """What a yield curve needs that no parameter changes. Its seasons count from the first step
    after the data."""

    def __init__(self, model: Model) -> None:
        data, device, seasons = model.data, model.device, model.data.timeline.steps_per_year
        year, end = MeanYear(data, recent_steps(data)), data.steps + 2 * seasons
        row, date = yearly_dates(data, year.week, end)
        self.future = FutureFishing(model, year.fishery[row], date, year.surveyed, end, False)
        self.periods = self.future.steps[:seasons]
        self.fishery = to_tensor(year.fishery[row], device)  # [record]
        mean = year.mean[row] * yield_factors(data)[year.fishery[row], None]
        self._mean, self._incident = to_tensor(mean, device), to_tensor(year.incident, device)
        self._pooled = to_tensor(data.catches.stocks[year.records], device)
        self.cycles = [
            YearlyCycle(seasons, len(data.regions), n).to(device) for n in data.stock_ages
        ]

    def level(self, state: State) -> Tensor:
        """[record, stock] fishing mortality at a selectivity of 1."""
        return self._mean @ (state.population.level[self._incident] * self._pooled)


class _CyclePeriod(NamedTuple):
    movement: Tensor | None  # [stock, age, to, from]
    natural: Tensor  # [stock, region, age]
    fishing: Tensor  # the same, at a multiplier of 1
    records: Tensor
    region: Tensor  # [record]

    def of(self, stocks: Tensor) -> "_CyclePeriod":
        movement = None if self.movement is None else self.movement[stocks]
        natural, fishing = self.natural[stocks], self.fishing[stocks]
        return self._replace(movement=movement, natural=natural, fishing=fishing)

    def passed(self, numbers: Tensor, multiplier: Tensor) -> Passage:
        """`numbers` are [..., multiplier, stock, region, age]."""
        mortality = self.natural + multiplier[:, None, None, None] * self.fishing
        return pass_period(numbers, self.movement, lambda _: mortality, (), np.inf)


def _steady_recruits(curve: FittedCurve, spawners: Tensor) -> Tensor:
    """[multiplier, season] what the curve gives in the cycle; none once the stock has collapsed.
    `spawners` [multiplier, season, season of birth] are those that it looks back to, for each
    recruit."""
    shares, bias = torch.ones_like(spawners[..., 0]), curve.bias
    unevenness = torch.ones_like(bias)
    for _ in range(_MOST_ROUNDS):
        per_recruit = (spawners @ shares[..., None]).squeeze(-1).clamp(min=1e-100)
        level = curve.equilibrium(per_recruit.mean(1), bias * unevenness).clamp(min=0)
        if shares.shape[1] == 1:
            break
        biomass = level.clamp(min=_FEWEST_RECRUITS)[:, None] * per_recruit
        recruits = curve.recruits(biomass.flatten()).view_as(biomass)
        unevenness = recruits.mean(1) / curve.recruits(biomass.mean(1))
        shares, before = recruits / recruits.mean(1, keepdim=True), shares
        if not ((shares - before).abs() * (level[:, None] > 0)).max() > _SETTLED:
            break
    return level[:, None] * shares


class YieldCurve:
    """Needs a stock-recruit curve, but for `per_recruit`."""

    def __init__(self, state: State) -> None:
        year = RecentYear(state.model)
        self._state, self._year, data, future = state, year, state.data, year.future
        self._pattern = year.level(state)[..., None] * future.selectivity(state)[future.kind]
        self._yield = self._pattern * future.weight(state)[future.kind]  # [record, stock, age]
        self._seasons = [
            [self._period(place) for place in places.tolist()] for places in year.periods
        ]
        seasonal = seasonal_recruits(data, state.recruits).roll(-int(data.timeline.season[-1]), 0)
        self._recruits = seasonal * shares_of_curve(data, state.recruits)  # [season, stock, region]
        self._weight = state.step_weight[-1, :, None]  # [stock, 1, age]
        self._mature = self._weight * state.maturity[:, None]
        self._ageing = state.model.fishing.schedule.ageing
        self._stocks = list(range(len(data.stocks)))

    def of(self, kin: list[int]) -> Self:
        """The same for these stocks, with their spawners, and at their cost alone. It gives 0 for
        the others."""
        other, own = copy.copy(self), to_tensor(kin, self._weight.device)
        by_stock = {"_weight": 0, "_mature": 0, "_ageing": 0, "_yield": 1, "_recruits": 1}
        vars(other).update(
            {k: vars(self)[k].index_select(axis, own) for k, axis in by_stock.items()}
        )
        seasons = [[period.of(own) for period in periods] for periods in self._seasons]
        vars(other).update(_seasons=seasons, _stocks=kin)
        return other

    def _among_all(self, values: Tensor) -> Tensor:
        """[..., stock] from those of its own stocks."""
        if (count := len(self._state.data.stocks)) == len(self._stocks):
            return values
        places = to_tensor(self._stocks, values.device)
        return values.new_zeros((*values.shape[:-1], count)).index_add(-1, places, values)

    def _period(self, place: int) -> _CyclePeriod:
        state, future, device = self._state, self._year.future, self._state.model.device
        own, matrix = np.flatnonzero(future.period == place), future.matrix[place]
        records, region = to_tensor(own, device), to_tensor(future.region[own], device)
        duration = to_tensor(future.timeline.duration[place, :, None], device)
        fishing = sum_by(region, self._pattern[records], len(duration)).transpose(0, 1)
        movement = state.rates.movement[matrix] if matrix >= 0 else None
        return _CyclePeriod(
            movement, state.natural_mortality[:, None] * duration, fishing, records, region
        )

    def _through(self, multiplier: Tensor) -> Tensor:
        """[season, multiplier, stock, age, to, from] survival and movement in each step."""
        regions, found = self._recruits.shape[-1], []
        start = self._weight.new_ones(regions).diag()[:, None, None, :, None]
        for periods in self._seasons:
            numbers = start.expand(-1, 1, len(self._weight), -1, self._weight.shape[-1])
            for period in periods:
                numbers = period.passed(numbers, multiplier).survivors
            found.append(numbers.permute(1, 2, 4, 3, 0))
        return torch.stack(found)

    def _by_birth(self, through: Tensor) -> Tensor:
        """[multiplier, season of birth, stock, region, age] at the start of the cycle, if the
        curve gave one recruit in each step."""
        born = torch.diag_embed(self._recruits.movedim(0, -1), 0, 0, 1)[:, None]
        found = []
        for place, stock in enumerate(self._stocks):
            cycle, ages = self._year.cycles[stock], self._state.data.stock_ages[stock]
            own = through[:, :, place, :ages].transpose(1, 2)[:, :, :, None]
            cohorts = cycle.cohorts(own, born[..., place, :], False)
            found.append(cycle.numbers(own, cycle.younger(cohorts), cycle.inflow(own, cohorts)))
        return stack_stocks(found, 2, self._state.data.ages)

    def _from_curves(self, through: Tensor, numbers: Tensor) -> Tensor:
        """[multiplier, season, stock] from the numbers `_by_birth`."""
        curves, seasons, by_season = self._state.curves, len(through), []
        lag = next(iter(curves.values())).form.lag
        parents = slice(0 if lag else 1, None)  # with no lag, recruits are not their own parents
        for season in range(seasons):
            by_season.append((numbers * self._mature)[..., parents].sum((-2, -1)))
            if (following := season + 1) < seasons:
                born = torch.zeros_like(self._recruits)
                born[following] = self._recruits[following]
                survivors = torch.einsum("msaij,mbsja->mbsia", through[season], numbers)
                numbers = aged(self._ageing, survivors, born)
        spawners = torch.stack(by_season, 1).roll(lag, 1)
        found = {
            stock: _steady_recruits(curves[stock], spawners[..., place])
            for place, stock in enumerate(self._stocks)
            if stock in curves
        }
        return torch.stack([found[own] for own in self._state.data.spawner[self._stocks]], -1)

    def _reach(self, period: _CyclePeriod, passage: Passage) -> Tensor:
        """[multiplier, record, stock] the catch of a period's records, per unit of multiplier."""
        exposed = passage.numbers * caught_share(passage.total, np.inf)
        in_region = exposed[:, :, period.region]
        return torch.einsum("mska,ksa->mks", in_region, self._yield[period.records])

    def _cycle(self, multiplier: Tensor, on_curve: bool) -> tuple[Equilibria, Tensor]:
        """With a last axis of regions; and the catch [multiplier, record, stock] of each record."""
        through = self._through(multiplier)
        numbers = self._by_birth(through)
        if on_curve:
            scale = self._from_curves(through, numbers)
        else:
            scale = self._recruits.sum(2).mean(0).reciprocal().expand(numbers.shape[:3])
        recruits = (scale[..., None] * self._recruits).roll(-1, 1)  # of the following step
        numbers, steps = (scale[..., None, None] * numbers).sum(1), []
        by_record = numbers.new_zeros(len(multiplier), *self._yield.shape[:2])
        for season, periods in enumerate(self._seasons):
            weighed = [(numbers * weight).sum(3) for weight in (self._weight, self._mature)]
            catch = torch.zeros_like(weighed[0])
            for period in periods:
                passage = period.passed(numbers, multiplier)
                numbers = passage.survivors
                if len(period.records):
                    caught = multiplier[:, None, None] * self._reach(period, passage)
                    catch = catch.index_add(2, period.region, caught.mT)
                    by_record = by_record.index_add(1, period.records, caught)
            steps.append((catch, *weighed))
            numbers = aged(self._ageing, numbers, recruits[:, season])
        parts = (self._among_all(torch.stack(part, 1).mT).mT for part in zip(*steps, strict=True))
        return Equilibria(*parts), self._among_all(by_record)

    def per_recruit(self, multiplier: Tensor) -> Equilibria:
        return Equilibria(*(part.sum(-1) for part in self._cycle(multiplier, False)[0]))

    def at(self, multiplier: Tensor) -> Equilibria:
        return Equilibria(*(part.sum(-1) for part in self._cycle(multiplier, True)[0]))

    def by_region(self, multiplier: Tensor) -> Equilibria:
        """Each is [multiplier, stock, region], in a mean step."""
        return Equilibria(*(part.mean(1) for part in self._cycle(multiplier, True)[0]))

    def catch_by_fishery(self, multiplier: Tensor) -> Tensor:
        """[fishery, stock] in a mean step, at one multiplier [1]."""
        by_record = self._cycle(multiplier, True)[1][0] / len(self._seasons)
        return sum_by(self._year.fishery, by_record, len(self._state.data.fisheries))
