from typing import ClassVar

from torch import Tensor

from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@register("constant")
class ConstantCatchability(Catchability):
    """Log fishing mortality of a fully selected fish in an incident of average effort."""

    level_parameter: ClassVar[str] = "log_q"

    log_q: Parameter = parameter(-4.0, axes=("fishery",), lower=-25.0, upper=1.0)

    def log_effect(self, p: Values) -> Tensor:
        return self.of_incidents(p, p.log_q)
