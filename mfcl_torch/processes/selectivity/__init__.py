"""Selectivity: the relative vulnerability of each age class to a fishery."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.growth import LengthAtAge, progress
from mfcl_torch.spec.base import Integers, Numbers, Switches
from mfcl_torch.spec.form import Form, Values
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.spec.structure import Reference

LOG_NONE = -20.0  # log selectivity of ages that are not caught


@dataclass(frozen=True)
class Curves:
    """Where to evaluate a batch of one stock's curves. Ages outside a curve's range are moved to
    its nearer end."""

    age: Tensor  # [curve, age], the class from 1
    first_age: Tensor  # [curve, 1]
    last_age: Tensor  # [curve, 1]
    growth: LengthAtAge
    stocks: list[LengthAtAge]

    @property
    def length(self) -> Tensor:
        """[curve, age] mean length at the start of a step."""
        return self.growth.mean[self.age.long() - 1]

    def position(self, by: str) -> Tensor:
        """[curve, age] from 0 to 1, evenly in age, in growth, or in all stocks' lengths."""
        if by == "age":
            return (self.age - 1) / (self.last_age - 1)
        if by == "growth":
            return progress(self.growth.p.rate, self.age - self.first_age, self.last_age - 1)
        first, last = self.first_age.long() - 1, self.last_age.long() - 1
        lowest, highest = -self.stocks[0].mean[first], self.growth.mean[last]
        for number, stock in enumerate(self.stocks):
            top = stock.mean[last.clamp(max=len(stock.mean) - 1)]
            lowest = _smooth_larger(lowest, -stock.mean[first]) if number else lowest
            highest = _smooth_larger(highest, top) if number else top
        return (self.length + lowest) / (highest + lowest)


def _smooth_larger(x: Tensor, y: Tensor) -> Tensor:
    """The larger of two lengths, blended where they are within half a millimetre."""
    lead = ((x - y) / 0.05).clamp(-1, 1)
    return y + (x - y) * (0.5 + 0.75 * lead - 0.25 * lead**3)


class Selectivity(Form):
    """Curves that some fisheries share: one for each season and block of years.

    Each option from `first_age` on takes one value, or one for each of the fisheries.
    """

    kind: ClassVar[str] = "selectivity"
    default_form: ClassVar[str] = "logistic"
    leading_axes: ClassVar[tuple[str, ...]] = ("stock", "season", "block")

    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, each fishery that no other entry names gets its own copy of this one."""
    seasons: list[list[int]] | None = Field(None, min_length=1)
    """The months of each season."""
    breaks: list[int] = Field([])
    """The years in which a new block starts."""
    scale: Literal["none", "mean", "last"] = "none"
    """What is scaled to 1: the mean over `first_age` to `last_age`, or the value at the last."""
    covariate: str | None = None
    """A name in the covariates table."""
    covariate_effect: Parameter | None = parameter(
        0.0, optional=True, lower=-5.0, upper=5.0, null=0.0
    )
    """Adds effect * covariate * x to log selectivity, where x is age scaled from -1 to 1."""
    first_age: Integers = 1
    """Younger fish are not caught."""
    last_age: Integers = 0
    """Older fish are selected as this class is; 0 means the oldest."""
    none_from_last_age: Switches = False
    """Instead, that class and older ones are not caught."""
    curvature_weight: Numbers = 0.0
    """On the second differences of log(0.1 + selectivity), at the fishery's first record."""
    third_difference_weight: Numbers = 0.0
    nondecreasing_weight: Numbers = 0.0
    """On the cube of each fall in log selectivity."""
    nondecreasing_in: Switches = True
    """Or, by fishery, season and block, the curves that have that penalty."""
    old_fish_weight: Numbers = 0.0
    """On selectivity from `last_age` on, as a share of its peak."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        months = [month for season in self.seasons or [] for month in season]
        if len(set(months)) < len(months) or not set(months) <= set(range(1, 13)):
            raise ValueError("seasons must hold months from 1 to 12, each at most once")
        if self.breaks != sorted(set(self.breaks)):
            raise ValueError("breaks must be rising years")
        return self.with_covariate()

    @abstractmethod
    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        """[curve, age]. Each parameter has a leading curve axis, and a scalar is [curve, 1]."""

    def curve_penalty(self, p: Values) -> Tensor | None:
        """Any penalty on the parameters of a batch of curves."""
        return None

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {
            "season": [str(n + 1) for n in range(len(self.seasons or [0]))],
            "block": ["first", *(f"from {year}" for year in self.breaks)],
        }

    def over_other_years(self, old: Data, new: Data) -> Self:
        breaks = [year for year in self.breaks if year <= new.incidents.year.max()]
        chosen = self.nondecreasing_in
        chosen = chosen[..., : len(breaks) + 1] if chosen.ndim else chosen
        return self.carried_over(old, new, breaks=breaks, nondecreasing_in=chosen)


class LengthSelectivity(Selectivity):
    """A curve in length. It shapes the lengths caught within each age class, and selectivity at
    age is its mean over that class's lengths."""

    as_multifan: bool = False
    """Take the sum over length bins as *log* selectivity at age, as MULTIFAN-CL does."""
    nondecreasing_in_weight: bool = False
    """Also penalise its falls over the first weight bins, as many as there are length bins."""

    @abstractmethod
    def log_at_length(self, p: Values, length: Tensor) -> Tensor:
        """[curve, length]"""

    def log_selectivity(self, p: Values, curves: Curves) -> Tensor:
        return torch.zeros_like(curves.age)  # the engine adds the part that comes from length
