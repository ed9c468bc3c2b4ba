"""Searches among the many minima that lie along a few of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.optimize
import torch

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.minimiser import Point
from mfcl_torch.estimation.uncertainty import on_bounds

_MEMBERS_EACH, _GENERATIONS = 4, 40
_SPREAD, _REACH = 0.5, 3.0  # of the first members, and of the search, in steps
_NUDGES = (0.08, 0.04, 0.02, 0.01) * 4  # in steps
_STRIDES = (3.0, -3.0, 7.0, -7.0)  # in standard errors, along each of the three flattest directions
_LEAST_CURVATURE = 5.0  # keeps a stride within the reach


@dataclass(frozen=True)
class RuggedParameters:
    places: np.ndarray
    """Which parameters."""
    steps: np.ndarray
    """For each, a change that crosses many minima."""


class Neighbourhood:
    """The points around a minimum: the rugged parameters move by so many steps, and the others by
    what best offsets that."""

    def __init__(
        self, objective: Objective, centre: Point, hessian: np.ndarray, rugged: RuggedParameters
    ) -> None:
        self._objective, self._centre, self._size = objective, centre, len(rugged.places)
        self._directions = np.zeros((len(hessian), self._size))
        self._directions[rugged.places, np.arange(self._size)] = rugged.steps
        held = on_bounds(centre.x, centre.gradient, objective.lower, objective.upper)
        rest = np.setdiff1d(np.flatnonzero(~held), rugged.places)
        block = torch.from_numpy(np.nan_to_num(hessian[np.ix_(rest, rest)]))
        pull = torch.from_numpy(np.nan_to_num(hessian[rest]) @ self._directions)
        for damping in 10.0 ** np.arange(0, 7):
            factor, failed = torch.linalg.cholesky_ex(block + damping * torch.eye(len(rest)))
            if not failed:
                self._directions[rest] = -torch.cholesky_solve(pull, factor).numpy()
                break
        self._curvature = self._directions.T @ np.nan_to_num(hessian) @ self._directions

    def _moved(self, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return (x + self._directions @ steps).clip(self._objective.lower, self._objective.upper)

    def evolve(self, seed: int, evaluations: int, heartbeat: Callable[[], None]) -> np.ndarray:
        """For stairs, which have no gradient: the lowest point that differential evolution finds.
        At worst it is the centre."""

        def value(steps: np.ndarray) -> float:
            heartbeat()
            found = self._objective.value(self._moved(self._centre.x, steps))
            return found if np.isfinite(found) else np.inf

        random, count = np.random.default_rng(seed), max(_MEMBERS_EACH * self._size, 20)
        members = _SPREAD * random.standard_normal((count, self._size))
        members[0] = 0
        generations = min(_GENERATIONS, evaluations // count - 1)
        if generations < 1:
            return self._centre.x
        result = scipy.optimize.differential_evolution(
            value,
            [(-_REACH, _REACH)] * self._size,
            strategy="currenttobest1bin",
            maxiter=generations,
            tol=0,
            atol=1.0,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=random,
            polish=False,
            init=members,
        )
        return self._moved(self._centre.x, result.x)

    def restart(self, descend: Callable[[np.ndarray], Point]) -> np.ndarray:
        """For ripples: the lowest end of several descents, each from near the best so far."""
        random, best = np.random.default_rng(0), self._centre
        for nudge in _NUDGES:
            some = random.permutation(self._size) <= self._size // 2
            found = descend(self._moved(best.x, nudge * some * random.standard_normal(self._size)))
            best = found if found.value < best.value else best
        return best.x

    def walk(self, descend: Callable[[np.ndarray], Point], gain: float) -> Point:
        """For the minima along a ridge: descend from strides along the flattest directions, and go
        on from any end that is lower by `gain`."""
        values, vectors = np.linalg.eigh(self._curvature)
        ridges = (vectors / np.sqrt(abs(values) + _LEAST_CURVATURE)).T
        strides = [stride * ridge for ridge in ridges[:3] for stride in _STRIDES]
        best, failures = self._centre, 0
        for _ in range(4 * len(strides)):
            found = descend(self._moved(best.x, strides[failures]))
            best, failures = (found, 0) if found.value < best.value - gain else (best, failures + 1)
            if failures == len(strides):
                break
        return best
