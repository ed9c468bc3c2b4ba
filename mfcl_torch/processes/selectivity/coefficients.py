"""What forms that are a row of free coefficients share."""

from pydantic import Field
from torch import Tensor

from mfcl_torch.processes.selectivity import Selectivity
from mfcl_torch.spec.form import Values
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares


class Coefficients(Selectivity):
    coefficients: Parameter = parameter(0.0, axes=("coefficient",), lower=-20.0, upper=7.0)
    size_weight: float = Field(1e-4, ge=0)
    """On the coefficients' squares, for each fishery."""
    smoothness_weight: float = Field(0.1, ge=0)
    """On their second differences, for each fishery."""

    def curve_penalty(self, p: Values) -> Tensor:
        size = self.size_weight * sum_squares(p.coefficients)
        return size + self.smoothness_weight * sum_squares(p.coefficients.diff(2))
