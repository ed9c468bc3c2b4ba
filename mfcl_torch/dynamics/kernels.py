"""The three sequential sweeps on the CPU: the trajectory, and J^-1 and J^-T at it.

J is the Jacobian of `system.residual` in its unknowns. `solve` stores it in five arrays:
`survival`, how numbers carry to the next period; `depletion`, the survivors lost per unit of a
catch's log level; `response`, the change in its log catch per fish; and `inverse`, the inverse of
the small matrix of log catch against log level within each period and region; with `movement`.
"""

import numpy as np
from numba import njit

from mfcl_torch.dynamics.catch_equation import LEAST_MORTALITY

Array = np.ndarray
compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})

MOST_NEWTON_STEPS = 100
_SOLVED = 1e-13  # in log catch


@compiled
def _age(state: Array, plus_group: Array) -> None:
    for stock in range(state.shape[0]):
        last = plus_group[stock]
        for region in range(state.shape[1]):
            state[stock, region, last] += state[stock, region, last - 1]
            for age in range(last - 1, 0, -1):
                state[stock, region, age] = state[stock, region, age - 1]
            state[stock, region, 0] = 0.0


@compiled
def _age_transposed(state: Array, plus_group: Array) -> None:
    for stock in range(state.shape[0]):
        for region in range(state.shape[1]):
            for age in range(plus_group[stock]):
                state[stock, region, age] = state[stock, region, age + 1]
            state[stock, region, plus_group[stock] + 1 :] = 0.0


@compiled
def _move(state: Array, matrix: Array, spare: Array, transposed: bool) -> None:
    """`matrix` is [stock, to, from, age]."""
    stocks, regions, ages = state.shape
    spare[:] = 0.0
    for stock in range(stocks):
        for to in range(regions):
            for source in range(regions):
                share = matrix[stock, source, to] if transposed else matrix[stock, to, source]
                for age in range(ages):
                    spare[stock, to, age] += share[age] * state[stock, source, age]
    state[:] = spare


@compiled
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


