from typing import Any, Literal, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.data import Data
from mfcl_torch.data.blocks import spread_parameter
from mfcl_torch.data.timeline import season_means
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.recruitment import Recruitment
from mfcl_torch.processes.spline import log_mean_exp
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, hold, parameter
from mfcl_torch.tensors import innovation_squares, sum_squares

_USUAL_WEIGHT = 1.0
_SHARES_SUM_WEIGHT = 100.0  # the shares are normalised, so only this determines their sum


def _autocorrelated(series: Tensor) -> Tensor:
    """With the moment estimate of the correlation. As in MULTIFAN-CL, the first value enters only
    through that."""
    centred = series - series.mean()
    correlation = (centred[1:] * centred[:-1]).mean() / (centred * centred).mean()
    unexplained = 1 - correlation**2
    squares = innovation_squares(centred[1:], correlation) / unexplained
    return squares + (len(series) - 2) * unexplained.log() / 2


@register("deviations")
class Deviations(Recruitment):
    """log R = log_mean + a deviation for each step + log region_share + a regional deviation."""

    log_mean: Parameter = parameter(17.0, lower=2.0, upper=30.0, share=["sex"])
    """Log of the geometric mean number of recruits in a step."""
    deviations: Parameter = parameter(
        0.0, axes=("free_step",), lower=-20.0, upper=20.0, share=["sex"]
    )
    """From the second step on; their mean is taken out."""
    spare_deviation: Parameter | None = parameter(
        0.0, optional=True, lower=-20.0, upper=20.0, share=["sex"]
    )
    """As in early MULTIFAN-CL, one more that counts only in their mean and their penalties."""
    sd: float | None = Field(None, gt=0)
    """Of log recruits about the stock-recruit curve or, in steps that it does not cover, about
    their mean; each season has its own level. By default, 1 / (2 sd^2) is `size_weight` plus the
    curve's `weight`."""
    fixed_last_steps: int = Field(0, ge=0)
    """How many steps at the end have no deviation of their own."""
    fixed_at: Literal["arithmetic_mean", "geometric_mean"] = "arithmetic_mean"
    """The recruitment of those steps."""
    region_share: Parameter | None = parameter(
        axes=("region",), optional=True, lower=1e-6, upper=1.5, share=["sex"]
    )
    """By default, equal."""
    region_deviations: Parameter | None = parameter(
        0.0, axes=("regional_step", "region"), optional=True, lower=-3.0, upper=3.0, share=["sex"]
    )
    """In every step but the last."""
    region_deviations_keep: Literal["total", "log_mean"] = "total"
    """What the regional deviations leave unchanged in each step."""
    region_deviation_weight: float = Field(2.0, ge=0)
    region_centring_weight: float = Field(100.0, ge=0)
    """On what is taken out of the regional deviations in each step."""
    size_weight: float = Field(_USUAL_WEIGHT, ge=0)
    """In place of `sd`. With `recruitment_by_weights`, it is on the deviations' squares."""
    step_weight: float = Field(0.0, ge=0)
    """On their first differences."""
    curvature_weight: float = Field(0.0, ge=0)
    """On their second differences from year to year, within each season."""
    trend_weight: float = Field(0.0, ge=0)
    autocorrelated: bool = False
    """Add their AR(1) likelihood, with an sd of 0.707 and the correlation that they show."""
    centring_weight: float = Field(1000.0, ge=0)
    """On their mean, which nothing else determines."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        steps = data.timeline.step_labels()
        if self.fixed_last_steps > data.steps - 2:
            raise ModelError(f"fixed_last_steps leaves none of the {data.steps} steps free")
        return {
            "free_step": steps[1 : data.steps - self.fixed_last_steps],
            "regional_step": steps[:-1],
        }

    def held(self, data: Data) -> dict[str, np.ndarray]:
        return {"region_share": ~data.occurs, "region_deviations": ~data.occurs[:, None]}

    def weight_about(self, curve_weight: float) -> float:
        return self.size_weight + curve_weight if self.sd is None else 0.5 / self.sd**2

    def _about_the_mean(self, data: Data) -> dict[str, Any]:
        """What the penalty on the steps that no curve covers needs."""
        curve, by_weights = data.spec.stock_recruit, data.oddities.recruitment_by_weights
        if self.sd is not None and by_weights:
            raise ModelError("sd needs format_version = 2, without recruitment_by_weights")
        weights = {self.size_weight, _USUAL_WEIGHT if curve is None else curve.weight}
        if self.sd is not None and weights != {_USUAL_WEIGHT}:
            raise ModelError("sd takes the place of size_weight, and of stock_recruit's weight")
        uncovered = np.ones(data.steps)
        if curve is not None and not by_weights:
            uncovered[curve.lag :][curve.prepare(data)["fitted_steps"]] = 0
        season, season_mean = data.timeline.by_season(np.arange(1, data.steps))
        return {
            "by_weights": by_weights,
            "plain_weight": self.weight_about(0.0 if curve is None else curve.weight),
            "uncovered": uncovered[1:],
            "season": season,
            "season_mean": season_mean,
            "spawner": data.spawner.tolist(),
        }

    def prepare(self, data: Data) -> dict[str, Any]:
        trend = np.linspace(-1, 1, data.steps - (self.spare_deviation is None))
        if self.spare_deviation is not None and not data.oddities.recruitment_by_weights:
            raise ModelError("spare_deviation needs the oddity recruitment_by_weights")
        return {
            **super().prepare(data),
            **self._about_the_mean(data),
            "trend": trend / np.linalg.norm(trend),
            "seasons": data.timeline.steps_per_year,
            "spawns": data.spawns.tolist(),
            "shares_move": self.region_share is not None and bool(self.region_share.estimate.any()),
        }

    def log_level(self, p: Values) -> Tensor:
        return p.log_mean

    def _series(self, p: Values) -> Tensor:
        """[step - 1] the deviations, with the fixed ones at the end."""
        if not self.fixed_last_steps:
            return p.deviations
        if self.fixed_at == "geometric_mean":
            return pad(p.deviations, (0, self.fixed_last_steps))
        return torch.cat([p.deviations, log_mean_exp(p.deviations).expand(self.fixed_last_steps)])

    def _after_spare(self, p: Values, series: Tensor) -> Tensor:
        if self.spare_deviation is None:
            return series
        return torch.cat([p.spare_deviation[None], series])

    def _log_share(self, p: Values) -> Tensor:
        share = p.occurs[p.stock]
        share = (share if self.region_share is None else share * p.region_share) + 1e-12
        return torch.log(share / share.sum())

    def _regional_level(self, p: Values, log_share: Tensor) -> Tensor:
        """[step - 1, 1]"""
        if self.region_deviations_keep == "total":
            return torch.logsumexp(p.region_deviations + log_share, 1, keepdim=True)
        return (p.region_deviations @ p.occurs[p.stock] / p.occurs[p.stock].sum())[:, None]

    def log_recruits(self, p: Values) -> Tensor:
        log_share = self._log_share(p)
        by_step = pad(self._series(p), (1, 0)) + (
            p.log_mean - self._after_spare(p, p.deviations).mean()
        )
        log_recruits = by_step[:, None] + log_share
        if self.region_deviations is None:
            return log_recruits
        regional = p.region_deviations - self._regional_level(p, log_share)
        return log_recruits + pad(regional, (0, 0, 0, 1))

    def penalties(self, p: Values, state: State) -> Terms:
        terms = {}
        counted = {"deviations", "region_deviations", "region_share"}
        counted -= set() if self.as_multifan else p.repeated
        if p.spawns[p.stock] if self.as_multifan else "deviations" in counted:
            terms["recruitment_deviations"] = self._roughness(
                p, self._after_spare(p, self._series(p))
            )
        if "deviations" in counted and self.autocorrelated:
            terms["recruitment_autocorrelation"] = _autocorrelated(self._series(p))
        if "deviations" in counted:
            mean = self._after_spare(p, p.deviations).mean()
            terms["recruitment_centring"] = self.centring_weight * mean**2
        if p.shares_move and "region_share" in counted:
            total = p.region_share @ p.occurs[p.stock]
            terms["recruitment_shares"] = _SHARES_SUM_WEIGHT * (total - 1) ** 2
        if self.region_deviations is not None and "region_deviations" in counted:
            level = self._regional_level(p, self._log_share(p))
            centre = 0 if self.region_deviations_keep == "total" else level
            size = sum_squares((p.region_deviations - centre) * p.occurs[p.stock])
            terms["regional_recruitment"] = (
                self.region_deviation_weight * size
                + self.region_centring_weight * sum_squares(level)
            )
        return terms

    def _size(self, p: Values, series: Tensor) -> Tensor:
        if p.by_weights:
            return self.size_weight * sum_squares(series - series.mean())
        departure = series - (p.season_mean @ series)[p.season]
        if p.spawns[p.stock] or "deviations" in p.stocks[p.spawner[p.stock]].repeated:
            departure = departure * p.uncovered
        return p.plain_weight * sum_squares(departure)

    def _roughness(self, p: Values, series: Tensor) -> Tensor:
        penalty = self._size(p, series)
        if self.step_weight:
            penalty = penalty + self.step_weight * sum_squares(series.diff())
        if self.trend_weight:
            penalty = penalty + self.trend_weight * (series @ p.trend) ** 2
        if self.curvature_weight:
            lag, later = p.seasons, series
            if self.spare_deviation is None:  # the first year counts as zero
                later = pad(series[lag - 1 :], (lag, 0))
            yearly = later[lag:] - later[:-lag]
            penalty = penalty + self.curvature_weight * sum_squares(yearly[lag:] - yearly[:-lag])
        return penalty

    def in_production_model(self, data: Data, deviations: bool) -> Self:
        other, seasons = self.model_copy(deep=True), data.timeline.steps_per_year
        hold(other.region_share)
        hold(other.region_deviations)
        hold(other.spare_deviation)
        if deviations:
            return other
        if not data.oddities.recruitment_by_weights:  # the curve's own weight is then the only one
            other.sd, other.size_weight = None, 0.0
        fitted = spread_parameter(self.kind, self, "deviations", data, None).value
        season = np.arange(1, data.steps) % seasons
        free = season[: fitted.shape[1]]
        means = np.stack([fitted[:, free == own].mean(1) for own in range(seasons)], 1)
        other.fixed_last_steps = 0  # the first step has no deviation, so its season is the origin
        other.deviations = Parameter(value=(means - means[:, :1])[:, season], estimate=False)
        if self.region_deviations is not None:
            regional = spread_parameter(self.kind, self, "region_deviations", data, None).value
            hold(other.region_deviations, season_means(regional, seasons, axis=1))
        return other
