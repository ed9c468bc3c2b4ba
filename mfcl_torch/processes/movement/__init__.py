"""Movement between regions."""

from abc import abstractmethod
from typing import ClassVar

from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.spec.form import Form, Values


class Movement(Form):
    kind: ClassVar[str] = "movement"
    default_form: ClassVar[str] = "diffusion"

    @abstractmethod
    def matrices(self, p: Values) -> Tensor:
        """[matrix, age or 1, to, from] with columns that sum to 1. There is a matrix for each of
        the year's movement weeks or, if `varies_by_year`, for each time that fish move."""

    @property
    def varies_by_year(self) -> bool:
        return False

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"season": [str(n + 1) for n in range(len(data.timeline.movement_weeks))]}
