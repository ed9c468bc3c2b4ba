"""The age-structured production model of Ricard and Kolody, with a pulse of catch in mid-step."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.equilibrium import survivorship
from mfcl_torch.errors import caution
from mfcl_torch.estimation.peak import peak_of
from mfcl_torch.production.biology import LifeHistory
from mfcl_torch.production.dynamics import SHORTFALL_WEIGHT, Bounded, Dynamics, History, Tensors
from mfcl_torch.production.recursion import unroll
from mfcl_torch.production.series import Series
from mfcl_torch.tensors import soft_floor, sum_squares, to_tensor

_LEAST_ESCAPE = 0.05  # the share of an age class that is left; less is approached smoothly
_RATES = np.linspace(0, 1 - _LEAST_ESCAPE, 951)
_RECENT_YEARS = 5  # whose mix of fleets the yield curve scales


class AgeStructured(Dynamics):
    """Numbers are kept per unfished recruit. K is the unfished spawning biomass."""

    def __init__(self, series: Series, life: LifeHistory, device: torch.device) -> None:
        super().__init__(series, device)
        self.life, ages = life, len(life.weight)
        weight, mortality = (to_tensor(v, device) for v in (life.weight, life.natural_mortality))
        self._weight, self._mortality = weight, mortality
        self._selectivity = to_tensor(life.selectivity, device)  # [fleet, age]
        halfway = (weight * torch.cat([weight[1:], weight[-1:]])).sqrt()
        self._exploitable = (self._selectivity * halfway * (-mortality / 2).exp()).T  # [age, fleet]
        self._youngest = to_tensor(np.eye(ages)[0], device)
        self._mature = weight * to_tensor(life.maturity, device) * (1 - self._youngest)
        self._unfished = survivorship(mortality)
        self._per_recruit = self._unfished @ self._mature
        older = np.eye(ages)[np.minimum(np.arange(ages) + 1, ages - 1)]
        self._ageing = (-mortality).exp()[:, None] * to_tensor(older, device)  # [from, to]
        self._half_saturation = (1 - life.steepness) / (5 * life.steepness - 1)  # of K

        rho, step = life.recruitment_autocorrelation, np.arange(len(series.year) + 1)
        memory = np.tril(rho ** abs(step[:, None] - step)) * np.where(step, np.sqrt(1 - rho**2), 1)
        self._memory = to_tensor(life.recruitment_sd * memory[:, :-1], device)  # [step + 1, step]

    def blocks(self) -> dict[str, Bounded]:
        found = {"log_k": self.scale()}
        if self.life.recruitment_sd:
            found["innovations"] = Bounded(np.zeros(len(self.series.year)), -10.0, 10.0)
        return found

    def _harvest(self, numbers: Tensor, catch: Tensor) -> Tensor:
        """[..., age] the share that the catches take."""
        return catch / (numbers @ self._exploitable) @ self._selectivity

    def history(self, p: Tensors, order: int) -> History:
        recruits, half = p["log_k"].exp() / self._per_recruit, self._half_saturation
        catch = to_tensor(self.series.catch, self.device) / recruits
        strength, penalties = catch.new_ones(len(catch) + 1), {}
        if "innovations" in p:
            sd, innovations = self.life.recruitment_sd, p["innovations"]
            strength = (self._memory @ innovations - sd**2 / 2).exp()
            constant = len(innovations) * np.log(2 * np.pi * sd**2)
            penalties["recruitment_deviations"] = (sum_squares(innovations) + constant) / 2
        spawning = (self._mature / self._per_recruit)[:, None]

        def step(numbers: Tensor, given: Tensor) -> Tensor:
            escape = soft_floor(1 - self._harvest(numbers, given[..., 1:]), _LEAST_ESCAPE)
            older, young = (numbers * escape) @ self._ageing, given[..., :1]
            if half:
                spawners = older @ spawning
                young = young * (1 + half) * spawners / (half + spawners)
            return torch.addcmul(older, young, self._youngest)

        first = self._unfished * p["log_initial"].exp() * (1 + self._youngest * (strength[0] - 1))
        numbers = unroll(step, first, torch.cat([strength[1:, None], catch], 1), order)
        excess = torch.relu(self._harvest(numbers[:-1], catch) - 1 + _LEAST_ESCAPE)
        penalties["shortfall"] = SHORTFALL_WEIGHT * sum_squares(excess.log1p())
        series = {
            "biomass": recruits * (numbers @ self._weight),
            "depletion": numbers @ self._weight / (self._unfished @ self._weight),
            "spawning_biomass": recruits * (numbers @ self._mature),
            "recruitment": recruits * numbers[:, 0],
        }
        return History(recruits * (numbers[:-1] @ self._exploitable), series, penalties)

    def _equilibrium(self, rate: Tensor, mix: Tensor) -> tuple[Tensor, Tensor]:
        """[rate] yield and [rate, age] numbers, per unfished recruit."""
        harvest = rate[:, None] * (mix @ self._selectivity)
        cohort = survivorship(self._mortality - (-harvest).log1p())
        half = self._half_saturation
        recruits = (1 + half - half * self._per_recruit / (cohort @ self._mature)).clamp(min=0)
        numbers = recruits[:, None] * cohort
        return rate * (numbers @ self._exploitable @ mix), numbers

    def quantities(self, p: Tensors, history: History) -> dict[str, Tensor]:
        capacity = p["log_k"].exp()
        recruits = capacity / self._per_recruit
        found = {"K": capacity, "unfished_recruits": recruits}
        found["unfished_biomass"] = recruits * (self._unfished @ self._weight)
        recent = _RECENT_YEARS * self.series.steps_per_year
        fished = np.flatnonzero(self.series.catch.any(1))[-recent:]
        mix = (to_tensor(self.series.catch, self.device) / history.exploitable)[fished].sum(0)
        mix = mix / (mix @ self._selectivity).max()
        best = peak_of(lambda rate: self._equilibrium(rate, mix)[0], to_tensor(_RATES, self.device))
        if best is None:
            caution("the yield curve has no peak, so there is no MSY")
            return found
        catch, numbers = (recruits * part[0] for part in self._equilibrium(best, mix))
        found |= {"msy": catch, "b_msy": numbers @ self._weight, "sb_msy": numbers @ self._mature}
        return found | {"sb_sbmsy": history.series["spawning_biomass"][-1] / found["sb_msy"]}
