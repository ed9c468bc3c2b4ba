"""Maturity: each age class's share in spawning biomass."""

from abc import abstractmethod
from typing import ClassVar

from torch import Tensor

from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.spec.form import Form, Values


class Maturity(Form):
    kind: ClassVar[str] = "maturity"
    default_form: ClassVar[str] = "at_age"

    @abstractmethod
    def at_age(self, p: Values, lengths: LengthAtAge) -> Tensor:
        """[age] from 0 to 1."""
