"""Catchability: effects that add to log fishing mortality, where that comes from effort."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.spec.form import Form, Values
from mfcl_torch.spec.structure import Reference

LEAST_EFFORT = 1e-10  # added before a logarithm


class Catchability(Form):
    """log F = log selectivity + log relative effort + the sum of the effects."""

    kind: ClassVar[str] = "catchability"

    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, all that have catch records."""

    @abstractmethod
    def log_effect(self, p: Values) -> Tensor:
        """[incident] for one stock; 0 for other fisheries' incidents."""

    @property
    def sets_level(self) -> bool:
        """Whether it is a whole catchability, and not just an effect on one."""
        return False

    def chosen(self, data: Data) -> np.ndarray:
        if self.fisheries is None:
            return np.unique(data.incidents.fishery[data.catches.incident])
        return data.find_fisheries(self.fisheries)

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"fishery": [data.fisheries[fishery] for fishery in self.chosen(data)]}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        """A fishery's parameters for a stock that it never catches."""
        caught = np.zeros((len(data.fisheries), len(data.stocks)), dtype=bool)
        np.logical_or.at(caught, data.incidents.fishery, data.fished)
        by_fishery = (n for n, found in self.declarations().items() if found["axes"] == ["fishery"])
        return dict.fromkeys(by_fishery, ~caught[self.chosen(data)].T)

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
