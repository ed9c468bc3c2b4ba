"""A grid's factors, and the members that they expand into."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.data.tables import COLUMNS
from mfcl_torch.diagnostics.editing import DATA, edited, flattened
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.native import read_data_file
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.spec.base import Section

_MOST_MEMBERS = 10_000


class _Factor(Section):
    key: str | None = None
    values: list[Any] | None = Field(None, min_length=1)
    multipliers: list[Annotated[float, Field(strict=True)]] | None = Field(None, min_length=1)
    levels: dict[str, dict[str, Any]] | None = Field(None, min_length=1)
    weights: list[Annotated[float, Field(gt=0, strict=True)]] | None = None

    @field_validator("values", "multipliers", "weights", mode="before")
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        """R has no list of one."""
        given = given.tolist() if hasattr(given, "tolist") else given
        return given if given is None or isinstance(given, list | tuple) else [given]

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [own for own in (self.values, self.multipliers, self.levels) if own is not None]
        if len(given) != 1 or (self.key is None) == (self.levels is None):
            raise ValueError("give a key with either values or multipliers, or else give levels")
        if self.weights is not None and len(self.weights) != len(given[0]):
            raise ValueError(f"there are {len(self.weights)} weights for {len(given[0])} levels")
        return self


class _Grid(Section):
    factors: dict[str, _Factor] = Field(min_length=1)


@dataclass
class Choice:
    """A level of one factor or, as a member of the grid, a level of each."""

    levels: dict[str, str]
    weight: float = 1.0
    values: dict[str, Any] = field(default_factory=dict)
    multipliers: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return ",".join(f"{factor}={level}" for factor, level in self.levels.items())

    def changed_keys(self) -> list[str]:
        return [*self.values, *self.multipliers]


def _label(value: Any, number: int) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else str(number)


def _with_data(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    values = dict(flattened(settings))
    for key, value in values.items():
        name = key.removeprefix(DATA)
        if key.startswith(DATA) and name in COLUMNS and isinstance(value, str | Path):
            values[key] = read_data_file(folder / value, name)
    return values


def _levels(name: str, factor: _Factor, folder: Path) -> list[Choice]:
    key = factor.key or ""
    if factor.multipliers is not None:
        found = [Choice({name: f"x{m:.10g}"}, multipliers={key: m}) for m in factor.multipliers]
    else:
        given = [(_label(v, n), {key: v}) for n, v in enumerate(factor.values or [], 1)]
        given += (factor.levels or {}).items()
        found = [Choice({name: label}, values=_with_data(own, folder)) for label, own in given]
    if len({level.name for level in found}) < len(found):
        raise ModelError("a level is given twice")
    for level, weight in zip(found, factor.weights or (), strict=False):
        level.weight = weight
    return found


def _overlap(first: list[Choice], second: list[Choice]) -> str | None:
    keys = ({f"{key}." for level in own for key in level.changed_keys()} for own in (first, second))
    pairs = sorted(itertools.product(*keys))
    return next((max(a, b)[:-1] for a, b in pairs if a.startswith(b) or b.startswith(a)), None)


def _try(source: Assessment, level: Choice) -> None:
    """Build the level's model, so that a mistake stops the grid before it starts."""
    changed = edited(source, level.values, level.multipliers)
    Model(changed.spec, changed.tables)


def members(source: Assessment, factors: StrPath | Mapping[str, Any]) -> list[Choice]:
    """Every combination of levels; the last factor changes fastest."""
    if isinstance(factors, Mapping) and "factors" not in factors:
        factors = {"factors": dict(factors)}
    file = TomlFile(factors)
    found: dict[str, list[Choice]] = {}
    for name, factor in file.settings(_Grid).factors.items():
        keys, place = ["factors", name], f"factor {name}"
        try:
            levels = _levels(name, factor, file.folder)
            for other, earlier in found.items():
                if key := _overlap(levels, earlier):
                    raise ModelError(f"the factor {other} also changes {key}")
            for level in levels:
                keys, place = ["factors", name, "levels", level.levels[name]], level.name
                _try(source, level)
        except InputError as error:
            raise file.error(keys, f"{place}: {error}") from None
        found[name] = levels
    if (count := math.prod(map(len, found.values()))) > _MOST_MEMBERS:
        raise file.error(["factors"], f"these make {count} models; the most is {_MOST_MEMBERS}")
    combined = []
    for levels_of_member in itertools.product(*found.values()):
        member = Choice({})
        for level in levels_of_member:
            member.levels |= level.levels
            member.weight *= level.weight
            member.values |= level.values
            member.multipliers |= level.multipliers
        combined.append(member)
    return combined
