"""Weight at length."""

from abc import abstractmethod
from typing import ClassVar

from torch import Tensor

from mfcl_torch.spec.form import Form, Values


class Weight(Form):
    kind: ClassVar[str] = "weight"
    default_form: ClassVar[str] = "allometric"

    @abstractmethod
    def mean(self, p: Values, length: Tensor, sd: Tensor) -> Tensor:
        """Mean weight (kg) of fish whose length is normal with this mean and sd."""

    @abstractmethod
    def length_of(self, p: Values, weight: Tensor) -> tuple[Tensor, Tensor]:
        """The length of a fish of this weight, and (to any constant factor) its derivative."""
