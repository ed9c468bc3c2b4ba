"""What a production model must give, and the models with one pool of biomass."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.production.recursion import unroll
from mfcl_torch.production.series import Series
from mfcl_torch.tensors import soft_floor, sum_squares, to_tensor

Tensors = Mapping[str, Tensor]  # the parameters, by name
SHORTFALL_WEIGHT = 100.0
_FLOOR = 1e-3  # of K: below it, biomass decays smoothly and is penalised
_LEAST = 1e-30


@dataclass(frozen=True)
class Bounded:
    """A parameter's start, and its bounds."""

    start: np.ndarray
    lower: float
    upper: float


@dataclass(frozen=True)
class History:
    exploitable: Tensor  # [step, fleet], what each index follows
    series: dict[str, Tensor]  # [step + 1], at the start of each step and after the last
    penalties: dict[str, Tensor]


class Dynamics(ABC):
    """`log_k` sets the scale; `log_initial` is the log of first over unfished biomass."""

    def __init__(self, series: Series, device: torch.device) -> None:
        self.series, self.device = series, device
        self.yearly_catch = series.catch.sum(1).mean() * series.steps_per_year

    def scale(self) -> Bounded:
        log_catch = np.log(self.yearly_catch)
        return Bounded(np.array(log_catch), log_catch - 3, log_catch + 9)

    def guesses(self) -> list[dict[str, float]]:
        """Starting values to choose among."""
        return [{"log_k": np.log(self.yearly_catch * times)} for times in 2.0 ** np.arange(-1, 8)]

    @abstractmethod
    def blocks(self) -> dict[str, Bounded]: ...

    @abstractmethod
    def history(self, p: Tensors, order: int) -> History: ...

    @abstractmethod
    def quantities(self, p: Tensors, history: History) -> dict[str, Tensor]:
        """Those of its own, and `msy` (of one step) and `b_msy` if its yield has a peak."""


class Schaefer(Dynamics):
    """B' = B + r B (1 - B / K) - C."""

    peak = 0.5  # B_MSY / K

    def growth(self, depletion: Tensor) -> Tensor:
        return depletion * (1 - depletion)

    def blocks(self) -> dict[str, Bounded]:
        return {"log_k": self.scale(), "log_r": Bounded(np.array(-2.0), -10.0, float(np.log(2)))}

    def guesses(self) -> list[dict[str, float]]:
        rates = np.log(np.array([0.05, 0.2, 0.8]) / self.series.steps_per_year)
        return [guess | {"log_r": rate} for guess, rate in product(super().guesses(), rates)]

    def history(self, p: Tensors, order: int) -> History:
        rate, capacity = p["log_r"].exp(), p["log_k"].exp()
        taken = to_tensor(self.series.catch.sum(1, keepdims=True), self.device) / capacity

        def remaining(depletion: Tensor, catch: Tensor) -> Tensor:
            return depletion + rate * self.growth(depletion) - catch

        def step(depletion: Tensor, catch: Tensor) -> Tensor:
            return soft_floor(remaining(depletion, catch), _FLOOR)

        depletion = unroll(step, p["log_initial"].exp()[None], taken, order)
        shortfall = torch.relu(_FLOOR - remaining(depletion[:-1], taken)) / taken.mean()
        biomass = capacity * depletion
        return History(
            biomass[:-1].expand(-1, len(self.series.fleets)),
            {"biomass": biomass[:, 0], "depletion": depletion[:, 0]},
            {"shortfall": SHORTFALL_WEIGHT * sum_squares(shortfall)},
        )

    def quantities(self, p: Tensors, history: History) -> dict[str, Tensor]:
        rate, capacity = p["log_r"].exp(), p["log_k"].exp()
        msy = rate * capacity * self.growth(rate.new_tensor(self.peak))
        return {"r": rate, "K": capacity, "msy": msy, "b_msy": self.peak * capacity}


class Fox(Schaefer):
    """B' = B + r B log(K / B) - C. Ricard and Kolody's r is this one times log K."""

    peak = float(np.exp(-1))

    def growth(self, depletion: Tensor) -> Tensor:
        return -depletion * depletion.clamp(min=_LEAST).log()
