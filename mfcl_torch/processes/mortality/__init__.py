"""Natural mortality."""

from abc import abstractmethod
from typing import ClassVar

from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.spec.form import Form, Values


class NaturalMortality(Form):
    kind: ClassVar[str] = "natural_mortality"
    default_form: ClassVar[str] = "constant"

    @abstractmethod
    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        """[age] the rate per step."""
