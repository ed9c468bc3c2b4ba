import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.selectivity import Curves
from mfcl_torch.processes.selectivity.coefficients import Coefficients
from mfcl_torch.spec.form import Values, register


@register("midpoint_normal")
class MidpointNormal(Coefficients):
    """MULTIFAN-CL's double normal, which always peaks half way to `last_age`.

    With x from 1 at the first age to -1 at the last, s = 2^-(x / w)^2, where
    w = (1 + width / 10) exp(skew / 10) if x <= switch / 10, and has -skew elsewhere.
    """

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {**super().axes(data), "coefficient": ["switch", "width", "skew"]}

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        switch, width, skew = (p.coefficients / 10).split(1, -1)
        x = 1 - 2 * curves.position("age")
        return -np.log(2) * (x / ((1 + width) * torch.where(x <= switch, skew, -skew).exp())) ** 2
