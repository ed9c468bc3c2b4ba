"""The minimiser of one fit, as it passes from model to model."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.model import Model

ObjectiveOf = Callable[[Model], Objective]


class LabelledHessian(NamedTuple):
    labels: list[str]
    matrix: np.ndarray


class Descent:
    """It counts the evaluations, from those `spent` earlier, and allows the `most` more."""

    minimiser: Minimiser

    def __init__(self, spent: int, most: int, earlier: LabelledHessian | None) -> None:
        self._spent, self._limit, self._earlier = spent, spent + most, earlier
        self._labels: list[str] = []
        self._objective: Objective | None = None

    @property
    def evaluations(self) -> int:
        return self._spent + (self._objective.evaluations if self._objective else 0)

    @property
    def left(self) -> int:
        return self._limit - self.evaluations

    def take_up(
        self, objective: Objective, labels: list[str], report: Callable[[Point, str], None]
    ) -> None:
        if self._objective is not None:
            hessian = self.minimiser.hessian
            self._earlier = None if hessian is None else LabelledHessian(self._labels, hessian)
        self._spent, self._objective, self._labels = self.evaluations, objective, labels
        self.minimiser = Minimiser(objective, report)

    def inherit_hessian(self, start: np.ndarray) -> None:
        """Steer by the earlier model's Hessian, wherever the labels match."""
        if self._earlier is not None and self.left > 0:
            places = {label: place for place, label in enumerate(self._earlier.labels)}
            earlier = np.array([places.get(label, -1) for label in self._labels], dtype=int)
            self.minimiser.inherit(self._earlier.matrix, earlier, start)

    def descend(self, start: np.ndarray, goal: Goal) -> Point:
        allowed = replace(goal, evaluations=min(goal.evaluations, self.left))
        return self.minimiser.minimise(start, allowed)
