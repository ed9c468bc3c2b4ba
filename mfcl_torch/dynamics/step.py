"""The step of the population, for the fit and for projections alike.

At the start of a step fish age, and recruits join them. In each of its periods they move, and then
die of natural causes and of fishing.

Numbers are [..., stock, region, age]; leading axes are a batch.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.dynamics.catch_equation import CatchEquations, capped

Mortality = Callable[[Tensor], Tensor]
"""From the numbers after movement, to natural mortality and that which effort gives."""


class Catches(NamedTuple):
    """Those catches of one period that are solved for together."""

    regions: slice
    selectivity: Tensor  # [..., catch, stock, region among those, age]
    vulnerability: Tensor  # the same, times what a fish adds to the catch
    amount: Tensor  # [..., catch]
    largest: Tensor  # [..., catch], of a fishing level

    def equations(self, numbers: Tensor, known: Tensor, ceiling: float) -> CatchEquations:
        numbers, known = (part[..., self.regions, :].flatten(-3) for part in (numbers, known))
        selectivity, vulnerability = self.selectivity.flatten(-3), self.vulnerability.flatten(-3)
        return CatchEquations(numbers, known, selectivity, vulnerability, ceiling)


class Passage(NamedTuple):
    """What happens in one period."""

    numbers: Tensor  # after movement
    known: Tensor  # mortality, but for that of the catches
    levels: list[Tensor]  # [..., catch] for each set of catches
    total: Tensor  # mortality, before any ceiling
    survivors: Tensor


def aged(ageing: Tensor, numbers: Tensor, recruits: Tensor | None = None) -> Tensor:
    """A step older by `Schedule.ageing`, and joined by any `recruits` [..., stock, region]."""
    older = torch.einsum("...sra,sab->...srb", numbers, ageing)
    return older if recruits is None else older + pad(recruits[..., None], (0, older.shape[-1] - 1))


def move(matrix: Tensor, numbers: Tensor) -> Tensor:
    """`matrix` is [..., stock, age, to, from]."""
    return torch.einsum("...saij,...sja->...sia", matrix, numbers)


def regional_biomass(numbers: Tensor, weight: Tensor) -> Tensor:
    """[..., stock, region] from `weight` [..., stock, age]; never quite 0, to divide by."""
    return (numbers * weight[..., None, :]).sum(-1) + 1e-100


def pass_period(
    numbers: Tensor,
    movement: Tensor | None,
    mortality: Mortality,
    catches: Sequence[Catches],
    ceiling: float,
    watched: bool = False,
) -> Passage:
    """`watched` is that of `CatchEquations.solve`."""
    if movement is not None:
        numbers = move(movement, numbers)
    total = known = mortality(numbers)
    levels = []
    for own in catches:
        level = own.equations(numbers, known, ceiling).solve(own.amount, own.largest, watched)
        other_regions = (own.regions.start, numbers.shape[-2] - own.regions.stop)
        fishing = torch.einsum("...k,...ksra->...sra", level, own.selectivity)
        total = total + pad(fishing, (0, 0, *other_regions))
        levels.append(level)
    return Passage(numbers, known, levels, total, numbers * torch.exp(-capped(total, ceiling)))
