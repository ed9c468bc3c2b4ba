"""A search without derivatives over the few parameters in which the objective is a staircase."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.optimize
import torch

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.estimation.uncertainty import on_bounds

_MEMBERS_EACH, _GENERATIONS = 4, 40
_SPREAD, _REACH = 0.5, 3.0  # of the first members, and of the search, in steps


@dataclass(frozen=True)
class Staircase:
    places: np.ndarray
    """Which parameters."""
    steps: np.ndarray
    """For each, a change that crosses a stair or two."""


def _directions(hessian: np.ndarray, stairs: Staircase, held: np.ndarray) -> np.ndarray:
    """[parameter, stair] each step, with the move in the other parameters that best offsets it."""
    found = np.zeros((len(hessian), len(stairs.places)))
    found[stairs.places, np.arange(len(stairs.places))] = stairs.steps
    rest = np.setdiff1d(np.flatnonzero(~held), stairs.places)
    block = torch.from_numpy(np.nan_to_num(hessian[np.ix_(rest, rest)]))
    pull = torch.from_numpy(np.nan_to_num(hessian[rest]) @ found)
    for damping in 10.0 ** np.arange(0, 7):
        factor, failed = torch.linalg.cholesky_ex(block + damping * torch.eye(len(rest)))
        if not failed:
            found[rest] = -torch.cholesky_solve(pull, factor).numpy()
            break
    return found


def hop(
    objective: Objective,
    x: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    stairs: Staircase,
    seed: int,
    evaluations: int,
    heartbeat: Callable[[], None],
) -> np.ndarray:
    """The lowest point that differential evolution finds near the minimum `x`; at worst, `x`."""
    held = on_bounds(x, gradient, objective.lower, objective.upper)
    directions, count = _directions(hessian, stairs, held), len(stairs.places)

    def place(steps: np.ndarray) -> np.ndarray:
        return (x + directions @ steps).clip(objective.lower, objective.upper)

    def value(steps: np.ndarray) -> float:
        heartbeat()
        found = objective.value(place(steps))
        return found if np.isfinite(found) else np.inf

    random = np.random.default_rng(seed)
    members = _SPREAD * random.standard_normal((max(_MEMBERS_EACH * count, 20), count))
    members[0] = 0
    generations = min(_GENERATIONS, evaluations // len(members) - 1)
    if generations < 1:
        return x
    result = scipy.optimize.differential_evolution(
        value,
        [(-_REACH, _REACH)] * count,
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
    return place(result.x)
