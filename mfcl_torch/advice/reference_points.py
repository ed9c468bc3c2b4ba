"""The points on a yield curve against which a stock is judged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from mfcl_torch.advice.multifan_yield import MultifanYieldCurve
from mfcl_torch.advice.yield_curve import Equilibria, YieldCurve
from mfcl_torch.data import Data
from mfcl_torch.estimation.peak import fall_to, peak_of
from mfcl_torch.model.state import State
from mfcl_torch.tensors import to_tensor

_SEARCHED = np.append(0, np.geomspace(1e-3, 1e6, 240))  # multipliers of recent F


@dataclass(frozen=True)
class Unit:
    """What a status is given for: one stock, or the two sexes of one together."""

    name: str
    stocks: list[int]
    spawner: int
    """Whose mature fish are its spawning biomass."""
    kin: list[int]
    """Those whose summed yield its MSY maximises."""


def units_of(data: Data) -> list[Unit]:
    found = []
    for stock, described in enumerate(data.spec.stocks):
        kin = np.flatnonzero(data.spawner == data.spawner[stock]).tolist()
        if len(kin) > 1 and stock == kin[0]:
            name = described.model_copy(update={"sex": "both"}).name
            found.append(Unit(name, kin, int(data.spawner[stock]), kin))
        found.append(Unit(described.name, [stock], stock, kin))
    return found


class _Target(NamedTuple):
    """The multiplier of recent F that reaches it, and the cycle there."""

    multiplier: Tensor
    cycle: Equilibria


def _mean(part: Tensor, stocks: list[int]) -> Tensor:
    """[multiplier] of these stocks together, over the steps of the cycle."""
    return part[..., stocks].sum(2).mean(1)


def _fishing_rate(cycle: Equilibria, stocks: list[int]) -> Tensor:
    """The mean of each step's catch over biomass, at one multiplier."""
    return (cycle.catch[0, :, stocks].sum(1) / cycle.biomass[0, :, stocks].sum(1)).mean()


class ReferencePoints:
    def __init__(self, state: State, curve: YieldCurve | MultifanYieldCurve) -> None:
        self.curve, self._data = curve, state.data
        self._grid = to_tensor(_SEARCHED, state.model.device)
        self._has_curve = state.data.spec.stock_recruit is not None
        self._peaks: dict[tuple[int, ...], tuple[Tensor, Equilibria] | None] = {}
        self._targets: dict[int, tuple[dict[str, Tensor], dict[str, _Target]]] = {}

    def curve_of(self, kin: list[int]) -> YieldCurve | MultifanYieldCurve:
        """One that is right for these stocks, and may leave the others out."""
        if isinstance(self.curve, MultifanYieldCurve) or len(kin) == len(self._data.stocks):
            return self.curve
        return self.curve.of(kin)

    def peak(self, stocks: list[int]) -> tuple[Tensor, Equilibria] | None:
        """[1] the multiplier of recent F that gives these stocks' MSY, and the cycle there."""
        if self._has_curve and tuple(stocks) not in self._peaks:
            curve = self.curve_of(stocks)
            best = peak_of(lambda m: _mean(curve.at(m).catch, stocks), self._grid)
            self._peaks[tuple(stocks)] = None if best is None else (best, curve.at(best))
        return self._peaks.get(tuple(stocks))

    def greatest_yield(self, stocks: list[int], kin: list[int]) -> dict[str, Tensor]:
        """What `stocks` give where the yield of their `kin` peaks; nothing, if it does not."""
        if (peak := self.peak(kin)) is None:
            return {}
        msy = _mean(peak[1].catch, stocks)[0]
        yearly = msy * self._data.timeline.steps_per_year
        return {"msy": msy, "msy_per_year": yearly, "f_multiplier": peak[0][0]}

    def at_msy(self, unit: Unit) -> dict[str, Tensor]:
        if (peak := self.peak(unit.kin)) is None:
            return {}
        return self.greatest_yield(unit.stocks, unit.kin) | {
            "b_msy": _mean(peak[1].biomass, unit.stocks)[0],
            "sb_msy": _mean(peak[1].spawning_biomass, [unit.spawner])[0],
            "f_msy": _fishing_rate(peak[1], unit.stocks),
        }

    def _search_targets(self, unit: Unit) -> tuple[dict[str, Tensor], dict[str, _Target]]:
        """The figures of its spawner, and the targets that some multiplier reaches."""
        advice, spawner, none = self._data.spec.advice, [unit.spawner], self._grid[:1]
        curve = self.curve_of(unit.kin)

        def per_recruit(multiplier: Tensor) -> Tensor:
            return _mean(curve.per_recruit(multiplier).spawning_biomass, spawner)

        def in_all(multiplier: Tensor) -> Tensor:
            return _mean(curve.at(multiplier).spawning_biomass, spawner)

        unfished = per_recruit(none)[0]
        found = {"spr": per_recruit(none + 1)[0] / unfished}
        targets = {"spr": fall_to(advice.target_spr * unfished, per_recruit, self._grid)}
        if self._has_curve:
            found["sb0"] = in_all(none)[0]
            targets["depletion"] = fall_to(
                advice.target_depletion * found["sb0"], in_all, self._grid
            )
        if (peak := self.peak(unit.kin)) is not None:
            found["spr_msy"] = per_recruit(peak[0])[0] / unfished
        reached = {}
        for name, multiplier in targets.items():
            if multiplier is not None:
                cycle = curve.at if name == "depletion" else curve.per_recruit
                reached[name] = _Target(multiplier[0], cycle(multiplier))
        return found, reached

    def of_spawners(self, unit: Unit) -> dict[str, Tensor]:
        """Those that compare spawning biomass with that of the cycle without fishing. A target
        that no multiplier reaches is left out."""
        if unit.spawner not in self._targets:  # females, and both sexes together, have one search
            self._targets[unit.spawner] = self._search_targets(unit)
        shared, targets = self._targets[unit.spawner]
        found = dict(shared)
        for name, target in targets.items():
            found[f"f_multiplier_{name}"] = target.multiplier
            found[f"f_{name}"] = _fishing_rate(target.cycle, unit.stocks)
        return found
