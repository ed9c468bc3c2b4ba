from typing import Any

from scipy.special import xlogy
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.likelihoods.composition import Cells, SizeLikelihood
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import Values, register

_LEAST_SHARE = 1e-10  # bounds the cost of a fish where none is expected


@register("multinomial")
class Multinomial(SizeLikelihood):
    """With o observed and q predicted, each bin adds effective size * o log(o / q)."""

    divisor: Numbers = 1.0

    def constants(self, cells: Cells, data: Data) -> dict[str, Any]:
        fish = cells.effective_size * cells.observed
        return {"fish": fish, "best": xlogy(fish, cells.observed)}

    def misfit(self, p: Values, predicted: Tensor) -> Tensor:
        return p.best - p.fish * (predicted + _LEAST_SHARE).log()
