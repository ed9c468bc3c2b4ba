import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.selectivity import Curves
from mfcl_torch.processes.selectivity.coefficients import Coefficients
from mfcl_torch.processes.spline import log_mean_exp
from mfcl_torch.spec.form import Values, register


class CoefficientsAtAge(Coefficients):
    """A coefficient for each age class from `first_age` to `last_age`."""

    def axes(self, data: Data) -> dict[str, list[str]]:
        if len(np.unique(self.first_age)) > 1 or len(np.unique(self.last_age)) > 1:
            raise ModelError("fisheries that share this form need one first_age and one last_age")
        ages = data.labels()["age"][self.first_age.max() - 1 : self.last_age.max() or None]
        return {**super().axes(data), "coefficient": ages}


@register("free")
class Free(CoefficientsAtAge):
    """Log selectivity is the coefficient of each age, scaled to a mean of 1."""

    as_multifan: bool = False
    """Ignore the coefficients and select every age equally, as MULTIFAN-CL 2.2.7.6 does."""

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        if self.as_multifan:
            return torch.zeros_like(curves.age)
        at_age = p.coefficients.gather(1, (curves.age - curves.first_age).long())
        return at_age - log_mean_exp(at_age)
