"""The fishing levels that take the catches of one period and region, within `kernels.solve`.

A cell is a stock and age. `exposure` holds selectivity and vulnerability, each [catch, cell]. The
cells are few, so a loop over them does four catches at once.
"""

from mfcl_torch.dynamics.block import across, barrier, each, rows
from mfcl_torch.dynamics.kernel_parts import caught_share_at, invert
from mfcl_torch.vector_math import Array, exp, inlined, inner, u

NUMBERS, KNOWN, TOTAL, SHARE, _SLOPE = range(CELL_ROWS := 5)  # the rows of `by_cell`
LEVEL, REACH, _ERROR = range(CATCH_ROWS := 3)  # and of `by_catch`
SELECTIVITY, VULNERABILITY = range(2)

_PLAIN_STEPS, _MOST_NEWTON_STEPS = 4, 100
_SOLVED = 2e-13  # the relative error in each catch
_NEARLY_SOLVED = 1e-7  # from here the last step's matrix serves as well as a new one
_LARGEST_STEP = 2.7  # as a factor on a level


@inlined
def _four_from(first: int, catches: int) -> tuple[u, u, u, u]:
    """The last catch is repeated to make them up."""
    last = catches - 1
    return u(first), u(min(first + 1, last)), u(min(first + 2, last)), u(min(first + 3, last))


@inlined
def _four_sums(
    found: Array, table: Array, a: Array, b: Array, first: int, catches: int, cells: int
) -> None:
    """Over the cells, of each catch's row of the table times `a` and `b`."""
    i, j, k, m = _four_from(first, catches)
    of_i = of_j = of_k = of_m = 0.0
    for c in range(cells):
        weight = a[c] * b[c]
        of_i, of_j = of_i + table[i, c] * weight, of_j + table[j, c] * weight
        of_k, of_m = of_k + table[k, c] * weight, of_m + table[m, c] * weight
    found[i], found[j], found[k], found[m] = of_i, of_j, of_k, of_m


@inlined
def _add_up(
    total: Array, known: Array, table: Array, level: Array, catches: int, cells: int
) -> None:
    """Mortality, from the selectivity in the `table`."""
    for first in range(0, catches, 4):
        i, j, k, m = _four_from(first, catches)
        of_i, of_j = level[i], level[j] if j > i else 0.0
        of_k, of_m = level[k] if k > j else 0.0, level[m] if m > k else 0.0
        so_far = total if first else known
        for c in each(cells):
            pair = of_i * table[i, c] + of_j * table[j, c]
            total[c] = so_far[c] + pair + of_k * table[k, c] + of_m * table[m, c]


@inner
def take_catches(
    exposure: Array, by_cell: Array, by_catch: Array, inverse: Array, cells: int, ceiling: float
) -> bool:
    """From the numbers, and the known mortality as the total too, it fills the other rows, and the
    `inverse` of the change in each log catch with each log level. False if they do not settle."""
    selectivity, vulnerability = exposure[SELECTIVITY], exposure[VULNERABILITY]
    numbers, total, share, slope = by_cell[NUMBERS], by_cell[TOTAL], by_cell[SHARE], by_cell[_SLOPE]
    level, reach, error = by_catch[LEVEL], by_catch[REACH], by_catch[_ERROR]
    catches, floor = len(inverse), exp(-ceiling)
    fours = (catches + 3) // 4
    for step in range(-_PLAIN_STEPS, _MOST_NEWTON_STEPS):
        if step < 0:  # up from no fishing; these steps cost much less than Newton's
            for c in each(cells):
                z = 2.0 if total[c] > 2 else total[c]  # the series holds so far
                share[c] = 1 / (1 + z * (1 / 2 + z * (1 / 12 - z * z * (1 / 720))))
        else:
            for c in each(cells):
                share[c], change, _ = caught_share_at(total[c], ceiling, floor)
                slope[c] = numbers[c] * change
        barrier()  # each catch reads every cell, and the old levels have been read
        for four in each(fours):
            _four_sums(reach, vulnerability, numbers, share, 4 * four, catches, cells)
            for n in range(4 * four, min(4 * four + 4, catches)):
                reach[u(n)] = 1 / reach[u(n)]  # the level that would take the catch
                if step < 0:
                    level[u(n)] = reach[u(n)]
                else:
                    error[u(n)] = 1 - reach[u(n)] / level[u(n)]
        barrier()  # all threads read every level and error, and so take the same branches
        if step >= 0:
            worst = 0.0
            for i in range(catches):
                worst = abs(error[i]) if abs(error[i]) > worst else worst
            if step == 0 or not _SOLVED < worst < _NEARLY_SOLVED:
                for i in rows(catches):
                    own, row = vulnerability[i], inverse[i]
                    for four in across(fours):
                        _four_sums(row, selectivity, own, slope, 4 * four, catches, cells)
                barrier()  # one thread reads the whole matrix
                for _ in each(1):
                    for i in range(catches):
                        for j in range(catches):
                            inverse[i, j] = (i == j) + inverse[i, j] * level[j] * reach[i]
                    invert(inverse, catches)
                barrier()  # each catch reads its row of the inverse
            if worst <= _SOLVED:
                return True
            for i in each(catches):
                factor = 1.0
                for j in range(catches):
                    factor -= inverse[i, j] * error[j]
                level[i] *= min(max(factor, 1 / _LARGEST_STEP), _LARGEST_STEP)
            barrier()  # each cell reads every level
        _add_up(total, by_cell[KNOWN], selectivity, level, catches, cells)
    return False
