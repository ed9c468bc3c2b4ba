from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.equilibrium import YearlyCycle
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.initial import InitialPopulation, Start
from mfcl_torch.spec.form import Values, register

MULTIFAN_LEAK = 1e-4  # mortality that it adds to each stretch between movements


@register("equilibrium")
class Equilibrium(InitialPopulation):
    """The yearly cycle that steady recruitment, mortality and movement settle into."""

    mortality: Literal["natural", "total"] = "natural"
    """Natural mortality times `multiplier`, or the mean total mortality of the first steps."""
    multiplier: float = Field(1.0, gt=0)
    steps: int | None = Field(None, ge=2)
    """Recruitment is the mean, by season, of steps 2 to this one, and total mortality that of
    steps 1 to this one. By default, one more than a year."""
    by_season: bool = True
    """With false, every season has the mean recruitment and mortality of all those steps."""
    next_movement: bool = False
    """Move these fish by the matrix of the following movement, as MULTIFAN-CL once did."""
    as_multifan: bool = False
    """Let fish die before they move, and fill the plus group as MULTIFAN-CL does: with about
    twice the fish, less one step's mortality."""

    @property
    def before_movement(self) -> bool:
        return not self.as_multifan

    def prepare(self, data: Data) -> dict[str, Any]:
        timeline, seasons = data.timeline, data.timeline.steps_per_year
        steps = self.steps or seasons + 1
        if not seasons < steps <= data.steps:
            raise ModelError(f"steps must be from {seasons + 1} to {data.steps}")
        if self.mortality == "total" and data.spec.catch.method == "conditioned":
            raise ModelError(
                'mortality = "total" needs catch.method = "errors"; see the form "fitted_mortality"'
            )
        if self.mortality == "total" and self.multiplier != 1:
            raise ModelError('a multiplier applies only to mortality = "natural"')
        # A stretch runs from one movement, or the start of a step, to the next.
        opens = timeline.movement_season >= 0
        opens[timeline.first_period] = True
        count = np.cumsum(opens)
        stretch = count - count[timeline.first_period[timeline.step]]
        first_year = np.flatnonzero(opens & (timeline.step < seasons))
        stretches = stretch[first_year].max() + 1
        matrix = np.full((seasons, stretches), -1)
        matrix[timeline.step[first_year], stretch[first_year]] = data.movement_matrix[first_year]
        if self.next_movement:
            following = (matrix + 1) % seasons % len(timeline.movement_weeks)
            matrix = np.where(matrix < 0, matrix, following)
        exists = np.zeros((seasons, stretches))
        exists[timeline.step[first_year], stretch[first_year]] = 1

        early = np.flatnonzero(timeline.step < steps)
        season = timeline.step[early] % seasons
        visits = np.bincount(np.arange(steps) % seasons)[season]
        average = np.zeros((seasons, stretches, len(early)))
        average[season, stretch[early].clip(max=stretches - 1), early] = (
            seasons / steps if self.as_multifan else 1 / visits
        )
        recruited = np.arange(1, steps) % seasons == np.arange(seasons)[:, None]
        if not self.by_season:
            average[:] = (average.sum(axis=0) > 0) / steps
            recruited[:] = True
        return {
            "matrix": matrix,
            "exists": exists,
            "leak": (MULTIFAN_LEAK if self.as_multifan else 0.0) * exists[..., None, None],
            "average": average,
            "natural_share": np.einsum("snt,tr->snr", average, timeline.duration[early]),
            "recruited": recruited / recruited.sum(axis=1, keepdims=True),
            "cycles": [YearlyCycle(seasons, len(data.regions), ages) for ages in data.stock_ages],
            "identity": np.eye(len(data.regions)),
        }

    def stretch_mortality(self, p: Values, start: Start) -> Tensor:
        """[season, stretch, region, age]"""
        if self.mortality == "total":
            return torch.tensordot(p.average, start.mortality[: p.average.shape[-1]], 1)
        share = p.natural_share / p.natural_share.sum(1, keepdim=True)
        multiplier = self.multiplier if start.fished else 1.0
        if self.as_multifan:  # the same in every region, so its order with movement is immaterial
            share = share.mean(-1, keepdim=True)
        return multiplier * share[..., None] * start.natural_mortality

    def _transitions(self, p: Values, start: Start) -> Tensor:
        """[season, age, to, from] survival and movement through one step."""
        survival = torch.exp(-self.stretch_mortality(p, start) - p.leak).transpose(-1, -2)
        staying = p.identity.expand(1, p.ages, -1, -1)
        moves = torch.cat([start.movement, staying])[p.matrix]
        first, *rest = (moves * survival.unsqueeze(-2 if self.as_multifan else -1)).unbind(1)
        for stretch in rest:
            first = stretch @ first
        return first

    def numbers(self, p: Values, start: Start) -> Tensor:
        through, cycle = self._transitions(p, start), p.cycles[p.stock]
        recruits = p.recruited @ start.recruits[1 : p.recruited.shape[1] + 1]  # [season, region]
        cohorts = cycle.cohorts(through, recruits, start.kernels)
        younger = cycle.younger(cohorts)
        if self.as_multifan:
            return cycle.numbers(through, younger, _multifan_inflow(through, younger))
        return cycle.numbers(through, younger, cycle.inflow(through, cohorts))


def _multifan_inflow(through: Tensor, younger: Tensor) -> Tensor:
    seasons, ages = through.shape[:2]
    youngest = max(0, ages - 1 - seasons)
    inflow = younger[youngest]
    for matrix in (*through[:, youngest].unbind(), *through[-1, youngest + 1 :].unbind()):
        inflow = matrix @ inflow
    return 2 * inflow
