"""Catchability: effects that add to log fishing mortality, where that comes from effort."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.blocks import spread_parameter
from mfcl_torch.data.timeline import WEEKS, Timeline
from mfcl_torch.errors import caution
from mfcl_torch.spec.form import Form, Values
from mfcl_torch.spec.structure import Reference
from mfcl_torch.tensors import to_numpy

LEAST_EFFORT = 1e-10  # added before a logarithm
DEFAULT_LEVEL, DEFAULT_DEVIATIONS = {"form": "constant"}, {"form": "effort_deviations"}


class Catchability(Form):
    """log F = log selectivity + log relative effort + the sum of the effects."""

    kind: ClassVar[str] = "catchability"
    level_parameter: ClassVar[str | None] = None
    """The parameter [fishery], if any, that is log F at a relative effort of 1."""

    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, all that have catch records."""

    @abstractmethod
    def log_effect(self, p: Values) -> Tensor:
        """[incident] for one stock; 0 for other fisheries' incidents."""

    @property
    def sets_level(self) -> bool:
        """Whether it is a whole catchability, and not just an effect on one."""
        return self.level_parameter is not None

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        """[record] the effect on future dates, apart from any power of effort or biomass. `like` is
        the fishery's latest incident at about that time of year; by default, its effect lasts."""
        effect, found = self.log_effect(p), data.incidents
        time_of_year = found.fishery * WEEKS + found.absolute % WEEKS
        _, first, which = np.unique(time_of_year, return_index=True, return_inverse=True)
        if not np.allclose(to_numpy(effect), to_numpy(effect)[first[which]]):
            cause = f"the catchability {self.form!r} varies by year and has no future_effect"
            caution(f"{cause}, so it stays as in the last year")
        return effect[like]

    def added_effort_power(self, p: Values) -> Tensor | None:
        """[incident] what `log_effect` adds to the power of effort, if anything."""
        return None

    @property
    def follows_group_effort(self) -> bool:
        """Whether that power is of several fisheries' summed effort."""
        return False

    def added_biomass_power(self, p: Values) -> Tensor | None:
        """[incident] any power of the region's relative biomass, which the engine applies."""
        return None

    def early_log_effect(self, p: Values) -> Tensor | None:
        """[incident] what stands in for that power of biomass in the initial equilibrium."""
        return None

    def measures_biomass(self, timeline: Timeline) -> np.ndarray:
        """[period] whether that biomass is measured anew."""
        return np.ones(timeline.periods, dtype=bool)

    def over_other_years(self, old: Data, new: Data) -> Self:
        """Effort is relative to its mean, which changes; F per unit of effort must not."""
        other = self.carried_over(old, new)
        if self.level_parameter is not None:
            shift = np.log(_effort_ratio(old, new))[self.chosen(old)].T  # [stock, fishery]
            block = spread_parameter(self.kind, other, self.level_parameter, old, None)
            moved = (block.value + shift).ravel()[block.leader].clip(block.lower, block.upper)
            block.settings.value = np.where(block.estimated, moved, block.value + shift)
        return other

    def chosen(self, data: Data) -> np.ndarray:
        if self.fisheries is None:
            return np.unique(data.incidents.fishery[data.catches.incident])
        return data.find_fisheries(self.fisheries)

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"fishery": data.names_of(self.chosen(data))}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        """A fishery's parameters for a stock that it never catches."""
        by_fishery = (n for n, found in self.declarations().items() if found["axes"] == ["fishery"])
        return dict.fromkeys(by_fishery, ~data.caught_stocks()[self.chosen(data)].T)

    def prepare(self, data: Data) -> dict[str, Any]:
        """`place` is each incident's fishery among the chosen, and `applies` 1 if it is chosen."""
        matches = data.incidents.fishery[:, None] == self.chosen(data)
        return {"place": matches.argmax(axis=1), "applies": 1.0 * matches.any(axis=1)}

    @staticmethod
    def of_incidents(p: Values, by_fishery: Tensor) -> Tensor:
        return by_fishery.index_select(0, p.place) * p.applies


def levelled(data: Data) -> np.ndarray:
    """The fisheries that have a whole catchability."""
    chosen = [form.chosen(data) for form in data.spec.catchability if form.sets_level]
    return np.concatenate([np.zeros(0, dtype=int), *chosen])


Effects = list[tuple[Catchability, list[Values]]]
"""Forms, each with its values by stock."""
EffectPart = Callable[[Catchability, Values], Tensor | None]


def summed(effects: Effects, part: EffectPart, shaped: Tensor) -> Tensor:
    """[..., stock] as `shaped` is: the sum of one part of these effects, where they have it."""
    total = torch.zeros_like(shaped)
    for form, by_stock in effects:
        if parts := [found for p in by_stock if (found := part(form, p)) is not None]:
            total = total + torch.stack(parts, 1)
    return total


def _effort_ratio(old: Data, new: Data) -> np.ndarray:
    """[fishery, stock] old over new relative effort, in the incidents that both have."""
    _, before, after = np.intersect1d(old.incidents.keys, new.incidents.keys, return_indices=True)
    totals = np.zeros((2, len(old.fisheries), len(old.stocks)))
    for total, data, own in zip(totals, (old, new), (before, after), strict=True):
        np.add.at(total, data.incidents.fishery[own], data.relative_effort[own])
    return np.divide(*(totals + 1e-300))
