from torch import Tensor

from mfcl_torch.plugins import Curves, Parameter, Selectivity, Values, parameter, register


@register("gamma")
class Gamma(Selectivity):
    """A dome with a long right tail: s = (r exp(1 - r))^shape, where r = age / peak_age."""

    peak_age: Parameter = parameter(4.0, lower=0.5, upper=50.0)
    """The age class that is fully selected."""
    shape: Parameter = parameter(3.0, lower=0.05, upper=50.0)
    """The larger it is, the narrower the dome."""

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        ratio = curves.age / p.peak_age  # [curve, age]
        return p.shape * (ratio.log() + 1 - ratio)
