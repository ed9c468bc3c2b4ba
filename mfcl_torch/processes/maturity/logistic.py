import numpy as np
import torch
from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.maturity import Maturity
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("logistic")
class LogisticMaturity(Maturity):
    """Logistic in each age's mean length."""

    length_50: Parameter = parameter(lower=0.0)
    """The length at which half are mature."""
    length_to_95: Parameter = parameter(lower=0.01)
    """How much longer they are when 95% are."""

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        return torch.sigmoid(np.log(19) * (lengths.mean - p.length_50) / p.length_to_95)
