"""The three sequential sweeps on the CPU: the trajectory, and J^-1 and J^-T at it.

J is the Jacobian of `system.residual` in its unknowns. `solve` stores it in five arrays:
`survival`, how numbers carry to the next period; `depletion`, the survivors lost per unit of a
catch's log level; `response`, the change in its log catch per fish; and `inverse`, the inverse of
the small matrix of log catch against log level within each period and region; with `movement`.
"""

import numpy as np

from mfcl_torch.dynamics.catch_equation import LEAST_MORTALITY
from mfcl_torch.vector_math import Array, compiled, exp, expm1, inner

u = np.uint64  # an unsigned index lets a loop be vectorised

_PLAIN_STEPS, _MOST_NEWTON_STEPS = 4, 100
_SOLVED = 2e-13  # the relative error in each catch
_LARGEST_STEP = 2.7  # as a factor on a level


@inner
def _age(state: Array, plus_group: Array) -> None:
    for stock in range(state.shape[0]):
        last = plus_group[stock]
        for region in range(state.shape[1]):
            oldest = state[stock, region, last]
            for age in range(last, 0, -1):
                state[stock, region, u(age)] = state[stock, region, u(age - 1)]
            state[stock, region, last] += oldest
            state[stock, region, 0] = 0.0


@inner
def _age_transposed(state: Array, plus_group: Array) -> None:
    for stock in range(state.shape[0]):
        for region in range(state.shape[1]):
            for age in range(plus_group[stock]):
                state[stock, region, age] = state[stock, region, age + 1]
            for age in range(plus_group[stock] + 1, state.shape[2]):
                state[stock, region, age] = 0.0


@inner
def _move(state: Array, movement: Array, number: int, spare: Array, transposed: bool) -> None:
    """`movement` is [matrix, stock, to, from, age], and `spare` is [region, age]."""
    stocks, regions, ages = state.shape
    for stock in range(stocks):
        for region in range(regions):
            for age in range(ages):
                spare[region, age], state[stock, region, age] = state[stock, region, age], 0.0
        for source in range(regions):
            for to in range(regions):
                i, j = (u(source), u(to)) if transposed else (u(to), u(source))
                for age in range(ages):
                    state[stock, to, age] += (
                        movement[u(number), stock, i, j, age] * spare[source, age]
                    )


@inner
def invert(matrix: Array, size: int) -> None:
    """In place. The matrix is diagonally dominant, so it needs no pivoting."""
    for pivot in range(size):
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inner
def _take_catches(
    selectivity: Array,
    vulnerability: Array,
    ceiling: float,
    by_cell: Array,
    by_catch: Array,
    inverse: Array,
) -> bool:
    """Newton's method for the levels of one period and region; stocks and ages are one axis.
    It is given the numbers, the known mortality and first levels. False if they do not settle."""
    catches, cells = selectivity.shape
    numbers, known, total, share, slope = by_cell[0], by_cell[1], by_cell[2], by_cell[3], by_cell[4]
    level, reach, error = by_catch[0], by_catch[1], by_catch[2]
    floor = exp(-ceiling)
    for _ in range(_MOST_NEWTON_STEPS):
        for c in range(cells):
            total[c] = known[c] + level[0] * selectivity[0, c]
        for i in range(1, catches):
            own = level[i]
            for c in range(cells):
                total[c] += own * selectivity[u(i), c]
        for c in range(cells):
            z = LEAST_MORTALITY if total[c] < LEAST_MORTALITY else total[c]
            dead, per_z = -expm1(-z), 1 / z
            rise = floor if z > ceiling else 1 - dead
            caught = (1 - floor + floor * (z - ceiling) if z > ceiling else dead) * per_z
            share[c], slope[c] = caught, numbers[c] * (rise - caught) * per_z
        settled = True
        for i in range(catches):
            exposed = 0.0
            for c in range(cells):
                exposed += vulnerability[i, c] * numbers[c] * share[c]
            reach[i] = 1 / exposed
            error[i] = 1 - reach[i] / level[i]
            settled &= not abs(error[i]) > _SOLVED
            for j in range(catches):
                effect = 0.0
                for c in range(cells):
                    effect += vulnerability[i, c] * slope[c] * selectivity[j, c]
                inverse[i, j] = (i == j) + level[j] * effect * reach[i]
        invert(inverse, catches)
        if settled:
            return True
        for i in range(catches):
            factor = 1.0
            for j in range(catches):
                factor -= inverse[i, j] * error[j]
            level[i] *= min(max(factor, 1 / _LARGEST_STEP), _LARGEST_STEP)
    return False


@inner
def _first_levels(selectivity: Array, vulnerability: Array, by_cell: Array, level: Array) -> None:
    """A few plain steps up from no fishing, which cost much less than Newton's."""
    (catches, cells), numbers, known, total = selectivity.shape, by_cell[0], by_cell[1], by_cell[2]
    for step in range(_PLAIN_STEPS):
        for c in range(cells):
            total[c] = known[c]
        for i in range(catches if step else 0):
            own = level[i]
            for c in range(cells):
                total[c] += own * selectivity[i, c]
        for c in range(cells):
            z = 2.0 if total[c] > 2 else total[c]  # the series of z / (1 - exp(-z)) holds so far
            total[c] = numbers[c] / (1 + z * (1 / 2 + z * (1 / 12 - z * z * (1 / 720))))
        for i in range(catches):
            exposed = 0.0
            for c in range(cells):
                exposed += vulnerability[i, c] * total[c]
            level[i] = 1 / exposed


