from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.data import Data
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.spec.base import Integers, Numbers
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter


@dataclass(frozen=True)
class _Walks:
    labels: list[str]  # [step]
    weight: np.ndarray  # [step], 0 where the walk may not move
    start: np.ndarray  # [incident], steps before its walk's first
    reached: np.ndarray  # [incident], steps taken by then, of all walks


@register("random_walk")
class RandomWalk(Catchability):
    """Small lasting changes (Fournier et al. 1998, eq. 11). Each option takes one value, or one
    for each fishery; a group follows its first."""

    deviation_kinds: ClassVar = {"steps": "catchability"}

    steps: Parameter = parameter(0.0, axes=("date",), lower=-0.8, upper=0.8)
    """One for each date of a walk but its first."""
    groups: Integers | None = None
    """Fisheries with the same number follow one walk."""
    months_between: Integers = 11
    """A step is estimated only when more than this many months have passed since the last."""
    weight: Numbers = 50.0
    """On each step's square, divided by the years that it spans."""
    as_multifan: bool = False
    """Leave each fishery's first record off the walk, even if it joins its group late."""

    def _walks(self, data: Data) -> _Walks:
        chosen, incidents = self.chosen(data), data.incidents
        groups = data.groups_of(self.groups, chosen)
        months = data.by_fishery(self.months_between, chosen, "months_between")
        weight = data.by_fishery(self.weight, chosen, "weight")
        labels: list[str] = []
        weights: list[float] = []
        start, reached = np.zeros((2, len(incidents)), dtype=int)
        for group in np.unique(groups[chosen]):
            members = chosen[groups[chosen] == group]
            own = np.flatnonzero(np.isin(incidents.fishery, members))
            fished = own[data.fishing_incidents[own]] if data.fishing_incidents[own].any() else own
            dates, first = np.unique(incidents.absolute[fished], return_index=True)
            place = (np.searchsorted(dates, incidents.absolute[own], "right") - 1).clip(min=0)
            start[own], reached[own] = len(labels), len(labels) + place
            labels += [incidents.label(incident) for incident in fished[first[1:]]]
            last = dates[0]
            for date in dates[1:]:
                moves = date - last > 4 * months[members[0]]
                weights.append(weight[members[0]] * WEEKS / (date - last) * moves)
                last = date if moves else last
        if self.as_multifan:
            firsts = np.unique(incidents.fishery, return_index=True)[1]
            reached[firsts] = start[firsts]
        return _Walks(labels, np.array(weights), start, reached)

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"date": self._walks(data).labels}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        return {"steps": self._walks(data).weight == 0}

    def prepare(self, data: Data) -> dict[str, Any]:
        walks = self._walks(data)
        return {"weights": walks.weight, "start": walks.start, "reached": walks.reached}

    def _walked(self, p: Values, reached: Tensor) -> Tensor:
        total = pad(p.steps.cumsum(0), (1, 0))
        return total.index_select(0, reached) - total.index_select(0, p.start)

    def log_effect(self, p: Values) -> Tensor:
        return self._walked(p, p.reached)

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        """Each walk stays where it ended."""
        ends = p.start.new_zeros(len(p.steps) + 1).scatter_reduce(0, p.start, p.reached, "amax")
        return self._walked(p, torch.where(p.reached > p.start, ends[p.start], p.reached))[like]

    def penalties(self, p: Values, state: State) -> Terms:
        if "steps" in p.repeated:
            return {}
        return {"catchability_walk": p.weights @ (p.steps * p.steps)}
