"""Equilibrium yield and biomass at multiples of recent fishing mortality.

Regions are merged: F at age is each region's, weighted by its share of that age class.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.equilibrium import per_recruit
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.peak import peak_of
from mfcl_torch.model.state import State
from mfcl_torch.tensors import sum_by, to_tensor

MULTIPLIERS = np.arange(5001) / 100
_SEARCHED = np.concatenate([MULTIPLIERS, np.geomspace(50.5, 1e6, 1000)])


class Equilibria(NamedTuple):
    """Each is [multiplier, stock], in tonnes; yield is that of one step."""

    catch: Tensor
    biomass: Tensor
    spawning_biomass: Tensor


def recent_fishing(state: State) -> Tensor:
    """[fishery, stock, age] mean fishing mortality in a step, over the span that advice names."""
    data, advice, device = state.data, state.data.spec.advice, state.model.device
    year = data.timeline.steps_per_year
    span = advice.fishing_steps or min(5 * year, data.steps)
    omitted = year if advice.fishing_steps_omitted is None else advice.fishing_steps_omitted
    if not omitted < span <= data.steps:
        raise ModelError(f"advice: needs fishing_steps_omitted < fishing_steps <= {data.steps}")
    step = data.incidents.step
    own = np.flatnonzero((step >= data.steps - span) & (step < data.steps - omitted))
    share = state.numbers / (state.numbers.sum(2, keepdim=True) + 1e-10)
    places = (step[own], data.incidents.region[own], data.incidents.fishery[own], own)
    steps, regions, fisheries, incidents = (to_tensor(place, device) for place in places)
    weighted = state.fishing_mortality(incidents) * share[steps, :, regions]
    given = 1.0 if advice.yield_multipliers is None else advice.yield_multipliers
    factor = data.by_fishery(given, data.find_fisheries(None), "advice: yield_multipliers")
    mean = to_tensor(factor[:, None, None] / (span - omitted), device)
    return sum_by(fisheries, weighted, len(data.fisheries)) * mean


class YieldCurve:
    """Needs a stock-recruit curve, but for `per_recruit`."""

    def __init__(self, state: State, fishing: Tensor | None = None) -> None:
        """`fishing` [fishery, stock, age] takes the place of `recent_fishing`."""
        self._state = state
        self.by_fishery = recent_fishing(state) if fishing is None else fishing
        self._fishing = self.by_fishery.sum(0)

    def _cohort(self, multiplier: Tensor, stock: int) -> tuple[Tensor, Tensor]:
        """[multiplier, age] biomass per recruit, and yield per recruit and unit of recent F."""
        biology = self._state.biology[stock]
        fishing = multiplier[:, None] * self._fishing[stock, : len(biology.maturity)]
        biomass, exposed = per_recruit(biology.natural_mortality, fishing, biology.step_weight[0])
        return biomass, multiplier[:, None] * exposed

    def per_recruit(self, multiplier: Tensor) -> Equilibria:
        found = []
        for stock, biology in enumerate(self._state.biology):
            biomass, exposed = self._cohort(multiplier, stock)
            catch = exposed @ self._fishing[stock, : len(biology.maturity)]
            found.append((catch, biomass.sum(1), biomass @ biology.maturity))
        return Equilibria(*(torch.stack(part, 1) for part in zip(*found, strict=True)))

    def _recruits(self, of_one: Equilibria) -> Tensor:
        """[multiplier, stock]; none once a stock has collapsed."""
        state, found = self._state, []
        for stock, spawner in enumerate(state.data.spawner.tolist()):
            spawners = of_one.spawning_biomass[:, spawner].clamp(min=1e-100)
            sex_ratio = state.biology[stock].recruits.sum() / state.biology[spawner].recruits.sum()
            found.append(state.curves[spawner].equilibrium(spawners).clamp(min=0) * sex_ratio)
        return torch.stack(found, 1)

    def at(self, multiplier: Tensor) -> Equilibria:
        of_one = self.per_recruit(multiplier)
        recruits = self._recruits(of_one)
        return Equilibria(*(part * recruits for part in of_one))

    def catch_by_fishery(self, multiplier: Tensor) -> Tensor:
        """[fishery, stock] at one multiplier [1]."""
        exposed = [self._cohort(multiplier, s)[1][0] for s in range(len(self._fishing))]
        catch = [self.by_fishery[:, s, : len(own)] @ own for s, own in enumerate(exposed)]
        return torch.stack(catch, 1) * self._recruits(self.per_recruit(multiplier))

    def best_multiplier(self, stocks: list[int]) -> Tensor | None:
        """[1] the multiplier at which these stocks' summed yield peaks, if it does."""
        grid = to_tensor(_SEARCHED, self._fishing.device)
        return peak_of(lambda multiplier: self.at(multiplier).catch[:, stocks].sum(1), grid)
