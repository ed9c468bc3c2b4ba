from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.maturity import Maturity
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("at_age")
class MaturityAtAge(Maturity):
    """One value for each age class."""

    values: Parameter = parameter(axes=("age",), lower=0.0, upper=1.0)

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        return p.values[: p.ages]
