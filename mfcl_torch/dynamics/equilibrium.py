"""What steady recruitment and mortality settle into.

`YearlyCycle` has regions and seasons. `survivorship` is its closed form for one of each.
"""

from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.dynamics.catch_equation import caught_share, plus_identity
from mfcl_torch.dynamics.paths import Itinerary, Paths, diagonals
from mfcl_torch.tensors import to_tensor


def reaching_age(mortality: Tensor) -> Tensor:
    """[..., age] the share of recruits that reach each age class."""
    return (mortality - mortality.cumsum(-1)).exp()


def survivorship(mortality: Tensor, slack: float = 0.0) -> Tensor:
    """[..., age] numbers per recruit. `slack` adds to the share of the plus group that dies."""
    reaching = reaching_age(mortality)
    dying = 1 + slack - (-mortality[..., -1:]).exp()
    return torch.cat([reaching[..., :-1], reaching[..., -1:] / dying], -1)


def per_recruit(natural: Tensor, fishing: Tensor, weight: Tensor) -> tuple[Tensor, Tensor]:
    """[..., age] the biomass, and the yield per unit of fishing mortality."""
    total = natural + fishing
    biomass = survivorship(total) * weight
    return biomass, biomass * caught_share(total, np.inf)


def _running_products(matrices: Tensor) -> Tensor:
    """Along the second axis, each matrix times all before it, in log2(n) batched products."""
    if matrices.shape[-1] == 1:
        return matrices.log().cumsum(1).exp()
    reach = 1
    while reach < matrices.shape[1]:
        matrices = torch.cat([matrices[:, :reach], matrices[:, reach:] @ matrices[:, :-reach]], 1)
        reach *= 2
    return matrices


class YearlyCycle:
    """`through` [season, age, to, from] is survival and movement in each step of a year.
    Without kernels, a batch may stand before the axes of regions, in it and in the recruits."""

    def __init__(self, seasons: int, regions: int, ages: int) -> None:
        self._shape = seasons, regions, ages

    def to(self, device: torch.device) -> Self:
        seasons, regions, ages = self._shape
        season, age = np.arange(seasons), np.arange(ages - 1)
        step, last = age[:, None].repeat(seasons, axis=1), np.full(seasons, ages - 1)
        unused = np.zeros_like(step)
        itinerary = Itinerary(
            season, last, last, unused, step > 0, (season + step) % seasons, unused
        )
        visits, rows = np.arange(step.size * regions), seasons * regions
        self._lifetimes = Paths(itinerary, visits, visits % rows, (rows, regions, ages), device)
        self._age, self._born = to_tensor(age, device), to_tensor(-age % seasons, device)
        self._season = to_tensor((season[:, None] + age) % seasons, device)  # [of birth, age]
        return self

    def cohorts(self, through: Tensor, recruits: Tensor, kernels: bool) -> Tensor:
        """[season of birth, age, region, 1] those of `recruits` [season, region] that reach it."""
        if kernels:
            born = pad(recruits[..., None], (0, len(self._age)))
            later = self._lifetimes(born, torch.ones_like(born), diagonals(through[:, None]))
            return (born + later.view_as(born).roll(1, -1)).mT[..., None]
        born = recruits[:, None, ..., None]
        later = _running_products(through[self._season, self._age]) @ born
        return torch.cat([born.expand_as(later[:, :1]), later], 1)

    def younger(self, cohorts: Tensor) -> Tensor:
        """[age but the last, region, 1] at the start of the year."""
        return cohorts[self._born, self._age]

    def inflow(self, through: Tensor, cohorts: Tensor) -> Tensor:
        """[region, 1] the fish that join the plus group in a year, and last to its end."""
        last, inflow = len(self._age), torch.zeros_like(cohorts[0, 0])
        for season, surviving in enumerate(through[:, last].unbind()):
            inflow = surviving @ inflow + cohorts[(season + 1 - last) % len(through), last]
        return inflow

    def numbers(self, through: Tensor, younger: Tensor, inflow: Tensor) -> Tensor:
        """[region, age] at the start of the year, with the plus group that `inflow` keeps up."""
        year, *later = through[:, -1].unbind()
        for surviving in later:
            year = surviving @ year
        if year.shape[-1] == 1:
            oldest = inflow / (1 - year)
        else:
            oldest = torch.linalg.solve_ex(plus_identity(-year), inflow).result
        return torch.cat([younger, oldest[None]]).squeeze(-1).movedim(0, -1)
