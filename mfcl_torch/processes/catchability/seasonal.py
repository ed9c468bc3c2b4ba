from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter

_FULL_TURN = 2 * 3.14159  # to MULTIFAN-CL's digits


@register("seasonal")
class SeasonalCatchability(Catchability):
    """amplitude * sin(2 pi (month / 12 - timing)), with months counted within the model's year."""

    amplitude: Parameter = parameter(0.1, axes=("fishery",), lower=-4.0, upper=4.0, null=0.0)
    timing: Parameter = parameter(0.0, axes=("fishery",), lower=-3.0, upper=3.0)

    def prepare(self, data: Data) -> dict[str, Any]:
        month = np.mod(data.incidents.month - data.spec.time.first_month, 12) + 1
        return {**super().prepare(data), "time": month / 12}

    def log_effect(self, p: Values) -> Tensor:
        angle = _FULL_TURN * (p.time - p.timing.index_select(0, p.place))
        return self.of_incidents(p, p.amplitude) * torch.sin(angle)
