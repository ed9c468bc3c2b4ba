"""A production model's objective: lognormal indices, with the normal constants, and penalties."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.production.dynamics import Bounded, Dynamics, History
from mfcl_torch.tensors import to_numpy, to_tensor

Arrays = dict[str, np.ndarray]  # the parameters, by name

_LEAST_SD = 1e-3
_LEAST_SD_WITH_DEVIATIONS = 0.05  # free recruits can follow an index exactly, at no finite cost


@dataclass(frozen=True)
class Evaluation:
    p: dict[str, Tensor]  # with any values that were worked out in closed form
    history: History
    catchability: Tensor  # [step, index]
    predicted: Tensor  # [step, index]
    terms: dict[str, Tensor]


class IndexLikelihood:
    """`start` holds every parameter; those that no search names keep these values, but for `log_q`
    and `log_sd`, which then take their closed forms."""

    def __init__(self, dynamics: Dynamics, index_sd: float | None) -> None:
        self.dynamics, self._index_sd = dynamics, index_sd
        series, device = dynamics.series, dynamics.device
        self.blocks, indices = dynamics.blocks(), np.zeros(len(series.indexed))
        self.least_sd = _LEAST_SD_WITH_DEVIATIONS if "innovations" in self.blocks else _LEAST_SD
        self.blocks |= {
            "log_initial": Bounded(np.array(0.0), -5.0, 2.0),
            "trend": Bounded(indices, -0.99, 0.99),
            "log_q": Bounded(indices, -np.inf, np.inf),
            "log_sd": Bounded(indices, np.log(self.least_sd), 3.0),
        }
        self.start = {name: block.start for name, block in self.blocks.items()}
        self._seen = to_tensor(1.0 * (series.index > 0), device)
        self._log_index = to_tensor(np.nan_to_num(np.log(series.index)), device)
        self._time = to_tensor(np.linspace(-1, 1, len(series.year))[:, None], device)

    def pack(self, values: Arrays, free: Collection[str]) -> np.ndarray:
        return np.concatenate([np.ravel(values[name]) for name in free])

    def evaluate(self, x: Tensor, values: Arrays, free: Collection[str], order: int) -> Evaluation:
        p = {name: to_tensor(value, x.device) for name, value in values.items()}
        for name, part in zip(free, x.split([p[name].numel() for name in free]), strict=True):
            p[name] = part.reshape(p[name].shape)
        history, count = self.dynamics.history(p, order), self._seen.sum(0)
        drift = 1 + p["trend"] * self._time
        abundance = drift * history.exploitable[:, self.dynamics.series.indexed.tolist()]
        gap = (self._log_index - abundance.log()) * self._seen
        if "log_q" not in free:
            p["log_q"] = gap.sum(0) / count
        squares = ((gap - p["log_q"]) ** 2 * self._seen).sum(0)
        if self._index_sd is not None:
            p["log_sd"] = torch.full_like(count, np.log(self._index_sd))
        elif "log_sd" not in free:
            p["log_sd"] = (squares / count).clamp(min=self.least_sd**2).log() / 2
        indices = (
            count * (p["log_sd"] + np.log(2 * np.pi) / 2) + squares / 2 * (-2 * p["log_sd"]).exp()
        )
        terms, q = {"indices": indices.sum(), **history.penalties}, p["log_q"].exp()
        return Evaluation(p, history, q * drift, q * abundance, terms)

    def completed(self, x: np.ndarray, values: Arrays, free: Collection[str]) -> Arrays:
        found = self.evaluate(to_tensor(x, self.dynamics.device), values, free, 0)
        return {name: to_numpy(value) for name, value in found.p.items()}

    def objective(self, values: Arrays, free: Collection[str]) -> Objective:
        def total(x: Tensor, order: int) -> Tensor:
            return torch.stack(list(self.evaluate(x, values, free, order).terms.values())).sum()

        blocks = [self.blocks[name] for name in free]
        lower = np.concatenate([np.full(block.start.size, block.lower) for block in blocks])
        upper = np.concatenate([np.full(block.start.size, block.upper) for block in blocks])
        return Objective(total, lower, upper, self.dynamics.device, 40 * len(self._time))