@compiled
def solve(
    opens_step: Array,
    matrix: Array,
    plus_group: Array,
    first_catch: Array,
    ceiling: float,
    initial: Array,
    recruits: Array,
    movement: Array,
    mortality: Array,
    selectivity: Array,
    vulnerability: Array,
    numbers: Array,
    log_level: Array,
    survival: Array,
    depletion: Array,
    response: Array,
    inverse: Array,
) -> None:
    """Fills the last six. A catch's rows are [stock x age]."""
    periods, stocks, regions, ages = mortality.shape
    cells = stocks * ages
    state, spare = np.empty((stocks, regions, ages)), np.empty((regions, ages))
    for s in range(stocks):  # a loop compiles in far less time than `copy`
        for r in range(regions):
            for a in range(ages):
                state[s, r, a] = initial[s, r, a]
    by_cell, by_catch = np.empty((5, cells)), np.empty((3, inverse.shape[1]))
    here, known, total, share, level = by_cell[0], by_cell[1], by_cell[2], by_cell[3], by_catch[0]
    for t in range(periods):
        if opens_step[t] > 0:
            _age(state, plus_group)
            for s in range(stocks):
                for r in range(regions):
                    state[s, r, 0] = recruits[opens_step[t], s, r]
        if matrix[t] >= 0:
            _move(state, movement, matrix[t], spare, False)
        for r in range(regions):
            i, j = first_catch[t * regions + r], first_catch[t * regions + r + 1]
            for s in range(stocks):
                for a in range(ages):
                    cell = u(s * ages + a)
                    here[cell] = numbers[t, s, r, a] = state[s, r, a]
                    known[cell] = total[cell] = mortality[t, s, r, a]
            if j > i:
                own = selectivity[i:j], vulnerability[i:j]
                _first_levels(own[0], own[1], by_cell, level)
                if not _take_catches(own[0], own[1], ceiling, by_cell, by_catch, inverse[i:j]):
                    level[0] = (
                        np.nan
                    )  # never a wrong answer: an unsolved catch spoils the objective
            for c in range(cells):
                z = total[c]
                bend = 1 / (1 + 3 * (z - ceiling) / ceiling) if z > ceiling else 1.0
                known[c] = exp(-(ceiling + (z - ceiling) * bend if z > ceiling else z))
                total[c] = here[c] * known[c] * bend * bend
            for s in range(stocks):
                for a in range(ages):
                    survival[t, s, r, a] = known[u(s * ages + a)]
                    state[s, r, a] *= known[u(s * ages + a)]
            for k in range(i, j):
                own_level, reach = level[k - i], by_catch[1, k - i]
                log_level[k] = np.log(own_level)
                for c in range(cells):
                    depletion[u(k), c] = total[c] * own_level * selectivity[u(k), c]
                    response[u(k), c] = vulnerability[u(k), c] * share[c] * reach


@compiled
def sweep(
    transposed: bool,
    opens_step: Array,
    matrix: Array,
    plus_group: Array,
    first_catch: Array,
    movement: Array,
    survival: Array,
    depletion: Array,
    response: Array,
    inverse: Array,
    by_numbers: Array,
    by_catch: Array,
    numbers: Array,
    levels: Array,
) -> None:
    """Fills the last two with J^-1, or J^-T, of a batch of the two before: [batch, period, stock x
    region x age] and [batch, catch]."""
    periods, stocks, regions, ages = survival.shape
    state, spare = np.empty((stocks, regions, ages)), np.empty((regions, ages))
    size = stocks * regions * ages
    flat, survives, left = state.reshape(-1), survival.reshape(-1), np.empty(len(inverse))
    reads, writes = (depletion, response) if transposed else (response, depletion)
    for b in range(len(by_numbers)):
        for c in range(size):
            flat[c] = 0.0
        for count in range(periods):
            t = periods - 1 - count if transposed else count
            if not transposed:
                if opens_step[t] > 0:
                    _age(state, plus_group)
                if matrix[t] >= 0:
                    _move(state, movement, matrix[t], spare, False)
                for c in range(size):
                    numbers[b, u(t), c] = flat[c] = flat[c] + by_numbers[b, u(t), c]
            for r in range(regions):
                for k in range(first_catch[t * regions + r], first_catch[t * regions + r + 1]):
                    read = 0.0
                    for s in range(stocks):
                        for a in range(ages):
                            read += reads[u(k), u(s * ages + a)] * state[s, r, a]
                    left[k] = by_catch[b, k] - read
            for c in range(size):
                flat[c] *= survives[u(t * size + c)]
            for r in range(regions):
                i, j = first_catch[t * regions + r], first_catch[t * regions + r + 1]
                for m in range(i, j):
                    level = 0.0
                    for k in range(i, j):
                        level += left[k] * (inverse[k, m - i] if transposed else inverse[m, k - i])
                    levels[b, m] = level
                    for s in range(stocks):
                        for a in range(ages):
                            state[s, r, a] -= level * writes[u(m), u(s * ages + a)]
            if transposed:
                for c in range(size):
                    numbers[b, u(t), c] = flat[c] = flat[c] + by_numbers[b, u(t), c]
                if matrix[t] >= 0:
                    _move(state, movement, matrix[t], spare, True)
                if opens_step[t] > 0:
                    _age_transposed(state, plus_group)
