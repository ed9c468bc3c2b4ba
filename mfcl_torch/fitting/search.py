"""The course of every fit: each phase from the last one's estimates, then the growth search."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.minimiser import Goal, Point
from mfcl_torch.fitting.descent import Descent, LabelledHessian, ObjectiveOf
from mfcl_torch.fitting.growth_search import GrowthSearch
from mfcl_torch.fitting.phases import Phases
from mfcl_torch.fitting.start import better_start, is_cold, loosened
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.estimate import Estimate, refuse_undefined

# The last phase's descents with a low weight on catches, and just after it is raised
_LOOSE, _TIGHTENING = Goal(gradient=0.1), Goal(1e-2, decrease=0.5, evaluations=100)
_LONG_DESCENT = 1000  # evaluations, beside which a Hessian is cheap
_DISTINCT = 0.5  # the search's descents stop too early to tell nearer minima apart


@dataclass(frozen=True)
class Progress:
    phase: int
    phases: int
    parameters: int
    evaluations: int
    objective: float
    max_gradient: float
    activity: str


def goal_of(tolerance: float, max_evaluations: int | None) -> Goal:
    if not tolerance > 0 or (max_evaluations is not None and max_evaluations < 1):
        raise ModelError("the tolerance and the most evaluations must be above 0")
    return Goal(tolerance, evaluations=max_evaluations or Goal().evaluations)


def _other_minima(met: list[float], lowest: float) -> tuple[float, ...]:
    """How far each lies above the lowest."""
    rises = [0.0]
    for value in sorted(met):
        if value - lowest > rises[-1] + _DISTINCT:
            rises.append(value - lowest)
    return tuple(rises[1:])


@dataclass
class Search:
    phases: Phases
    goal: Goal
    """That of the last phase, with the most evaluations of them all."""
    growth_search: bool
    progress: Callable[[Progress], None] | None = None
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    earlier: LabelledHessian | None = None
    """That of a like model, to steer the first descent."""
    objective_of: ObjectiveOf = objective_of

    def __post_init__(self) -> None:
        self._stage, self._minima = 0, list[float]()
        self._descent = Descent(self.checkpoint.evaluations, self.goal.evaluations, self.earlier)

    def tell(self, point: Point, activity: str) -> None:
        if self.progress is not None:
            place = (self._stage + 1, self.phases.count, len(point.x), self._descent.evaluations)
            self.progress(Progress(*place, point.value, point.max_gradient, activity))

    def _report(self, point: Point, activity: str) -> None:
        if np.isfinite(point.value):
            self.checkpoint.record(self._stage, point.x, self._descent.evaluations)
            self.tell(point, activity)

    def _start(self, model: Model) -> np.ndarray:
        start, minimiser = model.layout.start, self._descent.minimiser
        if (saved := self.checkpoint.start_of(self._stage)) is not None:
            return saved
        if self._stage == 0 and is_cold(model):
            return better_start(model, start, minimiser)
        return start

    def _take_up(self, model: Model, start: np.ndarray | None = None) -> np.ndarray:
        """Turn the descent to this model, and give its start."""
        self._descent.take_up(self.objective_of(model), model.layout.labels(), self._report)
        start = self._start(model) if start is None else start
        self._descent.inherit_hessian(start)
        return start

    def _early_phase(self, model: Model) -> Point:
        """It only gives the next its start."""
        x = self._take_up(loosened(model))
        return self._descent.descend(x, Goal(gradient=1e-2, decrease=max(1.0, len(x) / 100)))

    def _could_lose_aged_fish(self, model: Model, x: np.ndarray) -> bool:
        """Near a minimum, some are just inside the cut-off. A descent with no Hessian does not see
        that edge, and nothing draws back a fish that it pushes over."""
        minimiser = self._descent.minimiser
        if model.spec.growth.binning != "midpoint" or not len(model.data.aged.count):
            return False
        if minimiser.hessian is not None or self._descent.left < _LONG_DESCENT or is_cold(model):
            return False
        minimiser.best = minimiser.evaluate(x)
        return self.goal.gradient <= minimiser.best.max_gradient < np.inf

    def _last_phase(self, model: Model) -> Point:
        descent, unfinished = self._descent, self._stage >= self.checkpoint.finished
        loose = loosened(model) if unfinished and (self._stage or is_cold(model)) else model
        x = self._take_up(loose)
        if loose is not model:
            x = self._take_up(model, descent.descend(x, _LOOSE).x)
            x = descent.descend(x, _TIGHTENING).x
            if descent.left > 0:
                descent.minimiser.refresh()
        elif self._could_lose_aged_fish(model, x):
            descent.minimiser.refresh()
        if self.growth_search and unfinished:
            search = GrowthSearch(model, descent, self.tell, self._minima)
            x = search.lowest_minimum(x, self.goal, only_phase=self.phases.count == 1)
        return descent.descend(x, self.goal)

    def run(self) -> Estimate:
        began, checkpoint = time.monotonic(), self.checkpoint
        for stage, (model, keep) in enumerate(self.phases.models):
            self._stage, is_last = stage, stage == self.phases.count - 1
            if stage < checkpoint.finished and not is_last:
                keep(model.layout.values(np.array(checkpoint.points[stage])))
                continue
            point = self._last_phase(model) if is_last else self._early_phase(model)
            refuse_undefined(model, point)
            checkpoint.record(stage, point.x, self._descent.evaluations, finished=True)
            keep(model.layout.values(point.x))
        course = self._descent.evaluations, self.goal.gradient, began, self.growth_search
        minima = _other_minima(self._minima, point.value)
        return Estimate(model, point, *course, minima, self._descent.minimiser.objective)
