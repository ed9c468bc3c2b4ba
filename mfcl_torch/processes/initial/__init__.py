"""The population at the start of the first step."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field
from torch import Tensor

from mfcl_torch.spec.form import Form, State, Terms, Values
from mfcl_torch.tensors import sum_squares


@dataclass(frozen=True)
class Start:
    """What one stock's initial numbers may depend on."""

    recruits: Tensor  # [step, region]
    typical_recruits: Callable[[], Tensor]  # of all regions together
    natural_mortality: Tensor  # [age]
    mortality: Tensor  # [period, region, age], natural and from known effort
    movement: Tensor  # [matrix, age, to, from]
    fished: bool  # False in the run without fishing
    kernels: bool = False  # see `Model.kernels`


class InitialPopulation(Form):
    kind: ClassVar[str] = "initial_population"
    default_form: ClassVar[str] = "equilibrium"
    deviation_kinds: ClassVar = {"deviations": "initial numbers"}
    holds_past_fishing: ClassVar[bool] = False
    """Whether its numbers are those of a fished stock, even in the run without fishing. That run
    then gives back the fish that fishing as in the first steps would have taken."""

    curvature_weight: float = Field(0.0, ge=0)
    """On the second differences, over ages, of log numbers."""

    @abstractmethod
    def numbers(self, p: Values, start: Start) -> Tensor:
        """[region, age]"""

    @property
    def before_movement(self) -> bool:
        """Whether these fish have yet to make any move that falls on the model's first date."""
        return True

    def penalties(self, p: Values, state: State) -> Terms:
        if not self.curvature_weight:
            return {}
        log_numbers = (state.rates.initial[p.stock, :, : p.ages] + 1e-10).log()
        return {"initial_curvature": self.curvature_weight * sum_squares(log_numbers.diff(2))}
