"""Future recruits: what the scenario expects, times each simulation's anomaly."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.errors import ModelError
from mfcl_torch.model.state import State
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.tensors import to_numpy, to_tensor


def _ratio(above: Tensor, below: Tensor) -> Tensor:
    return torch.where(below > 0, above / below, 1.0)


class Recruits:
    """Simulation 0 has no noise. The curve is always the `fitted` one, while `history` may be the
    run without fishing. Generators made from the same `seed` give every scenario the same luck."""

    def __init__(
        self,
        fitted: State,
        history: State,
        scenario: Scenario,
        noise: Noise,
        shape: tuple[int, int],
        seed: list[int],
    ) -> None:
        """`shape` is the simulations with noise, and the future steps."""
        self._data, self._noise, self._device = fitted.data, noise, fitted.model.device
        data, timeline = fitted.data, fitted.data.timeline
        has_curve = data.spec.stock_recruit is not None
        if scenario.recruitment == "curve" and not has_curve:
            raise ModelError('the model has no stock-recruit curve; use recruitment = "mean"')
        self.on_curve = has_curve and scenario.recruitment != "mean"
        self._curves = fitted.curves if self.on_curve else {}
        self.lag = next((curve.form.lag for curve in self._curves.values()), 0)
        self._spawner = to_tensor(data.spawner, self._device)
        every = np.arange(data.steps + shape[1])
        self._season = (timeline.season[0] - 1 + every) % timeline.steps_per_year

        self._recruits = recruits = history.recruits  # [step, stock, region]
        own = self._season[: data.steps] == np.arange(timeline.steps_per_year)[:, None]
        by_season = torch.stack([recruits[to_tensor(steps, self._device)].mean(0) for steps in own])
        self._seasonal = _ratio(by_season, by_season.mean(0))  # [season, stock, region]
        if not scenario.seasonal_recruitment:
            self._seasonal = torch.ones_like(by_season)
        period = scenario.span("recruitment", timeline)
        period = np.arange(data.steps) if period is None else period
        self._pattern = self._mean(period)

        pool = noise.span("recruitment", timeline)
        self._pool = self._default_pool(period) if pool is None else pool
        self._anomaly = self._anomalies(history)
        self._draws = self._factors = None
        random = np.random.default_rng(seed)
        if noise.recruitment == "lognormal":
            self._factors = self._lognormal(random, shape)
        elif noise.recruitment != "none":
            self._draws = to_tensor(self._drawn_steps(random, shape), self._device)

    def _mean(self, steps: np.ndarray) -> Tensor:
        """[stock, region] mean recruits or, on the curve, their share of what the curve gives."""
        mean = self._recruits[to_tensor(steps, self._device)].mean(0)
        return mean / mean.sum(1)[self._spawner, None] if self.on_curve else mean

    def _default_pool(self, period: np.ndarray) -> np.ndarray:
        if self._noise.recruitment == "absolute":
            return np.arange(self._data.steps)
        if not self.on_curve:
            return period
        p = next(iter(self._curves.values())).p
        point = to_numpy(p.point)
        return self.lag + np.flatnonzero((point >= p.fitted.start) & (point < p.fitted.stop))

    def _from_curve(self, spawners: Tensor) -> Tensor:
        """[..., stock] the mean recruits of a step, from spawning biomass [..., stock]."""
        found = {
            stock: curve.recruits(spawners[..., stock]) * curve.bias / curve.p.span
            for stock, curve in self._curves.items()
        }
        return torch.stack([found[spawner] for spawner in self._data.spawner.tolist()], -1)

    def _anomalies(self, history: State) -> Tensor:
        """[step, stock, region] past recruits over what would have been expected of them."""
        steps = np.arange(self._data.steps)
        expected = self._seasonal[to_tensor(self._season[steps], self._device)]
        if not self.on_curve:
            self._expected = expected * self._mean(self._pool)
        else:
            earlier = to_tensor((steps - self.lag).clip(min=0), self._device)
            total = self._from_curve(history.spawning_biomass[earlier])
            self._expected = expected * self._mean(steps) * total[..., None]
        return _ratio(self._recruits, self._expected)

    def _lognormal(self, random: np.random.Generator, shape: tuple[int, int]) -> Tensor:
        """[step, simulation, stock] with a mean of 1. The sexes of a stock share theirs."""
        past = to_numpy((self._recruits.sum(2) / self._expected.sum(2)).log())[self._pool]
        sd = past.std(axis=0) if self._noise.recruitment_sd is None else self._noise.recruitment_sd
        log_factor = sd * random.standard_normal((shape[1], shape[0], past.shape[1])) - sd**2 / 2
        return to_tensor(np.exp(log_factor)[..., self._data.spawner], self._device)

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

    def at(self, step: int, spawners: Tensor) -> Tensor:
        """[simulation, stock, region] from the spawning biomass [simulation, stock] that the
        curve looks back to."""
        found = self._pattern * self._seasonal[self._season[step]]
        total = self._from_curve(spawners) if self.on_curve else torch.ones_like(spawners)
        found = found * total[..., None]
        future = step - self._data.steps
        if self._factors is not None:
            found[1:] *= self._factors[future, ..., None]
        elif self._draws is not None and self._noise.recruitment == "absolute":
            found[1:] = self._recruits[self._draws[future]]
        elif self._draws is not None:
            found[1:] *= self._anomaly[self._draws[future]]
        return found
