"""Baranov's catch equation, and the fishing levels at which it takes given catches."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

LEAST_MORTALITY = 1e-12  # keeps (1 - exp(-Z)) / Z defined where nothing happens
_LEAST_REACH = 1e-200
_SOLVED = 1e-11  # in log level
_UNWATCHED_STEPS = 25  # a fixed count, since a test of convergence makes a GPU wait on the host
_OPENING_STEPS, _NEWTON_STEPS, _PLAIN_STEPS = 2, 40, 2000
_TAPED_STEPS = 2  # from the root, two steps carry exact first and second derivatives


def caught_share(total: Tensor, ceiling: float) -> Tensor:
    """Deaths per fish and unit of mortality. Past the ceiling, deaths grow without limit, so
    that any catch can be taken and the objective stays smooth."""
    total = total.clamp(min=LEAST_MORTALITY)
    if ceiling == np.inf:
        return -torch.expm1(-total) / total
    held = total.clamp(max=ceiling)
    return (np.exp(-ceiling) * (total - held) - torch.expm1(-held)) / total


def capped(total: Tensor, ceiling: float) -> Tensor:
    """The mortality that the fish suffer: it bends at the ceiling towards 4/3 of it."""
    if ceiling == np.inf:
        return total
    excess = torch.relu(total - ceiling)
    return total.clamp(max=ceiling) + excess / (1 + 3 / ceiling * excess)


class Trial(NamedTuple):
    """What some fishing levels do."""

    level: Tensor  # [..., catch], fishing mortality at a selectivity of 1
    total: Tensor  # [..., cell], mortality
    share: Tensor  # [..., cell], `caught_share`
    reach: Tensor  # [..., catch], the catch per unit of level


class CatchEquations(NamedTuple):
    """Catches that compete for the same fish. A cell is a stock, region and age. Leading axes are
    a batch, and broadcast."""

    numbers: Tensor  # [..., cell]
    known: Tensor  # [..., cell], all other mortality
    selectivity: Tensor  # [..., catch, cell]
    vulnerability: Tensor  # [..., catch, cell], selectivity times what a fish adds to the catch
    ceiling: float

    def at(self, level: Tensor) -> Trial:
        total = self.known + (level[..., None, :] @ self.selectivity).squeeze(-2)
        total = total.clamp(min=LEAST_MORTALITY)
        share = caught_share(total, self.ceiling)
        reach = ((self.numbers * share)[..., None, :] @ self.vulnerability.mT).squeeze(-2)
        return Trial(level, total, share, reach.clamp(min=_LEAST_REACH))

    def competition(self, trial: Trial) -> Tensor:
        """[..., catch, catch] the change in each log reach with each log level."""
        marginal_deaths = (1 - trial.share * trial.total).clamp(min=np.exp(-self.ceiling))
        slope = self.numbers * (marginal_deaths - trial.share) / trial.total
        if slope.ndim >= self.selectivity.ndim:  # the batch shares its fisheries: pair them once
            pairs = self.vulnerability[:, None] * self.selectivity
            effect = torch.tensordot(slope, pairs.permute(2, 0, 1), 1)
        else:
            effect = (self.vulnerability * slope[..., None, :]) @ self.selectivity.mT
        return effect * trial.level[..., None, :] / trial.reach[..., None]

    def _newton(self, trial: Trial, catch: Tensor, largest: Tensor) -> Tensor:
        """The next levels. One that has no catch to take, or is held at the largest, stays."""
        level, reach = trial.level, trial.reach
        free = (catch > 0) & ((catch < largest * reach) | (level < largest))
        error = torch.where(free, level * reach / catch, 1.0).log()
        jacobian = plus_identity(self.competition(trial) * free[..., None])
        step = torch.linalg.solve_ex(jacobian, error[..., None]).result.squeeze(-1)
        return torch.minimum(level * (-step.nan_to_num().clamp(-1, 1)).exp(), largest)

    def solve(self, catch: Tensor, largest: Tensor, watched: bool) -> Tensor:
        """[..., catch] the levels that take each `catch`, or else the `largest`; NaN where they are
        not found. If `watched`, it stops as soon as they are, and tries for much longer."""
        with torch.no_grad():
            level = torch.zeros_like(catch)
            for attempt in range(_NEWTON_STEPS + _PLAIN_STEPS if watched else _UNWATCHED_STEPS):
                trial = self.at(level)
                plain = torch.minimum(catch / trial.reach, largest)
                unsolved = (plain - level).abs() > _SOLVED * plain
                if watched and not unsolved.any():
                    break
                # The plain step always converges, but slowly where most of the fish are taken.
                by_newton = _OPENING_STEPS <= attempt < _NEWTON_STEPS
                level = self._newton(trial, catch, largest) if by_newton else plain
            level = torch.where(unsolved, torch.nan, plain)
        for _ in range(_TAPED_STEPS if torch.is_grad_enabled() else 0):
            level = self._newton(self.at(level), catch, largest)
        return level


def plus_identity(matrix: Tensor) -> Tensor:
    return matrix + torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)
