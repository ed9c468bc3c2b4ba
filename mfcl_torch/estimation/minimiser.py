"""L-BFGS, preconditioned by the Hessian, with a finish of damped Newton steps.

Real fits have condition numbers near 1e9, where L-BFGS alone takes thousands of evaluations. So it
runs in rounds, each in coordinates that the latest Hessian makes round, and each about as costly
as that Hessian. Near the optimum the objective no longer changes by more than its rounding error,
and Newton steps are then judged by the gradient.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mfcl_torch.estimation import lbfgs
from mfcl_torch.estimation.bounds import Unbounded
from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.preconditioner import Preconditioner, cholesky

SAME_MINIMUM = 0.01  # objectives closer than this

# A round costs about as much as a Hessian. These are rules and not timings, so that a fit takes the
# same course on any machine. A column is in gradients, when two threads share the work.
_SHORTEST_ROUND, _COLUMN_COST = 150, 0.5
_SQUARES_PER_CELL = 300  # a step's algebra, in parameters squared, that costs as much as one cell
_MOST_ROUNDS = 200
_NEAR = 1.0  # after a round that gains less, the Hessian has hardly changed
_LIKE_SLOPE = 0.2  # of the parameters in their unbounded coordinates, which is at most 1
_WINDOW = 15  # iterations over which a stall is judged
_CRAWL, _LITTLE = 100, 1e-3  # so little gain in so many iterations calls for a new Hessian


@dataclass(frozen=True)
class Point:
    x: np.ndarray
    value: float
    gradient: np.ndarray
    max_gradient: float

    @property
    def noise(self) -> float:
        return 1e-13 * (abs(self.value) + 1e3)


@dataclass(frozen=True)
class Goal:
    """Stop once the largest gradient is below `gradient`, or the objective can fall by no more
    than about `decrease`, or after `evaluations`."""

    gradient: float = 1e-4
    decrease: float = 0.0
    evaluations: int = 10**9


class _Factored(NamedTuple):
    hessian: np.ndarray
    damping: float
    slope: np.ndarray
    preconditioner: Preconditioner


class _RoundEnded(Exception):
    """Ends a round from inside a descent."""


class Minimiser:
    def __init__(
        self, objective: Objective, report: Callable[[Point, str], None] = lambda point, doing: None
    ) -> None:
        self.objective, self._report = objective, report
        self._coordinates = Unbounded(objective.lower, objective.upper)
        self.hessian: np.ndarray | None = None
        """The latest, or a guess to start from; it only steers the search."""
        self._factored: _Factored | None = None
        self.best: Point

    def evaluate(self, x: np.ndarray) -> Point:
        value, gradient = self.objective.value_and_gradient(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return Point(x, np.inf, np.zeros_like(x), np.inf)
        return Point(x, value, gradient, self.objective.max_gradient(x, gradient))

    def minimise(self, start: np.ndarray, goal: Goal) -> Point:
        self.best = self.evaluate(start)
        self._report(self.best, "starting")
        if not len(start) or self.best.value == np.inf:
            return self.best
        last = self.objective.evaluations + goal.evaluations
        budget = self._round_length()
        damping, fresh, is_spared, idle_rounds = 1.0, False, False, 0
        for _ in range(_MOST_ROUNDS):
            before = self.best
            if before.max_gradient < goal.gradient or self.objective.evaluations >= last:
                break
            self._leave_bounds()
            stalled = self._quasi_newton(
                damping, min(budget, last - self.objective.evaluations), goal
            )
            fall = before.value - self.best.value
            if not goal.decrease and self.hessian is not None and stalled:
                self._newton(goal, last)
            if goal.decrease and self.hessian is not None and (stalled or fall < goal.decrease):
                break
            progress = fall > 100 * before.noise or self.best.max_gradient < before.max_gradient / 2
            idle_rounds = 0 if progress or not fresh else idle_rounds + 1
            if (
                self.best.max_gradient < goal.gradient
                or idle_rounds == 2
                or self.objective.evaluations >= last
            ):
                break
            damping = float(np.clip(1e-2 * fall, 1e-7, 1.0)) if progress else 1e-2
            # Near the end, less damping may do as well as a Hessian that is costly.
            is_spared = budget > _SHORTEST_ROUND and stalled and fall < _NEAR and not is_spared
            if not is_spared or self.hessian is None:
                self.refresh()
                fresh = True
        return self.best

    def _round_length(self) -> int:
        size, cells = len(self.best.x), self.objective.cells
        in_gradients = _COLUMN_COST * self.objective.directions_for(np.arange(size))
        return int(max(_SHORTEST_ROUND, in_gradients / (1 + size**2 / _SQUARES_PER_CELL / cells)))

    def is_at_a_minimum(self) -> bool:
        """Whether a Newton step from the best point, on the latest Hessian, would gain little."""
        if self.best.value == np.inf:
            return False
        slope = (
            self.best.gradient * self._coordinates.bounded(self._coordinates.free(self.best.x))[1]
        )
        step = self._factored.preconditioner(slope, True) if self._factored else slope
        return bool(step @ step / 2 < SAME_MINIMUM)

    def refresh(self) -> np.ndarray:
        """The Hessian at the best point."""
        self.hessian = self.objective.hessian(self.best.x, self._heartbeat)
        return self.hessian

    def inherit(self, hessian: np.ndarray, places: np.ndarray, x: np.ndarray) -> None:
        """Start from an earlier model's Hessian, in which each parameter has its place, or -1.
        The rows of the new parameters are worked out at `x`."""
        self.best = self.evaluate(x)
        if self.best.value == np.inf:
            return
        self.hessian, new = hessian[np.ix_(places, places)], np.flatnonzero(places < 0)
        if len(new):
            self.hessian[new] = self.objective.hessian_columns_at(x, new, self._heartbeat)
            self.hessian[:, new] = self.hessian[new].T

    def _heartbeat(self) -> None:
        self._report(self.best, "Hessian")

    def _curvature(self, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The Hessian in the unbounded coordinates."""
        assert self.hessian is not None
        _, slope, bend = self._coordinates.bounded(u)
        curvature = self.hessian * slope
        curvature *= slope[:, None]
        if not np.isfinite(curvature.sum()):
            curvature = np.nan_to_num(curvature, posinf=0, neginf=0)
        curvature[np.diag_indices_from(curvature)] += np.abs(gradient * bend)
        return curvature

    def _preconditioner(self, u: np.ndarray, damping: float) -> Preconditioner:
        """A search makes many short descents on one Hessian, and they share its factor."""
        if self.hessian is None:
            return Preconditioner()
        slope, last = self._coordinates.bounded(u)[1], self._factored
        is_same = last and last.hessian is self.hessian and last.damping == damping
        if last and is_same and abs(slope - last.slope).max() < _LIKE_SLOPE:
            return last.preconditioner
        found = Preconditioner(self._curvature(u, self.best.gradient), damping)
        self._factored = _Factored(self.hessian, damping, slope, found)
        return found

    def _leave_bounds(self) -> None:
        released = self._coordinates.released(self.best.x, self.best.gradient)
        if (released != self.best.x).any() and (moved := self.evaluate(released)).value < np.inf:
            self.best = moved

    def _quasi_newton(self, damping: float, budget: int, goal: Goal) -> bool:
        """One round. True if it ended for want of progress."""
        start, origin = self.best, self._coordinates.free(self.best.x)
        blind = self.hessian is None
        mapped = self._preconditioner(origin, damping)
        first = mapped(start.gradient * self._coordinates.bounded(origin)[1], True)
        # The first step has length 1: make it the Newton step, or else a short one
        size = max(float(np.linalg.norm(first)), 1e-300)
        reach = 0.1 if blind else size * min(1, 2 / max(np.abs(mapped(first)).max(), 1e-300))
        history: list[float] = []
        last_z, u = np.zeros_like(origin), origin

        def function(z: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal last_z, u
            last_z, u = z, u + reach * mapped(z - last_z)  # so rounding is relative to the step
            x, slope, _ = self._coordinates.bounded(u)
            point = self.evaluate(x)
            self.best = point if point.value < self.best.value else self.best
            self._report(self.best, "L-BFGS")
            history.append(self.best.value)
            least = max(goal.decrease / 5, 10 * start.noise)
            stalled = len(history) > _WINDOW and history[-_WINDOW - 1] - history[-1] < least
            stalled |= len(history) > _CRAWL and history[-_CRAWL - 1] - history[-1] < _LITTLE
            if stalled or len(history) >= budget or self.best.max_gradient < goal.gradient:
                raise _RoundEnded
            rise = (point.value - start.value) / (size * reach)
            if not rise < 10:  # far uphill, or undefined: say only that the step was too long
                return 10 + np.log(min(rise, 1e10)), np.zeros_like(z)
            return rise, mapped(point.gradient * slope, True) / size

        with contextlib.suppress(_RoundEnded):
            lbfgs.descend(function, first / size)
        return len(history) < budget

    def _newton(self, goal: Goal, last: int) -> None:
        """Steps on the latest Hessian, damped more whenever one fails to shrink the gradient."""
        damping = 1e-6
        while damping < 1e5 and self.best.max_gradient >= goal.gradient:
            curvature = self._curvature(self._coordinates.free(self.best.x), self.best.gradient)
            factor = cholesky(curvature, damping)
            while (
                factor is not None
                and self.best.max_gradient >= goal.gradient / 10
                and self.objective.evaluations < last
            ):
                u = self._coordinates.free(self.best.x)
                slope = self.best.gradient * self._coordinates.bounded(u)[1]
                step = scipy.linalg.cho_solve((factor, False), slope, check_finite=False)
                point = self.evaluate(self._coordinates.bounded(u - step)[0])
                if (
                    point.value > self.best.value + self.best.noise
                    or point.max_gradient > 0.9 * self.best.max_gradient
                ):
                    break
                self.best = point
                self._report(point, "Newton")
            damping *= 1000
