import torch
from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge, progress
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("lorenzen")
class Lorenzen(NaturalMortality):
    """log M = log_rate + exponent * log(mean length / last_length)."""

    log_rate: Parameter = parameter(lower=-20.0, upper=2.0)
    """Log M per step, in the last age class."""
    exponent: Parameter = parameter(-1.0, estimate=False, lower=-20.0, upper=2.0)
    as_multifan: bool = False
    """Take lengths from a von Bertalanffy curve, whatever the form of growth."""

    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        growth, mean = lengths.p, lengths.mean
        if self.as_multifan:
            along = progress(growth.rate, lengths.age, p.ages - 1)
            mean = torch.lerp(growth.first_length, growth.last_length, along)
            mean = lengths.form.with_offsets(growth, mean)
        return torch.exp(p.log_rate + p.exponent * torch.log(mean / growth.last_length))
