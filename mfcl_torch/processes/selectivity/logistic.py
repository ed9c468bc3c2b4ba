from typing import Literal

import numpy as np
from torch import Tensor
from torch.nn.functional import logsigmoid

from mfcl_torch.processes.selectivity import Curves, LengthSelectivity, Selectivity
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("logistic")
class Logistic(Selectivity):
    """s = 1 / (1 + 19^(-(age - age_50) / ages_to_95))."""

    age_50: Parameter = parameter(3.0, lower=-10.0, upper=100.0)
    """The age class that is half selected."""
    ages_to_95: Parameter = parameter(2.0, lower=0.05, upper=100.0, signed=True)
    by: Literal["age", "shared_length"] = "age"
    """With "shared_length", age is mean length, rescaled over all stocks to run from 1 to
    `last_age`."""

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        age = (
            curves.age if self.by == "age" else 1 + (curves.last_age - 1) * curves.position(self.by)
        )
        return logsigmoid(np.log(19) * (age - p.age_50) / p.ages_to_95)


@register("length_logistic")
class LengthLogistic(LengthSelectivity):
    """s = 1 / (1 + 19^(-(length - length_50) / length_to_95))."""

    length_50: Parameter = parameter(lower=0.0)
    length_to_95: Parameter = parameter(10.0, lower=0.1, signed=True)

    def log_at_length(self, p: Values, length: Tensor) -> Tensor:
        return logsigmoid(np.log(19) * (length - p.length_50) / p.length_to_95)
