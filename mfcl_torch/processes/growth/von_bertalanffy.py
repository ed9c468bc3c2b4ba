from torch import Tensor

from mfcl_torch.processes.growth import Growth, age_at_progress, progress
from mfcl_torch.spec.form import Values, register


@register("von_bertalanffy")
class VonBertalanffy(Growth):
    """L(t) = L1 + (LA - L1) (1 - exp(-K t)) / (1 - exp(-K (A - 1)))."""

    def length(self, p: Values, age: Tensor) -> Tensor:
        return p.first_length + (p.last_length - p.first_length) * progress(p.rate, age, p.ages - 1)

    def age_at_length(self, p: Values, length: Tensor) -> Tensor:
        along = (length - p.first_length) / (p.last_length - p.first_length)
        return age_at_progress(p.rate, along, p.ages - 1)

    def along(self, p: Values, age: Tensor) -> Tensor:
        return progress((p.stocks[0] if self.as_multifan else p).rate, age, p.ages - 1)
