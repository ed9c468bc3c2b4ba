"""The course of one fit: each phase from the last one's estimates, then the growth search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mfcl_torch.assessment import Phases
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.hopping import Neighbourhood, Rugged
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.fitting.growth_search import growth_steps, pulled, strays
from mfcl_torch.fitting.start import is_cold, loosened, rescaled
from mfcl_torch.model import Model
from mfcl_torch.results.build import objective_of, refuse_undefined

_MOST_EVOLUTIONS, _MOST_FAILURES = 6, 2
_RELEASE = 10.0  # the most that is gained by letting go of a fish that was drawn in
_FAR = 100.0  # after a descent of this much, the neighbourhood is a new one
# The last phase's descents with a low weight on catches, and just after it is raised
_LOOSE, _TIGHTENING = Goal(gradient=0.1), Goal(1e-2, decrease=0.5, evaluations=100)
# The descents between hops in growth
_STAIR, _RIPPLE = Goal(1e-2, decrease=0.5), Goal(1e-2, decrease=1e-2, evaluations=50)
_PULLING = Goal(1e-2, decrease=0.1, evaluations=120)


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
        self._minimiser: Minimiser | None = None
        self._places: dict[str, int] = {}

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
        left = min(goal.evaluations, self._limit - self.evaluations)
        return minimiser.minimise(start, replace(goal, evaluations=left))

    def _lowest_minimum(self, model: Model, minimiser: Minimiser, x: np.ndarray) -> np.ndarray:
        """Descend, then search among the minima in growth. A model that was given at a minimum
        stays there."""
        rugged, objective = Rugged(*growth_steps(model, x)), self._objective
        if not len(rugged.places) or objective is None:
            return x
        aged, given = len(model.data.aged.count), minimiser.evaluate(model.layout.start).value
        point = self._descend(minimiser, x, _STAIR if aged else Goal(1e-2))
        fell = point.value < (given - _STAIR.decrease if len(self._phases) == 1 else np.inf)
        if not fell or self.evaluations >= self._limit:
            return point.x

        def around(centre: Point) -> Neighbourhood:
            hessian = minimiser.refresh() if minimiser.hessian is None else minimiser.hessian
            return Neighbourhood(objective, centre, hessian, rugged)

        def briefly(start: np.ndarray) -> Point:
            return self._descend(minimiser, start, _RIPPLE)

        if not aged:
            return around(around(point).walk(briefly, _RIPPLE.decrease)).restart(briefly)
        for seed in range(_MOST_EVOLUTIONS):
            left = self._limit - self.evaluations
            x = around(point).evolve(seed, left, lambda: self.tell(minimiser.best, "growth search"))
            found, point = minimiser.evaluate(x), self._descend(minimiser, x, _STAIR)
            if found.value - point.value < _FAR:
                break
        return self._take_in_strays(model, minimiser, point).x

    def _take_in_strays(self, model: Model, minimiser: Minimiser, best: Point) -> Point:
        """Draw each aged fish that is just beyond the cut-off inside it, and keep what pays."""
        tried, failures, hessian = set[int](), 0, minimiser.hessian
        while failures < _MOST_FAILURES and self.evaluations + _PULLING.evaluations < self._limit:
            if (cell := next((c for c in strays(model, best.x) if c not in tried), None)) is None:
                break
            tried.add(cell)
            drawn = replace(objective_of(model), function=partial(pulled, model, cell))
            puller = Minimiser(drawn, lambda *_: self.tell(minimiser.best, "growth search"))
            puller.hessian = hessian
            found = minimiser.evaluate(puller.minimise(best.x, _PULLING).x)
            self._before += drawn.evaluations
            if found.value < best.value + _RELEASE:
                found = self._descend(minimiser, found.x, _PULLING)
            paid = found.value < best.value - _STAIR.decrease
            best, failures = (found, 0) if paid else (best, failures + 1)
        return best

    def _take_up(self, model: Model, start: np.ndarray | None) -> tuple[Minimiser, np.ndarray]:
        """A minimiser that inherits the last one's Hessian, and its start."""
        self._before, self._objective = self.evaluations, self._objective_of(model)
        minimiser, labels = Minimiser(self._objective, self._report), model.layout.labels()
        start = self._start(model, minimiser) if start is None else start
        hessian = None if self._minimiser is None else self._minimiser.hessian
        if hessian is not None and self.evaluations < self._limit:
            places = np.array([self._places.get(label, -1) for label in labels], dtype=int)
            minimiser.inherit(hessian, places, start)
        self._minimiser, self._places = minimiser, {label: n for n, label in enumerate(labels)}
        return minimiser, start

    def _last_phase(self, model: Model, goal: Goal) -> Point:
        unfinished = self._stage >= self._checkpoint.finished
        loose = loosened(model) if unfinished and (self._stage or is_cold(model)) else model
        minimiser, x = self._take_up(loose, None)
        if loose is not model:
            minimiser, x = self._take_up(model, self._descend(minimiser, x, _LOOSE).x)
            x = self._descend(minimiser, x, _TIGHTENING).x
            if self.evaluations < self._limit:
                minimiser.refresh()
        shows = len(model.data.aged.count) or goal.gradient <= _RIPPLE.gradient  # stairs always do
        if self._growth_search and unfinished and shows:
            x = self._lowest_minimum(model, minimiser, x)
        return self._descend(minimiser, x, goal)

    def run(self, final: Goal) -> tuple[Model, Point]:
        for stage, (model, keep) in enumerate(self._phases):
            self._stage = stage
            if stage == len(self._phases) - 1:
                point = self._last_phase(model, final)
            elif stage < self._checkpoint.finished:
                keep(model.layout.values(np.array(self._checkpoint.points[stage])))
                continue
            else:
                minimiser, x = self._take_up(loosened(model), None)
                point = self._descend(minimiser, x, _rough_goal(len(x)))
            refuse_undefined(model, point)
            self._checkpoint.record(stage, point.x, self.evaluations, finished=True)
            keep(model.layout.values(point.x))
        return model, point

    def hessian(self, point: Point) -> np.ndarray:
        assert self._objective is not None
        return self._objective.hessian(point.x, lambda: self.tell(point, "final Hessian"))