@compiled
def _take_catches(
    numbers: Array,
    known: Array,
    selectivity: Array,
    vulnerability: Array,
    ceiling: float,
    log_level: Array,
    total: Array,
    response: Array,
    inverse: Array,
) -> None:
    """Newton's method for the log levels of one period and region; stocks and ages are one axis."""
    catches, cells = selectivity.shape
    share, slope, error = np.empty(cells), np.empty(cells), np.empty(catches)
    level, reach, floor = np.empty(catches), np.empty(catches), np.exp(-ceiling)
    for i in range(catches):
        log_level[i] = -np.log((vulnerability[i] * numbers).sum())
    for _ in range(MOST_NEWTON_STEPS):
        total[:] = known
        for i in range(catches):
            level[i] = np.exp(log_level[i])
            for c in range(cells):
                total[c] += level[i] * selectivity[i, c]
        for c in range(cells):
            z = max(total[c], LEAST_MORTALITY)
            dead = -np.expm1(-z) if z <= ceiling else 1 - floor + floor * (z - ceiling)
            share[c] = dead / z
            slope[c] = numbers[c] * ((1 - dead if z <= ceiling else floor) - share[c]) / z
        for i in range(catches):
            reach[i] = 0.0
            for c in range(cells):
                reach[i] += vulnerability[i, c] * numbers[c] * share[c]
            error[i] = log_level[i] + np.log(reach[i])
            for j in range(catches):
                effect = 0.0
                for c in range(cells):
                    effect += vulnerability[i, c] * slope[c] * selectivity[j, c]
                inverse[i, j] = (i == j) + level[j] * effect / reach[i]
        invert(inverse, catches)
        if not np.abs(error).max() > _SOLVED * (1 + np.abs(log_level).max()):
            for i in range(catches):
                for c in range(cells):
                    response[i, c] = vulnerability[i, c] * share[c] / reach[i]
            return
        for i in range(catches):
            step = 0.0
            for j in range(catches):
                step += inverse[i, j] * error[j]
            log_level[i] -= min(max(step, -1.0), 1.0)
    log_level[:] = np.nan  # never a wrong answer: an unsolved catch spoils the objective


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
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Numbers and log levels, then survival, depletion, response and inverse."""
    periods, stocks, regions, ages = mortality.shape
    catches, cells = len(selectivity), stocks * ages
    selectivity = selectivity.reshape(catches, cells)
    vulnerability = vulnerability.reshape(catches, cells)
    numbers, survival = np.empty_like(mortality), np.empty_like(mortality)
    log_level = np.empty(catches)
    depletion, response = np.zeros((catches, cells)), np.zeros((catches, cells))
    inverse = np.zeros((catches, np.diff(first_catch).max()))
    state, spare = initial.copy(), np.empty_like(initial)
    here, known, total = np.empty(cells), np.empty(cells), np.empty(cells)
    for t in range(periods):
        if opens_step[t] > 0:
            _age(state, plus_group)
            state[:, :, 0] = recruits[opens_step[t]]
        if matrix[t] >= 0:
            _move(state, movement[matrix[t]], spare, False)
        numbers[t] = state
        for r in range(regions):
            i, j = first_catch[t * regions + r], first_catch[t * regions + r + 1]
            for s in range(stocks):
                for a in range(ages):
                    here[s * ages + a] = state[s, r, a]
                    known[s * ages + a] = total[s * ages + a] = mortality[t, s, r, a]
            if j > i:
                _take_catches(
                    here, known, selectivity[i:j], vulnerability[i:j], ceiling,
                    log_level[i:j], total, response[i:j], inverse[i:j],
                )  # fmt: skip
            for s in range(stocks):
                for a in range(ages):
                    c = s * ages + a
                    excess = max(total[c] - ceiling, 0.0)
                    bend = 1 / (1 + 3 * excess / ceiling)
                    survival[t, s, r, a] = np.exp(-min(total[c], ceiling) - excess * bend)
                    state[s, r, a] *= survival[t, s, r, a]
                    here[c] = state[s, r, a] * bend * bend
            for k in range(i, j):
                level = np.exp(log_level[k])
                for c in range(cells):
                    depletion[k, c] = here[c] * level * selectivity[k, c]
    shape = (catches, stocks, ages)
    return numbers, log_level, survival, depletion.reshape(shape), response.reshape(shape), inverse


@compiled
def _dot(weights: Array, state: Array, region: int) -> float:
    result = 0.0
    for stock in range(state.shape[0]):
        for age in range(state.shape[2]):
            result += weights[stock, age] * state[stock, region, age]
    return result


@compiled
def _subtract(state: Array, region: int, factor: float, weights: Array) -> None:
    for stock in range(state.shape[0]):
        for age in range(state.shape[2]):
            state[stock, region, age] -= factor * weights[stock, age]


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
) -> tuple[Array, Array]:
    """J^-1, or J^-T, applied to a batch: [batch, period, stock, region, age] and [batch, catch]."""
    batch, periods, stocks, regions, ages = by_numbers.shape
    numbers, levels = np.empty_like(by_numbers), np.zeros_like(by_catch)
    state, spare = np.empty((stocks, regions, ages)), np.empty((stocks, regions, ages))
    flat, size = state.reshape(-1), stocks * regions * ages
    given, found = by_numbers.reshape(batch, periods, size), numbers.reshape(batch, periods, size)
    survives = survival.reshape(periods, size)
    reads, writes = (depletion, response) if transposed else (response, depletion)
    for b in range(batch):
        state[:] = 0.0
        for count in range(periods):
            t = periods - 1 - count if transposed else count
            first, last = first_catch[t * regions], first_catch[(t + 1) * regions]
            if not transposed:
                if opens_step[t] > 0:
                    _age(state, plus_group)
                if matrix[t] >= 0:
                    _move(state, movement[matrix[t]], spare, False)
                for c in range(size):
                    flat[c] += given[b, t, c]
                    found[b, t, c] = flat[c]
            for r in range(regions if last > first else 0):
                i, j = first_catch[t * regions + r], first_catch[t * regions + r + 1]
                for k in range(i, j):
                    left = by_catch[b, k] - _dot(reads[k], state, r)
                    for m in range(i, j):
                        levels[b, m] += left * (
                            inverse[k, m - i] if transposed else inverse[m, k - i]
                        )
            for c in range(size):
                flat[c] *= survives[t, c]
            for r in range(regions if last > first else 0):
                for k in range(first_catch[t * regions + r], first_catch[t * regions + r + 1]):
                    _subtract(state, r, levels[b, k], writes[k])
            if transposed:
                for c in range(size):
                    flat[c] += given[b, t, c]
                    found[b, t, c] = flat[c]
                if matrix[t] >= 0:
                    _move(state, movement[matrix[t]], spare, True)
                if opens_step[t] > 0:
                    _age_transposed(state, plus_group)
    return numbers, levels
