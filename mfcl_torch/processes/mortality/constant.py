from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("constant")
class ConstantMortality(NaturalMortality):
    """The same at every age."""

    rate: Parameter = parameter(lower=1e-4, upper=10.0)
    """Per step."""

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        return p.rate.expand(p.ages)
