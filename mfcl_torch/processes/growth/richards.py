import torch
from torch import Tensor

from mfcl_torch.processes.growth import Growth, age_at_progress, progress
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("richards")
class Richards(Growth):
    """L^(1/T) follows a von Bertalanffy curve, where T = exp(log_power); T = 1 is that curve."""

    log_power: Parameter = parameter(0.0, lower=-5.0, upper=5.0, null=0.0)
    negative_power: bool = False
    """Use T = -exp(log_power), a curve with an inflection."""
    caught_as_von_bertalanffy: bool = False
    """Give caught fish the mean lengths of T = 1, as MULTIFAN-CL once did."""

    def length(self, p: Values, age: Tensor) -> Tensor:
        power = -p.log_power.exp() if self.negative_power else p.log_power.exp()
        first = (p.first_length / p.last_length) ** (1 / power)
        scaled = first + (1 - first) * progress(p.rate, age, p.ages - 1)
        return p.last_length * scaled.clamp(min=1e-300) ** power

    def caught_length(self, p: Values, age: Tensor) -> Tensor | None:
        if not self.caught_as_von_bertalanffy:
            return None
        return torch.lerp(p.first_length, p.last_length, progress(p.rate, age, p.ages - 1))

    def age_at_length(self, p: Values, length: Tensor) -> Tensor:
        power = (-1 if self.negative_power else 1) * (-p.log_power).exp()
        first, last = p.first_length**power, p.last_length**power
        return age_at_progress(p.rate, (length**power - first) / (last - first), p.ages - 1)

    def along(self, p: Values, age: Tensor) -> Tensor:
        if not self.as_multifan:
            return super().along(p, age)
        length = self.length(p, age)
        return (length - length[..., :1]) / (length[..., -1:] - length[..., :1])
