import torch
from torch import Tensor

from mfcl_torch.processes.selectivity import Curves, Selectivity
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("double_normal")
class DoubleNormal(Selectivity):
    """A dome: normal curves with different sd either side of a peak."""

    peak_age: Parameter = parameter(3.0, lower=0.0, upper=100.0)
    left_sd: Parameter = parameter(1.0, lower=0.1, upper=100.0)
    right_sd: Parameter = parameter(3.0, lower=0.1, upper=100.0)

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        beyond = curves.age - p.peak_age
        return -0.5 * (beyond / torch.where(beyond < 0, p.left_sd, p.right_sd)) ** 2
