"""The stock-recruit curve, fitted to the estimated recruitments."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.spline import log_mean_exp
from mfcl_torch.spec.form import Form, State, Terms, Values
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import innovation_squares, sum_squares


@dataclass(frozen=True)
class Anchors:
    """What the fitted population tells a curve about its scale."""

    first_spawners: Tensor  # spawning biomass of the first point
    spawners_per_recruit: Tensor  # without fishing


class StockRecruit(Form):
    """A point pairs spawning biomass (t) with the recruits that follow it. Where the sexes are
    apart, both are the females'."""

    kind: ClassVar[str] = "stock_recruit"
    default_form: ClassVar[str] = "beverton_holt"
    steepness_parameter: ClassVar[str] = "steepness"
    """The parameter, if it has one of this name, that production models take as known."""

    lag: int = Field(1, ge=0)
    """Steps from spawning to recruitment."""
    yearly: bool = False
    """Pair each year's mean spawning biomass with its total recruits."""
    first_point: int | None = Field(None, ge=1)
    """The first step (or year, if `yearly`) of spawning that the curve is fitted to, from 1."""
    last_point: int | None = Field(None, ge=1)
    weight: float = Field(1.0, ge=0)
    """On the squared log residuals, 1 / (2 sd^2), where recruitment has no `sd`."""
    autocorrelation: Parameter | None = parameter(
        0.0, optional=True, lower=-0.975, upper=0.975, null=0.0
    )
    """Of each residual with the last. The weight, or recruitment's `sd`, is then that of the part
    that the last does not explain."""
    bias_correction: bool = True
    """Raise equilibrium recruitment by exp(variance / 2), from the median to the mean."""
    as_multifan: bool = False
    """With `yearly`, find the equilibrium from spawning biomass per recruit of one step, as
    MULTIFAN-CL does. That understates how recruitment falls with fishing. It also leaves
    the recruits of the last year short by the steps of the lag."""

    @abstractmethod
    def recruits(self, p: Values, anchors: Anchors, spawners: Tensor) -> Tensor:
        """Median recruits of one point."""

    @abstractmethod
    def equilibrium(self, p: Values, anchors: Anchors, per_recruit: Tensor, bias: Tensor) -> Tensor:
        """The R that solves R = bias * recruits(R * per_recruit); negative past collapse."""

    def reanchored(self, p: Values, old: Anchors, new: Anchors) -> dict[str, Tensor]:
        """The values that keep the curve where it was, when other recruits move its anchors."""
        return {}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        return {name: ~data.spawns for name, _ in self.parameters()}

    def prepare(self, data: Data) -> dict[str, Any]:
        span = data.timeline.steps_per_year if self.yearly else 1
        if self.autocorrelation is not None and (abs(self.autocorrelation.value) >= 1).any():
            raise ModelError("autocorrelation must be above -1 and below 1")
        if self.lag > data.steps - 2:
            raise ModelError(f"a lag of {self.lag} is too long for {data.steps} steps")
        point = np.arange(data.steps - self.lag) // span
        members = 1.0 * (point == np.arange(point[-1] + 1)[:, None])  # [point, step of spawning]
        first, last = self.first_point or 1, self.last_point or len(members)
        if not first <= last <= len(members):
            raise ModelError(f"points {first} to {last} are not among the {len(members)} there are")
        averaged = members / members.sum(axis=1, keepdims=True)
        steps = np.flatnonzero((point >= first - 1) & (point < last))  # of spawning
        season, season_mean = data.timeline.by_season(steps + self.lag)
        by_weights = data.oddities.recruitment_by_weights
        weight = self.weight if by_weights else data.spec.recruitment.weight_about(self.weight)
        return {
            "by_weights": by_weights,
            "residual_weight": weight,
            "fitted_steps": slice(steps[0], steps[-1] + 1),
            "season": season,
            "season_mean": season_mean,
            "summed": members if self.as_multifan else span * averaged,
            "averaged": averaged,
            "point": point,
            "span": span,
            "fitted": slice(first - 1, last),
        }

    def penalties(self, p: Values, state: State) -> Terms:
        if not state.data.spawns[p.stock]:
            return {}
        residuals = state.curves[p.stock].residuals
        if self.autocorrelation is None:
            return {"stock_recruit": p.residual_weight * sum_squares(residuals)}
        squares = innovation_squares(residuals, p.autocorrelation)
        return {"stock_recruit": p.residual_weight * squares - (1 - p.autocorrelation**2).log() / 2}

    def over_other_years(self, old: Data, new: Data) -> Self:
        """The span of the fit ends as far from the last step as it did."""
        if self.last_point is None:
            return self.carried_over(old, new)
        span = old.timeline.steps_per_year if self.yearly else 1
        before, after = ((data.steps - self.lag - 1) // span for data in (old, new))
        if (last_point := self.last_point - before + after) <= (self.first_point or 1):
            raise ModelError("too few points are left to fit the stock-recruit curve to")
        return self.carried_over(old, new, last_point=last_point)


class FittedCurve:
    """One stock's curve, against its own series [step] of spawning biomass and recruits.

    Its residuals are by step, and leave out the mean of each season and what a covariate has
    `explained` of log recruitment. With `recruitment_by_weights` they are by point, and whole.
    """

    def __init__(
        self,
        form: StockRecruit,
        p: Values,
        spawners: Tensor,
        recruits: Tensor,
        per_recruit: Tensor,
        explained: Tensor | None,
    ) -> None:
        self.form, self.p = form, p
        self._recruits = recruits[form.lag :]
        self._explained = None if explained is None else explained[form.lag :][p.fitted_steps]
        self.spawners = self.points(spawners)  # [point]
        self.anchors = Anchors(self.spawners[0], per_recruit / p.span)
        self.predicted = self.recruits(self.spawners)
        if p.by_weights:
            self.residuals = (self.observed / self.predicted).log()[p.fitted]
        else:
            expected = self.predicted[p.point] / p.span
            departure = (self._recruits / expected).log()[p.fitted_steps]
            departure = departure if self._explained is None else departure - self._explained
            seasonal = p.season_mean @ departure
            self._seasonal = seasonal - log_mean_exp(seasonal)  # the logs of factors that average 1
            self.residuals = departure - self._seasonal[p.season]

    @property
    def step_correlation(self) -> Tensor:
        """Of the residual of one step with that of the last."""
        if self.form.autocorrelation is None:
            return torch.zeros_like(self.residuals[0])
        steps = self.p.span if self.p.by_weights else 1
        given = self.p.autocorrelation
        return given if steps == 1 else given.clamp(min=0) ** (1 / steps)

    @property
    def observed(self) -> Tensor:
        """[point] the recruits, as the curve was fitted to them."""
        return self.p.summed @ self._recruits if self.p.by_weights else self.whole_points

    @property
    def whole_points(self) -> Tensor:
        """[point] the recruits; a last year that the lag cuts short is filled by the share that
        its seasons had of the other years."""
        span, recruits = self.p.span, self._recruits
        years = recruits[: len(recruits) // span * span].view(-1, span)
        if not (short := len(recruits) % span):
            return years.sum(1)
        last = recruits[-short:].sum() * years.sum() / years[:, :short].sum()
        return torch.cat([years.sum(1), last[None]])

    def points(self, spawners: Tensor) -> Tensor:
        return self.p.averaged @ spawners[: self.p.averaged.shape[1]]

    def recruits(self, spawners: Tensor) -> Tensor:
        return self.form.recruits(self.p, self.anchors, spawners)

    def log_median(self, spawners: Tensor) -> Tensor:
        """[fitted step] of recruits, in their seasons, after another series [step] of spawners."""
        p = self.p
        found = (self.recruits(self.points(spawners))[p.point] / p.span).log()[p.fitted_steps]
        return (
            found + self._seasonal[p.season] + (0 if self._explained is None else self._explained)
        )

    def _over_median(self, variance: Tensor) -> Tensor:
        return (variance / 2).exp() if self.form.bias_correction else torch.ones_like(variance)

    @property
    def multifan_bias(self) -> Tensor:
        """Mean over median recruits, if all that the residuals hold were noise."""
        return self._over_median(self.residuals.square().mean())

    @property
    def bias(self) -> Tensor:
        """Mean recruits over the curve's. Seasons and covariates count as they were, and only the
        rest as lognormal noise, with each season's own variance."""
        p, known = self.p, torch.ones_like(self.residuals[0])
        if p.by_weights and self.form.yearly:
            residuals = (self.whole_points / self.predicted).log()[p.fitted]
            return self._over_median(residuals.square().mean())
        if p.by_weights:  # the curve runs through the seasons' geometric mean
            seasonal = p.season_mean @ self.residuals
            seasonal = seasonal - seasonal.mean()
            noise = self.residuals - seasonal[p.season]
        else:
            seasonal, noise = self._seasonal, self.residuals
            known = known if self._explained is None else self._explained.exp().mean()
        return known * (seasonal.exp() * self._over_median(p.season_mean @ noise.square())).mean()

    def equilibrium(self, per_recruit: Tensor, bias: Tensor | None = None) -> Tensor:
        """Mean recruits in a step, given the spawning biomass that each will make."""
        span, bias = self.p.span, self.bias if bias is None else bias
        return self.form.equilibrium(self.p, self.anchors, per_recruit / span, bias) / span
