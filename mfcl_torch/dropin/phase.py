"""One call's fit: its start-up steps, if it has any, or else the fit that its flags ask for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch

from mfcl_torch.dropin.solution import Solution
from mfcl_torch.estimation.minimiser import Goal
from mfcl_torch.fitting.phases import Keep, Phases
from mfcl_torch.fitting.search import Progress, Search
from mfcl_torch.legacy.flags import Flags
from mfcl_torch.legacy.kept import whole_run
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.projection import set_aside
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.translate import Translation
from mfcl_torch.model import Model
from mfcl_torch.results.estimate import as_given

_START_UP = Goal(gradient=1e-2, decrease=0.5, evaluations=3000)
_TIGHTEST = -4  # MULTIFAN-CL scales its gradients down, so this is stricter than its own -6
_ROOM_TO_SEARCH = 1000  # the evaluations that a search among the minima in growth needs


@dataclass(frozen=True)
class PhaseResult:
    solution: Solution
    evaluations: int
    goal: Goal | None  # None if no step was asked for

    @property
    def converged(self) -> bool:
        return self.solution.point.max_gradient < _tolerance(self.solution.flags)

    def describe(self) -> str:
        point, flags = self.solution.point, self.solution.flags
        found = (
            f"objective {point.value:.6f}, {len(point.x)} parameters, "
            f"largest gradient {point.max_gradient:.2g}"
        )
        if self.goal is None:
            return f"evaluated without a step: {found}"
        target = f"{self.goal.gradient:g} (parest flag 50"
        target += ", at its tightest)" if flags.parest(50) < _TIGHTEST else ")"
        if self.goal is _START_UP:
            ending = "finished the start-up sequence"
        elif self.converged:
            ending = f"converged to {target}"
        elif self.evaluations >= self.goal.evaluations:
            ending = f"NOT CONVERGED to {target}: reached the limit (parest flag 1)"
        else:
            ending = f"NOT CONVERGED to {target}: the objective falls no further"
        return f"{ending} after {self.evaluations} evaluations: {found}"


def _tolerance(flags: Flags) -> float:
    return 10.0 ** min(max(flags.parest(50), _TIGHTEST), 300)


def _goal(flags: Flags) -> Goal | None:
    if flags.parest(145) > 0:
        flags.forbid("parest", (30,), "a Hessian run needs a .par that has been fitted")
        return None
    if flags.parest(30):
        return _START_UP
    return Goal(_tolerance(flags), evaluations=flags.parest(1)) if flags.parest(1) > 1 else None


def run_phase(run: Run, device: torch.device, progress: Callable[[Progress], None]) -> PhaseResult:
    history, calls, future = set_aside(run, [()])
    steps, goal = LegacyPhases(history, calls), _goal(run.flags)
    fitted = steps.fresh_run()
    translations: list[Translation] = []

    def models() -> Iterator[tuple[Model, Keep]]:
        for translation in steps.translations(fitted):
            translations.append(translation)
            yield Model(translation.spec, translation.tables, device), translation.store

    if goal is None:
        ((model, _),) = models()
        found = as_given(model)
    else:
        searches = goal is not _START_UP and goal.evaluations >= _ROOM_TO_SEARCH
        found = Search(Phases(len(steps), models()), goal, searches, progress).run()
    whole = whole_run(run, future, fitted)
    solution = Solution(translations[-1], whole, future, found.model, found.point)
    return PhaseResult(solution, found.evaluations, goal)
