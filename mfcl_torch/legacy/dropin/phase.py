"""One call's fit: its start-up steps, if it has any, then the fit that its flags ask for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from mfcl_converters import FlagSetting
from mfcl_torch.estimation.minimiser import Goal, Minimiser, Point
from mfcl_torch.legacy.dropin.solution import Solution
from mfcl_torch.legacy.flags import Flags
from mfcl_torch.legacy.projection import set_aside
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.schedule import Schedule
from mfcl_torch.model import Model
from mfcl_torch.model.start import is_cold, rescaled
from mfcl_torch.results.build import objective_of, refuse_undefined
from mfcl_torch.search import Progress

_START_UP = Goal(gradient=1e-2, decrease=0.5, evaluations=1000)


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    evaluations: int
    goal: Goal | None  # None if no step was asked for

    @property
    def converged(self) -> bool:
        return self.solution.point.max_gradient < tolerance(self.solution.flags)

    def describe(self) -> str:
        point = self.solution.point
        found = (
            f"objective {point.value:.6f}, {len(point.x)} parameters, "
            f"largest gradient {point.max_gradient:.2g}"
        )
        if self.goal is None:
            return f"evaluated without a step: {found}"
        if self.goal is _START_UP:
            ending = "finished the start-up sequence"
        elif self.converged:
            ending = f"converged to {self.goal.gradient:g} (parest flag 50)"
        elif self.evaluations >= self.goal.evaluations:
            ending = f"NOT CONVERGED to {self.goal.gradient:g}: reached the limit (parest flag 1)"
        else:
            ending = f"NOT CONVERGED to {self.goal.gradient:g}: the objective falls no further"
        return f"{ending} after {self.evaluations} evaluations: {found}"


def tolerance(flags: Flags) -> float:
    return 10.0 ** np.clip(flags.parest(50), -300, 300)


def _goal(flags: Flags, starting_up: bool) -> Goal | None:
    if flags.parest(145) > 0:
        return None
    if starting_up:
        return _START_UP
    return Goal(tolerance(flags), evaluations=flags.parest(1)) if flags.parest(1) > 1 else None


def run_phase(
    run: Run,
    settings: Sequence[FlagSetting],
    device: torch.device,
    progress: Callable[[Progress], None],
) -> Outcome:
    history, calls, future = set_aside(run, [settings])
    schedule, spent = Schedule(history, calls), 0
    for stage, translation in enumerate(schedule.translations()):
        model = Model(translation.spec, translation.tables, device)
        objective, goal = objective_of(model), _goal(translation.run.flags, len(schedule) > 1)

        def report(point: Point, activity: str) -> None:
            place = (stage + 1, len(schedule), len(point.x), spent + objective.evaluations)  # noqa: B023
            progress(Progress(*place, point.value, point.max_gradient, activity))

        minimiser, start = Minimiser(objective, report), model.layout.start
        if goal is None:
            point = minimiser.evaluate(start)
        else:
            if stage == 0 and is_cold(model):
                start = min(start, rescaled(model), key=lambda x: minimiser.evaluate(x).value)
            point = minimiser.minimise(start, goal)
        refuse_undefined(model, point)
        translation.store(model.layout.values(point.x))
        spent += objective.evaluations
    return Outcome(Solution(translation.run, future, model, point), spent, goal)
