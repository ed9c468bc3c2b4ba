"""MULTIFAN-CL's yield curve, for the figures that its runs have published.

It is simpler than the model. Regions are merged: F at age is each region's, weighted by its share
of that age class. Fishing lasts the whole step, and the catch is weighed at the start of it.
"""

import torch
from torch import Tensor

from mfcl_torch.advice.recent import recent_span, yield_factors
from mfcl_torch.advice.yield_curve import Equilibria
from mfcl_torch.dynamics.equilibrium import per_recruit
from mfcl_torch.model.fishing import merged_fishing
from mfcl_torch.model.state import State
from mfcl_torch.tensors import to_tensor


class MultifanYieldCurve:
    """Needs a stock-recruit curve, but for `per_recruit`."""

    def __init__(self, state: State, fishing: Tensor | None = None) -> None:
        """`fishing` [fishery, stock, age] takes the place of the recent mean."""
        self._state = state
        if fishing is None:
            factors = to_tensor(yield_factors(state.data)[:, None, None], state.model.device)
            fishing = merged_fishing(state, *recent_span(state.data)) * factors
        self.by_fishery = fishing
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
        return Equilibria(*(torch.stack(part, 1)[:, None] for part in zip(*found, strict=True)))

    def _recruits(self, of_one: Equilibria) -> Tensor:
        """[multiplier, stock]; none once a stock has collapsed."""
        state, found = self._state, []
        for stock, spawner in enumerate(state.data.spawner.tolist()):
            spawners = of_one.spawning_biomass[:, 0, spawner].clamp(min=1e-100)
            sex_ratio = state.biology[stock].recruits.sum() / state.biology[spawner].recruits.sum()
            curve = state.curves[spawner]
            spawners = spawners * (curve.p.span if curve.form.as_multifan else 1)
            found.append(curve.equilibrium(spawners, curve.multifan_bias).clamp(min=0) * sex_ratio)
        return torch.stack(found, 1)

    def at(self, multiplier: Tensor) -> Equilibria:
        of_one = self.per_recruit(multiplier)
        recruits = self._recruits(of_one)
        return Equilibria(*(part * recruits[:, None] for part in of_one))

    def catch_by_fishery(self, multiplier: Tensor) -> Tensor:
        """[fishery, stock] at one multiplier [1]."""
        exposed = [self._cohort(multiplier, s)[1][0] for s in range(len(self._fishing))]
        catch = [self.by_fishery[:, s, : len(own)] @ own for s, own in enumerate(exposed)]
        return torch.stack(catch, 1) * self._recruits(self.per_recruit(multiplier))
