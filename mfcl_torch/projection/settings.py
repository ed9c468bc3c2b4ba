"""A projection in words: its scenarios, and its sources of noise."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from mfcl_torch.data.timeline import Timeline
from mfcl_torch.errors import ModelError
from mfcl_torch.projection.rules import HarvestRule, make_rule
from mfcl_torch.spec.base import Integers, Numbers, Section

_Factor = Annotated[float, Field(ge=0)]
Span = tuple[int, int]


class _Spans(Section):
    """A span of the past is given in model years, or in steps from 1."""

    recruitment_years: Span | None = None
    recruitment_steps: Span | None = None

    def span(self, name: str, timeline: Timeline) -> np.ndarray | None:
        """The steps of the span `name`, if it is given."""
        years, steps = getattr(self, f"{name}_years"), getattr(self, f"{name}_steps")
        if years and steps:
            raise ModelError(f"give {name}_years or {name}_steps, not both")
        if not (given := years or steps):
            return None
        labels = timeline.year if years else np.arange(timeline.steps) + 1
        if not labels[0] <= given[0] <= given[1] <= labels[-1]:
            key = f"{name}_{'years' if years else 'steps'}"
            raise ModelError(f"{key} must be a first and a last within {labels[0]}-{labels[-1]}")
        return np.flatnonzero((labels >= given[0]) & (labels <= given[1]))


class Scenario(_Spans):
    """Future fishing and recruitment. A multiplier is one number, or numbers by fishery."""

    catch: dict[str, _Factor] | _Factor | None = None
    """A multiplier of the mean catch of the base years."""
    effort: dict[str, _Factor] | _Factor | None = None
    """A multiplier of their effort, and so of their mean fishing mortality."""
    table: Any = None
    """Rows of year, fishery, and catch or effort: a table, or the path of a file."""
    base_years: Span | None = None
    """By default, the span that the yield curve uses."""
    base_steps: Span | None = None
    rule: Annotated[HarvestRule, PlainValidator(make_rule)] | None = None
    recruitment: Literal["curve", "mean"] | None = None
    """By default the curve, if the model has one. The span gives the mean or, for the curve, each
    region's share; by default it is the whole history."""
    seasonal_recruitment: bool = True
    multifan_bias: bool = False
    """Raise the curve as MULTIFAN-CL does, which counts any seasonal pattern as noise."""
    largest_f: float = Field(3.0, gt=0, le=20)
    """The most fishing mortality, at its peak age, with which one record's catch is pursued."""

    @field_validator("catch", "effort", mode="before")
    @classmethod
    def _name_fisheries(cls, given: Any) -> Any:
        factors = given.values() if isinstance(given, Mapping) else [given]
        numbers = (int, float, np.number)
        if given is not None and not all(isinstance(f, numbers) and f >= 0 for f in factors):
            raise ValueError("expected a multiplier of 0 or more, or such multipliers by fishery")
        return {str(key): given[key] for key in given} if isinstance(given, Mapping) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.catch, float) and isinstance(self.effort, float):
            raise ValueError("catch and effort cannot both apply to every fishery")
        return self

    def described(self) -> dict[str, Any]:
        """As plain values; a table is named by its path, if it has one."""
        found = self.model_dump(exclude={"table", "rule"}, exclude_none=True, mode="json")
        if self.table is not None:
            is_file = isinstance(self.table, str | os.PathLike)
            found["table"] = str(self.table) if is_file else "given"
        return found | ({} if self.rule is None else {"rule": self.rule.described()})


class Noise(_Spans):
    """What differs between simulations. Its span is the past that recruitment is drawn from."""

    recruitment: Literal["resampled", "absolute", "lognormal", "none"] = "resampled"
    recruitment_sd: float | None = Field(None, ge=0, le=5)
    """For lognormal; by default, that of the span's log anomalies."""
    whole_years: bool = True
    """Draw a year's steps together, each for its own season."""
    recruitment_draws: Integers | None = None
    """[simulation, future step] the past steps, from 1, to use in place of random ones."""
    parameters: bool | None = None
    """Draw all parameters together. By default they are, unless the first numbers are drawn."""
    numbers: bool = False
    """Draw only the first numbers at age, from the covariance of the estimates."""
    numbers_draws: Numbers | None = None
    """[simulation, stock, region, age from the second] first numbers to use in place of those."""
    effort_sd: float = Field(0.0, ge=0, le=5)
    """Of the log effort deviations of records that are set by effort."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.recruitment_sd is not None and self.recruitment != "lognormal":
            raise ValueError('recruitment_sd needs recruitment = "lognormal"')
        if self.recruitment_draws is not None and self.recruitment in ("lognormal", "none"):
            raise ValueError('recruitment_draws needs recruitment = "resampled" or "absolute"')
        if self.numbers and self.numbers_draws is not None:
            raise ValueError("give numbers or numbers_draws, not both")
        if self.parameters and (self.numbers or self.numbers_draws is not None):
            raise ValueError("drawn parameters give their own first numbers; leave out numbers")
        spanned = self.recruitment_years or self.recruitment_steps
        drawn = self.recruitment_draws is not None
        if spanned and (drawn or self.recruitment == "none" or self.recruitment_sd is not None):
            raise ValueError("with these settings nothing is drawn from the span of recruitment")
        return self


class ScenarioFile(Section):
    """The arguments of `project`, which checks their values."""

    years: Any = None
    simulations: Any = None
    seed: Any = None
    scenarios: dict[str, dict[str, Any]] = Field({})
    noise: dict[str, Any] = Field({})
    limits: dict[str, Any] = Field({})
