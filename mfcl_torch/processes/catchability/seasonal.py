from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import to_tensor

_FULL_TURN = 2 * 3.14159  # to MULTIFAN-CL's digits


def _time_of_year(data: Data, month: np.ndarray) -> np.ndarray:
    return (np.mod(month - data.spec.time.first_month, 12) + 1) / 12


def _wave(p: Values, time: Tensor, place: Tensor) -> Tensor:
    angle = _FULL_TURN * (time - p.timing.index_select(0, place))
    return p.amplitude.index_select(0, place) * torch.sin(angle)


@register("seasonal")
class SeasonalCatchability(Catchability):
    """amplitude * sin(2 pi (month / 12 - timing)), with months counted within the model's year."""

    amplitude: Parameter = parameter(0.1, axes=("fishery",), lower=-4.0, upper=4.0, null=0.0)
    timing: Parameter = parameter(0.0, axes=("fishery",), lower=-3.0, upper=3.0)

    def prepare(self, data: Data) -> dict[str, Any]:
        return {**super().prepare(data), "time": _time_of_year(data, data.incidents.month)}

    def log_effect(self, p: Values) -> Tensor:
        return _wave(p, p.time, p.place) * p.applies

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        time = to_tensor(_time_of_year(data, month), like.device)
        return _wave(p, time, p.place[like]) * p.applies[like]
