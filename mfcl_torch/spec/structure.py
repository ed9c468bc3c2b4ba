"""The frame of a model: its calendar, stocks, fisheries, size bins and reporting choices."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mfcl_torch.spec.base import Section

_ON_AN_EDGE = 1e-9  # of a bin's width

Reference = str | int
"""A fishery or region, by name or by its number from 1."""


class Time(Section):
    """The calendar. Fish recruit and age once a step, and every rate is per step."""

    steps_per_year: Literal[1, 2, 3, 4, 6, 12] = 1
    first_month: int = Field(1, ge=1, le=12)
    """The month in which the model's year starts."""
    movement_weeks: list[Annotated[int, Field(ge=1, le=48)]] | None = Field(None, min_length=1)
    """Weeks of the calendar year (four a month) in which fish move; by default, once a step."""
    as_multifan: bool = False
    """Count steps from the first record's date, and take the sd of length by whole months."""


class Stock(Section):
    """One population: a sex of a stock of a species."""

    species: str = "fish"
    stock: str = ""
    sex: Literal["both", "female", "male"] = "both"
    ages: int | None = Field(None, ge=3, le=400)
    """Age classes, where they differ from the model's."""
    regions: list[Reference] | None = Field(None, min_length=1)
    """Where it occurs; by default, everywhere."""

    @property
    def name(self) -> str:
        parts = (self.species, self.stock, "" if self.sex == "both" else self.sex)
        return " ".join(part for part in parts if part)

    @property
    def aliases(self) -> set[str]:
        """The words that choose it in a column `stocks`."""
        return {self.name, self.species, self.stock, self.sex} - {""}


def aliases_of(stocks: list[Stock]) -> set[str]:
    return set().union(*(stock.aliases for stock in stocks))


class Region(Section):
    name: str
    area: float = Field(1.0, gt=0)
    """Relative size; it scales the effort of fisheries that share a catchability."""


class Bins(Section):
    """Classes of length (cm) or weight (kg): equal ones, or those of `lower_edges`. The first and
    last hold the tails."""

    first: float | None = Field(None, ge=0)
    """The lower edge of the first bin."""
    width: float | None = Field(None, gt=0)
    count: int | None = Field(None, ge=2, le=2000)
    lower_edges: list[float] | None = Field(None, min_length=2, max_length=2000)
    """Of each bin, in place of the other keys. The last bin is as wide as the one before it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key is not None for key in (self.first, self.width, self.count)]
        if any(given) if self.lower_edges else not all(given):
            raise ValueError("give first, width and count, or else lower_edges")
        if self.edges()[0] < 0 or (self.widths() <= 0).any():
            raise ValueError("lower_edges must rise, from 0 or more")
        return self

    def __len__(self) -> int:
        return self.count or len(self.lower_edges or ())

    def edges(self) -> np.ndarray:
        if self.lower_edges:
            return np.array([*self.lower_edges, 2 * self.lower_edges[-1] - self.lower_edges[-2]])
        assert self.first is not None and self.width is not None
        return self.first + self.width * np.arange(len(self) + 1)

    def widths(self) -> np.ndarray:
        return np.diff(self.edges()) if self.lower_edges else np.full(len(self), self.width)

    def middles(self) -> np.ndarray:
        return self.edges()[:-1] + self.widths() / 2

    def place_of(self, size: np.ndarray) -> np.ndarray:
        """-1 below the first edge, and the number of bins from the last on."""
        return np.searchsorted(self.edges(), size + _ON_AN_EDGE * self.widths().min(), "right") - 1

    def has_edges_of(self, other: "Bins") -> bool:
        """Whether each bin of `other` starts where one of these does."""
        apart = abs(other.edges()[:-1, None] - self.edges()[:-1]).min(axis=1)
        return bool((apart <= _ON_AN_EDGE * self.widths().min()).all())


class Fishery(Section):
    name: str
    region: Reference = 1
    unit: Literal["numbers", "tonnes"] = "numbers"
    """What its catch or index counts."""
    length_bins: Bins | None = None
    """Those of its length samples, if they are coarser than the model's."""
    weight_bins: Bins | None = None


class MortalityCeiling(Section):
    """What keeps a catch-conditioned model defined when there are too few fish for the catch."""

    limit: float = Field(3.0, gt=0)
    """Total mortality in one period beyond which survival falls no further than 4/3 of it."""
    penalty_from: float = Field(0.8, gt=0)
    """The share of the limit above which total mortality is penalised."""
    weight: float = Field(100.0, ge=0)


class Catch(Section):
    method: Literal["conditioned", "errors"] = "conditioned"
    """Take each catch as exact, or predict it from effort and fit it."""
    ceiling: MortalityCeiling = MortalityCeiling()
    effort_groups: list[int] | None = None
    """By fishery; effort is scaled to a mean of 1 within each group, or else each fishery."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.method == "errors" and self.ceiling != MortalityCeiling():
            raise ValueError('a ceiling applies only to method = "conditioned"')
        return self


class Advice(Section):
    """The spans of time, and the ages, behind the reported quantities."""

    fishing_steps: int | None = Field(None, ge=1)
    """The yield curve scales mean F at age over this many last steps; by default, five years."""
    fishing_steps_omitted: int | None = Field(None, ge=0)
    """... less this many at the very end; by default, one year."""
    recent_years: int = Field(4, ge=1)
    """The span of "recent" biomass; recent F is the same span, one year earlier."""
    unfished_years: int = Field(10, ge=1)
    """The span of mean unfished spawning biomass, which ends one year before the last."""
    closed_fisheries: list[Reference] | None = None
    """The fisheries left out of the run without fishing; by default, all."""
    unfished_recruitment: Literal["adjusted", "as_fitted"] = "adjusted"
    """Whether recruits of that run rise along the stock-recruit curve."""
    age_groups: list[tuple[int, int]] | None = None
    """First and last age class of each exploitation rate; by default 2-5, and 6 and over."""
    by_region: bool = False
    """Also give each region's part of MSY, and of the biomass at it."""
    yield_multipliers: list[Annotated[float, Field(ge=0)]] | None = None
    """By fishery, a factor on its share of the yield curve's fishing pattern."""
    target_spr: float = Field(0.4, gt=0, lt=1)
    """For `f_spr`: spawning biomass per recruit, as a share of that without fishing."""
    target_depletion: float = Field(0.4, gt=0, lt=1)
    """For `f_depletion`: equilibrium spawning biomass, as a share of `sb0`."""
