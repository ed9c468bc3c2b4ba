"""Future recruits: what the scenario expects, times each simulation's anomaly."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.advice.recent import ratio_or_one, seasonal_recruits, shares_of_curve
from mfcl_torch.errors import ModelError, caution, listed
from mfcl_torch.model.state import State
from mfcl_torch.processes.stock_recruit import Anchors
from mfcl_torch.projection.batch import each_draw, with_noise
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.spec.form import Values
from mfcl_torch.tensors import autocorrelated, to_numpy, to_tensor


class _Curve(NamedTuple):
    parameters: dict[str, Tensor]
    anchors: tuple[Tensor, Tensor]
    mean: Tensor  # a step's mean recruits, over what the curve gives


class RecruitRates(NamedTuple):
    """What one set of parameters gives future recruitment."""

    curves: dict[int, _Curve]  # by the stock that spawns
    expected: Tensor  # [future step, stock, region], recruits or their share of the curve's
    past: Tensor  # [whole or unexplained by a covariate, step, stock, region], to draw from
    sd: Tensor  # [the same, stock], of their log anomalies


class Recruits:
    """Simulation 0 has no noise. Those made from one `seed` give every scenario the same luck."""

    def __init__(
        self,
        fitted: State,
        scenario: Scenario,
        noise: Noise,
        shape: tuple[int, int],
        seed: list[int],
    ) -> None:
        """`shape` is the simulations with noise, and the future steps."""
        self._data, self._device = fitted.data, fitted.model.device
        self._scenario, self._noise = scenario, noise
        data, timeline = fitted.data, fitted.data.timeline
        has_curve = data.spec.stock_recruit is not None
        if scenario.recruitment == "curve" and not has_curve:
            raise ModelError('the model has no stock-recruit curve; use recruitment = "mean"')
        self.on_curve = has_curve and scenario.recruitment != "mean"
        self._curves = fitted.curves if self.on_curve else {}
        self.lag = next((curve.form.lag for curve in self._curves.values()), 0)
        every = np.arange(data.steps + shape[1])
        self._season = (timeline.season[0] - 1 + every) % timeline.steps_per_year
        period = scenario.span("recruitment", timeline)
        self._period = np.arange(data.steps) if period is None else period
        pool = noise.span("recruitment", timeline)
        self._pool = self._default_pool() if pool is None else pool
        self._covariate = self._future_covariate(len(every))  # [step, region]
        self._explained = (~np.isnan(self._covariate[data.steps :])).any(axis=1).astype(int)

        self._draws = self._normal = None
        random = np.random.default_rng(seed)
        correlation = np.zeros(len(data.stocks))
        for stock, curve in fitted.curves.items() if has_curve else ():
            correlation[stock] = to_numpy(curve.step_correlation)
        if correlation.any() and shape[0] and noise.recruitment in ("resampled", "absolute"):
            caution(
                "past recruitment is drawn without the model's autocorrelation, which "
                'recruitment = "lognormal" keeps'
            )
        if noise.recruitment == "lognormal":
            normal = random.standard_normal((shape[1], shape[0], len(data.stocks)))
            self._normal = to_tensor(autocorrelated(normal, correlation), self._device)
        elif noise.recruitment != "none":
            self._draws = to_tensor(self._drawn_steps(random, shape), self._device)

    def _default_pool(self) -> np.ndarray:
        steps = np.arange(self._data.steps)
        if self._noise.recruitment == "absolute":
            return steps
        if not self.on_curve:
            return self._period
        return steps[self.lag :][next(iter(self._curves.values())).p.fitted_steps]

    def _future_covariate(self, end: int) -> np.ndarray:
        """[step, region] that of recruitment, with NaN where it has no value."""
        data, name = self._data, self._data.spec.recruitment.covariate
        if not name:
            return np.full((end, len(data.regions)), np.nan)
        found = data.covariate_until(name, end)
        missing = np.isnan(found[data.steps :])
        if not missing.all() and self._noise.recruitment == "absolute":
            caution(f"absolute draws take no notice of the future rows of the covariate {name!r}")
        if missing.any() and not missing.all():
            steps = data.steps + np.flatnonzero(missing.any(axis=1))
            years = listed(np.unique(data.timeline.year_of(steps)))
            caution(f"the covariate {name!r} lacks values in {years}, which get its mean effect")
        return found

    def _drawn_steps(self, random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """[future step, simulation] the past step that each repeats."""
        steps, given = self._data.steps, self._noise.recruitment_draws
        if given is not None:
            if given.shape != shape or given.min() < 1 or given.max() > steps:
                cause = f"recruitment_draws needs {shape[0]} rows of {shape[1]} steps"
                raise ModelError(f"{cause}, each from 1 to {steps}")
            return given.T - 1
        span = self._data.timeline.steps_per_year if self._noise.whole_years else 1
        pool, future = self._pool, self._season[steps:] % span
        starts = pool[(self._season[pool] % span == 0) & np.isin(pool + span - 1, pool)]
        if not len(starts):
            raise ModelError("the span that recruitment is drawn from holds no whole model year")
        block = (future[0] + np.arange(shape[1])) // span
        luck = random.random((block[-1] + 1, shape[0]))
        return starts[(luck * len(starts)).astype(int)][block] + future[:, None]

    def _of(self, values: Tensor, steps: np.ndarray) -> Tensor:
        return values[to_tensor(steps, self._device)]

    def _mean(self, recruits: Tensor, steps: np.ndarray) -> Tensor:
        """[stock, region] mean recruits or, on the curve, their share of what the curve gives."""
        own = self._of(recruits, steps)
        return shares_of_curve(self._data, own) if self.on_curve else own.mean(0)

    def _covariate_factor(self, fitted: State) -> Tensor:
        """[step, stock, region] its effect on recruits, over its mean effect in the past."""
        covariate = to_tensor(self._covariate, self._device)[:, None]
        if not self._data.spec.recruitment.covariate:
            return torch.ones_like(covariate)
        slope = torch.stack([p.covariate_effect for p in fitted.values["recruitment"]])
        effect = (slope * covariate).exp()
        past = np.arange(self._data.steps) if self.on_curve else self._period
        return (effect / self._of(effect, past).mean(0)).nan_to_num(1.0)

    def _on_curves(self, curves: dict[int, _Curve], spawners: Tensor) -> Tensor:
        """[..., stock] the mean recruits of a step, from spawning biomass [..., stock]."""
        found = {}
        for stock, own in curves.items():
            fitted = self._curves[stock]
            p = Values(**vars(fitted.p) | own.parameters)
            median = fitted.form.recruits(p, Anchors(*own.anchors), spawners[..., stock])
            found[stock] = median * own.mean
        return torch.stack([found[spawner] for spawner in self._data.spawner.tolist()], -1)

    def _curves_of(self, fitted: State) -> dict[int, _Curve]:
        found = {}
        for stock in self._curves:
            curve = fitted.curves[stock]
            parameters = {name: getattr(curve.p, name) for name, _ in curve.form.parameters()}
            anchors = (curve.anchors.first_spawners, curve.anchors.spawners_per_recruit)
            bias = curve.multifan_bias if self._scenario.multifan_bias else curve.bias
            found[stock] = _Curve(parameters, anchors, bias / curve.p.span)
        return found

    def rates(self, fitted: State, history: State) -> RecruitRates:
        """The curve is always the `fitted` one, while `history` may be the run without fishing."""
        recruits, curves, first = history.recruits, self._curves_of(fitted), self._data.steps
        seasonal = self._of(seasonal_recruits(self._data, recruits), self._season)
        if not self._scenario.seasonal_recruitment:
            seasonal = torch.ones_like(seasonal)
        if self.on_curve:
            steps = np.arange(first)
            spawners = self._of(history.spawning_biomass, (steps - self.lag).clip(min=0))
            usual = self._mean(recruits, steps) * self._on_curves(curves, spawners)[..., None]
        else:
            usual = self._mean(recruits, self._pool)
        factor, usual = self._covariate_factor(fitted), usual * seasonal[:first]
        usual = torch.stack([usual, usual * factor[:first]])
        log_anomaly = (recruits.sum(-1) / usual.sum(-1)).log()
        sd = log_anomaly[:, to_tensor(self._pool, self._device)].std(1, correction=0)
        if self._noise.recruitment_sd is not None:
            sd = torch.full_like(sd, self._noise.recruitment_sd)
        absolute = self._noise.recruitment == "absolute"
        past = recruits.expand_as(usual) if absolute else ratio_or_one(recruits, usual)
        expected = self._mean(recruits, self._period) * (seasonal * factor)[first:]
        return RecruitRates(curves, expected, past, sd)

    def at(self, step: int, spawners: Tensor, rates: RecruitRates, some: slice) -> Tensor:
        """[simulation, stock, region] from the spawning biomass [simulation, stock] that the
        curve looks back to. `rates` are by simulation. These are the one with no noise, and then
        `some` of those with it."""
        future, total = step - self._data.steps, torch.ones_like(spawners)
        if self.on_curve:
            by_draw = spawners.reshape(len(rates.sd), -1, spawners.shape[1])
            total = each_draw(self._on_curves, rates.curves, by_draw).view(spawners.shape)
        found, which = rates.expected[:, future] * total[..., None], self._explained[future]
        if self._normal is not None:  # with a mean of 1; the sexes of a stock share theirs
            sd = with_noise(rates.sd)[:, which]
            factor = (sd * self._normal[future, some] - sd**2 / 2).exp()
            found[1:] *= factor[:, self._data.spawner.tolist(), None]
        elif self._draws is not None:
            past = with_noise(rates.past)[:, which]
            drawn = past[torch.arange(len(past), device=self._device), self._draws[future, some]]
            found[1:] = drawn if self._noise.recruitment == "absolute" else found[1:] * drawn
        return found
