"""The fishing levels that take the recaptures of a mixing period.

They are the result of a fixed number of Newton steps on the catch equations, from the levels that
would take those catches with no mortality. Where a few tags of barely selected ages must supply
the catch, the steps may stop short of it; the result is then still smooth, and MULTIFAN-CL's.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.catch_equation import CatchEquations, caught_share, plus_identity
from mfcl_torch.dynamics.kernel_parts import caught_share_at, invert
from mfcl_torch.dynamics.operators import places_covering
from mfcl_torch.tape import run_kernel
from mfcl_torch.vector_math import Array, compiled

_EXACT, _SOLVED = 1e-13, 1e-10  # relative errors in each catch
_LARGEST_FALL = 0.01  # of a level in one step, so that it stays above 0


class Visits(NamedTuple):
    """Each has room for several catches; a spare place has nothing `taken`."""

    present: Tensor  # [visit, age]
    natural: Tensor  # [visit, age]
    selectivity: Tensor  # [visit, room, age]
    taken: Tensor  # [visit, room]

    def total(self, level: Tensor) -> Tensor:
        """[visit, age] mortality."""
        return self.natural + (level[..., None] * self.selectivity).sum(1)


def _stepped(visits: Visits, ceiling: float, steps: int) -> Tensor:
    present, natural, selectivity, taken = visits
    equations = CatchEquations(present, natural, selectivity, selectivity, ceiling)
    level = taken / ((selectivity * present[:, None]).sum(-1) + 1e-300)
    for _ in range(steps):
        trial = equations.at(level)
        # In relative changes, since levels differ by many orders of magnitude.
        error = (1 - taken / torch.where(level > 0, level * trial.reach, 1.0)) * (level > 0)
        jacobian = plus_identity(equations.competition(trial))
        step = torch.linalg.solve_ex(jacobian, error[..., None]).result[..., 0]
        level = level * (1 - step).clamp(min=_LARGEST_FALL)
    return level


@compiled
def _solve(
    ceiling: float,
    steps: int,
    present: Array,
    natural: Array,
    selectivity: Array,
    taken: Array,
    levels: Array,
    inverses: Array,
    unsolved: Array,
) -> None:
    """Fills the levels; their change with the catch, [visit, room, room]; and 1 where they do not
    take it."""
    visits, room, ages = selectivity.shape
    levels.fill(0.0)
    inverses.fill(0.0)
    share, slope, error, reach = np.empty(ages), np.empty(ages), np.empty(room), np.empty(room)
    floor = np.exp(-ceiling)
    for v in range(visits):
        level, inverse, chosen = levels[v], inverses[v], selectivity[v]
        count = 0
        while count < room and taken[v, count] > 0:
            vulnerable = 1e-300
            for a in range(ages):
                vulnerable += chosen[count, a] * present[v, a]
            level[count] = taken[v, count] / vulnerable
            count += 1
        for step in range(steps + 1):
            for a in range(ages):
                share[a] = natural[v, a]
            for i in range(count):
                for a in range(ages):
                    share[a] += level[i] * chosen[i, a]
            for a in range(ages):
                caught, change, _ = caught_share_at(share[a], ceiling, floor)
                share[a], slope[a] = present[v, a] * caught, present[v, a] * change
            largest = 0.0
            for i in range(count):
                reach[i] = 1e-300
                for a in range(ages):
                    reach[i] += chosen[i, a] * share[a]
                error[i] = 1 - taken[v, i] / (level[i] * reach[i])
                largest = max(largest, abs(error[i]))
                for j in range(count):
                    effect = 0.0
                    for a in range(ages):
                        effect += chosen[i, a] * slope[a] * chosen[j, a]
                    inverse[i, j] = (i == j) + level[j] * effect / reach[i]
            invert(inverse, count)
            unsolved[v] = not largest < _SOLVED
            if largest < _EXACT or step == steps:
                break
            for i in range(count):
                change = 0.0
                for j in range(count):
                    change += inverse[i, j] * error[j]
                level[i] *= max(1 - change, _LARGEST_FALL)
        for i in range(count):
            for j in range(count):
                inverse[i, j] *= level[i] / taken[v, j]


def fishing_levels(visits: Visits, ceiling: float, steps: int, order: int, kernels: bool) -> Tensor:
    """[visit, room], exact up to `order`. With `kernels`, only unsolved visits tape their steps."""
    if not kernels:
        return _stepped(visits, ceiling, steps)
    count, room = visits.taken.shape
    shapes = [(count, room), (count, room, room), (count,)]
    level, inverse, unsolved = run_kernel(_solve, (float(ceiling), steps), visits, shapes)
    for _ in range(order):
        exposed = visits.present * caught_share(visits.total(level), ceiling)
        error = level * (visits.selectivity * exposed[:, None]).sum(-1) - visits.taken
        level = level - (inverse * (error - error.detach())[:, None]).sum(-1)
    if order and len(short := places_covering(unsolved)):
        few = Visits(*(part.index_select(0, short) for part in visits))
        level = level.index_copy(0, short, _stepped(few, ceiling, steps))
    return level
