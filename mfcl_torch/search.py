"""The course of one fit: each phase from the last one's estimates, then the growth search."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mfcl_torch.assessment import Phases
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.hopping import Staircase, hop
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.model import Model
from mfcl_torch.model.staircase import growth_steps
from mfcl_torch.model.start import is_cold, rescaled
from mfcl_torch.results.build import objective_of, refuse_undefined

_MOST_HOPS = 6
_WORTHWHILE = 0.5  # a fall in the objective


@dataclass(frozen=True)
class Progress:
    phase: int
    phases: int
    parameters: int
    evaluations: int
    objective: float
    max_gradient: float
    activity: str


def _rough_goal(parameters: int) -> Goal:
    """For a phase that only gives the next its start."""
    return Goal(gradient=1e-2, decrease=max(1.0, parameters / 100))


class Search:
    def __init__(
        self,
        phases: Phases,
        checkpoint: Checkpoint,
        limit: int | None,
        growth_search: bool,
        progress: Callable[[Progress], None] | None,
        objective_of: Callable[[Model], Objective] = objective_of,
    ) -> None:
        self._phases, self._checkpoint, self._progress = phases, checkpoint, progress
        self._growth_search, self._objective_of = growth_search, objective_of
        self._before = checkpoint.evaluations
        self._limit = self._before + (limit or Goal().evaluations)
        self._stage = 0
        self._objective: Objective | None = None

    @property
    def evaluations(self) -> int:
        return self._before + (self._objective.evaluations if self._objective else 0)

    def tell(self, point: Point, activity: str) -> None:
        if self._progress is not None:
            place = (self._stage + 1, len(self._phases), len(point.x), self.evaluations)
            self._progress(Progress(*place, point.value, point.max_gradient, activity))

    def _report(self, point: Point, activity: str) -> None:
        if np.isfinite(point.value):
            self._checkpoint.record(self._stage, point.x, self.evaluations)
            self.tell(point, activity)

    def _start(self, model: Model, minimiser: Minimiser) -> np.ndarray:
        start = model.layout.start
        if (saved := self._checkpoint.start_of(self._stage)) is not None:
            return saved
        if self._stage == 0 and is_cold(model):
            return min(start, rescaled(model), key=lambda x: minimiser.evaluate(x).value)
        return start

    def _descend(self, minimiser: Minimiser, start: np.ndarray, goal: Goal) -> Point:
        return minimiser.minimise(start, replace(goal, evaluations=self._limit - self.evaluations))

    def _lowest_stair(self, model: Model, minimiser: Minimiser, start: np.ndarray) -> np.ndarray:
        """Descend, then hop and descend again while that pays. A model that was given at a minimum
        stays there."""
        stairs, goal = Staircase(*growth_steps(model, start)), Goal(1e-2, _WORTHWHILE)
        if not len(stairs.places):
            return start
        given = minimiser.evaluate(model.layout.start).value
        point = self._descend(minimiser, start, goal)
        if not point.value < (given - _WORTHWHILE if len(self._phases) == 1 else np.inf):
            return point.x
        assert self._objective is not None
        for seed in range(_MOST_HOPS):
            if self.evaluations >= self._limit:
                break
            before = point
            x = hop(
                self._objective,
                point.x,
                point.gradient,
                minimiser.refresh() if minimiser.hessian is None else minimiser.hessian,
                stairs,
                seed,
                self._limit - self.evaluations,
                lambda: self.tell(minimiser.best, "growth search"),
            )
            point = self._descend(minimiser, x, goal)
            if before.value - point.value < _WORTHWHILE:
                break
        return point.x

    def run(self, final: Goal) -> tuple[Model, Point]:
        known: list[str] = []
        hessian = None
        for stage, (model, keep) in enumerate(self._phases):
            self._stage, last = stage, stage == len(self._phases) - 1
            if self._stage < self._checkpoint.finished and not last:
                keep(model.layout.values(np.array(self._checkpoint.points[self._stage])))
                continue
            self._before, self._objective = self.evaluations, self._objective_of(model)
            minimiser, labels = Minimiser(self._objective, self._report), model.layout.labels()
            start = self._start(model, minimiser)
            if hessian is not None and self.evaluations < self._limit:
                places = {label: place for place, label in enumerate(known)}
                earlier = np.array([places.get(label, -1) for label in labels], dtype=int)
                minimiser.inherit(hessian, earlier, start)
            if last and self._growth_search and self._stage >= self._checkpoint.finished:
                start = self._lowest_stair(model, minimiser, start)
            point = self._descend(minimiser, start, final if last else _rough_goal(len(start)))
            refuse_undefined(model, point)
            self._checkpoint.record(self._stage, point.x, self.evaluations, finished=True)
            keep(model.layout.values(point.x))
            known, hessian = labels, minimiser.hessian
        return model, point

    def hessian(self, point: Point) -> np.ndarray:
        assert self._objective is not None
        return self._objective.hessian(point.x, lambda: self.tell(point, "final Hessian"))
