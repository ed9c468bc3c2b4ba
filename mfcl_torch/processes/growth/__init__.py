"""Growth: the mean and spread of length at age."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.form import Form, State, Terms, Values
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares

_LARGEST_AGE_SHIFT = 0.95  # steps; Fournier et al. (1998), eq. 13
_HALVINGS, _NUDGE = 50, 1e-5  # to invert a curve, and to find its slope
_SHRINKING_WEIGHT = 1000.0  # on any fall in mean length that offsets cause


def progress(rate: Tensor, age: Tensor, last_age: Tensor | float) -> Tensor:
    """The von Bertalanffy curve scaled to run from 0 at age 0 to 1 at `last_age`."""
    return torch.expm1(-rate * age) / torch.expm1(-rate * last_age)


def age_at_progress(rate: Tensor, along: Tensor, last_age: int) -> Tensor:
    """The inverse of `progress`; far past `last_age` for what the curve never reaches."""
    return -(1 + along * torch.expm1(-rate * last_age)).clamp(min=1e-20).log() / rate


class Growth(Form):
    """A curve through the mean lengths of the first and last age classes.

    The sd of length is `sd * exp(sd_slope * u)`, where u runs from -1 to 1 along the curve.
    """

    kind: ClassVar[str] = "growth"
    default_form: ClassVar[str] = "von_bertalanffy"
    deviation_kinds: ClassVar = {"cohort_deviations": "growth"}

    first_length: Parameter = parameter(lower=0.01)
    """Mean length (cm) of the first age class, at the start of a step."""
    last_length: Parameter = parameter(lower=0.01)
    """Mean length of the last age class."""
    rate: Parameter = parameter(lower=1e-4, upper=10.0)
    """K, per step."""
    sd: Parameter = parameter(lower=0.01)
    """The sd of length half way along the curve."""
    sd_slope: Parameter = parameter(0.0, estimate=False, lower=-3.0, upper=3.0)
    sd_by: Literal["length", "age"] = "length"
    """What u is proportional to."""
    binning: Literal["integrated", "midpoint"] = "integrated"
    """Each size bin gets the normal probability between its edges or, as in MULTIFAN-CL, the
    density at its middle, cut off at three sd."""
    offsets: Parameter | None = parameter(
        0.0, axes=("offset_age",), optional=True, lower=-50.0, upper=50.0
    )
    """Departures (cm) from the curve of age classes 2 to `last_offset_age`."""
    last_offset_age: int = Field(2, ge=2)
    cohort_deviations: Parameter | None = parameter(
        0.0, axes=("step",), optional=True, lower=-5.0, upper=5.0
    )
    """Each cohort grows as if it were 0.95 tanh(deviation / 2) steps older."""
    density_dependence: Parameter | None = parameter(
        0.0, optional=True, lower=-5.0, upper=5.0, null=0.0
    )
    """Adds this multiple of a cohort's standardised strength to its deviation."""
    as_multifan: bool = False
    """Take the sd of every stock along the first stock's curve; for a Richards curve, rescale u
    at each time of year."""

    @abstractmethod
    def length(self, p: Values, age: Tensor) -> Tensor:
        """Mean length at `age` steps after recruitment; the last class is `p.ages - 1`."""

    def caught_length(self, p: Values, age: Tensor) -> Tensor | None:
        """The mean length of the fish that are caught, if it is not `length`."""
        return None

    def age_at_length(self, p: Values, length: Tensor) -> Tensor:
        """The inverse of `length`, which need hold only from the first class to the last."""
        with torch.no_grad():
            age, reach = torch.zeros_like(length), p.ages - 1
            for _ in range(_HALVINGS):
                reach /= 2
                age = age + reach * (self.length(p, age + reach) < length)
            before, after = (age - _NUDGE).clamp(min=0), age + _NUDGE
            slope = (self.length(p, after) - self.length(p, before)) / (after - before)
        for _ in range(2):  # these move nothing, but carry the first and second derivatives
            step = (self.length(p, age) - length) / slope.clamp(min=1e-9)
            age = (age - step).clamp(0, p.ages - 1)
        return age

    def along(self, p: Values, age: Tensor) -> Tensor:
        """How far length has come, from 0 in the first class to 1 in the last."""
        return (self.length(p, age) - p.first_length) / (p.last_length - p.first_length)

    def spread(self, p: Values, along: Tensor) -> Tensor:
        return p.sd * torch.exp(p.sd_slope * (2 * along - 1))

    @property
    def varies_by_cohort(self) -> bool:
        return self.cohort_deviations is not None or self.density_dependence is not None

    def axes(self, data: Data) -> dict[str, list[str]]:
        if self.last_offset_age > data.stock_ages.min():
            raise ModelError("last_offset_age is beyond the last age class")
        return {"offset_age": [str(age) for age in range(2, self.last_offset_age + 1)]}

    def prepare(self, data: Data) -> dict[str, Any]:
        cohort = np.arange(data.steps)[:, None] - np.arange(data.ages)
        return {"cohort": np.where(cohort < 0, data.steps, cohort)}  # the extra one has no shift

    def age_shift(self, p: Values, recruits: Tensor) -> Tensor:
        """[step, age] how much older each class grows as if it were; `recruits` is [step]."""
        deviation = torch.zeros_like(recruits)
        if self.cohort_deviations is not None:
            deviation = deviation + p.cohort_deviations
        if self.density_dependence is not None:
            excess = recruits - recruits.mean()
            # a floor on the variance, since a fit starts with every cohort the same size
            variance = (excess * excess).mean() + (1e-3 * recruits.mean()) ** 2
            deviation = deviation + p.density_dependence * excess / variance.sqrt()
        shift = torch.nn.functional.pad(_LARGEST_AGE_SHIFT * torch.tanh(deviation / 2), (0, 1))
        return shift[p.cohort[:, : p.ages]]

    def at(self, p: Values, age: Tensor, sd_age: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd of length, [..., age], with offsets."""
        along = sd_age / (p.ages - 1) if self.sd_by == "age" else self.along(p, sd_age)
        return self.with_offsets(p, self.length(p, age)), self.spread(p, along)

    def with_offsets(self, p: Values, length: Tensor) -> Tensor:
        if self.offsets is None:
            return length
        return length + torch.nn.functional.pad(p.offsets, (1, p.ages - self.last_offset_age))

    def penalties(self, p: Values, state: State) -> Terms:
        if self.offsets is None:
            return {}
        lengths = state.biology[p.stock].lengths.mean[: self.last_offset_age + 1]
        return {"growth_offsets": _SHRINKING_WEIGHT * sum_squares(torch.relu(-lengths.diff()))}


@dataclass
class LengthAtAge:
    """One stock's lengths at the start of a step, for a cohort that grows as the curve does."""

    form: Growth
    p: Values
    age: Tensor  # [age], steps since recruitment
    mean: Tensor  # [age]
    sd: Tensor  # [age]

    @cached_property
    def on_curve(self) -> tuple[Tensor, Tensor]:
        """The mean without offsets, and the sd along this stock's own curve."""
        mean = self.form.length(self.p, self.age)
        along = (mean - self.p.first_length) / (self.p.last_length - self.p.first_length)
        return mean, self.form.spread(self.p, along)
