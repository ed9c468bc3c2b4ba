"""The fishing levels that take the catches of one period and region, within `kernels.solve`.

A cell is a stock and age. `exposure` holds selectivity and vulnerability, each [catch, cell].
"""

from mfcl_torch.dynamics.block import across, barrier, each, rows
from mfcl_torch.dynamics.kernel_parts import caught_share_at, invert
from mfcl_torch.vector_math import Array, exp, inner, u

NUMBERS, KNOWN, TOTAL, SHARE, _EXPOSED, _SLOPE = range(CELL_ROWS := 6)  # the rows of `by_cell`
LEVEL, REACH, _ERROR = range(CATCH_ROWS := 3)  # and of `by_catch`
SELECTIVITY, VULNERABILITY = range(2)

_PLAIN_STEPS, _MOST_NEWTON_STEPS = 4, 100
_SOLVED = 2e-13  # the relative error in each catch
_NEARLY_SOLVED = 1e-7  # from here the last step's matrix serves as well as a new one
_LARGEST_STEP = 2.7  # as a factor on a level


@inner
def _add_up_mortality(
    exposure: Array, by_cell: Array, by_catch: Array, catches: int, cells: int
) -> None:
    for c in each(cells):
        by_cell[TOTAL, u(c)] = by_cell[KNOWN, u(c)]
    for i in range(catches):
        level = by_catch[LEVEL, i]
        for c in each(cells):
            by_cell[TOTAL, u(c)] += level * exposure[SELECTIVITY, i, u(c)]


@inner
def _reach(exposure: Array, by_cell: Array, catch: int, cells: int) -> float:
    """The level that would take the catch from the exposed fish."""
    exposed = 0.0
    for c in range(cells):
        exposed += exposure[VULNERABILITY, u(catch), c] * by_cell[_EXPOSED, c]
    return 1 / exposed


@inner
def take_catches(
    exposure: Array,
    by_cell: Array,
    by_catch: Array,
    inverse: Array,
    cells: int,
    ceiling: float,
) -> bool:
    """From the numbers and the known mortality, it fills the other rows, and the `inverse` of the
    change in each log catch with each log level. False if the levels do not settle."""
    catches, floor = len(inverse), exp(-ceiling)
    for step in range(_PLAIN_STEPS):  # up from no fishing; these cost much less than Newton's
        _add_up_mortality(exposure, by_cell, by_catch, catches if step else 0, cells)
        for c in each(cells):
            z = 2.0 if by_cell[TOTAL, u(c)] > 2 else by_cell[TOTAL, u(c)]
            per_death = 1 + z * (1 / 2 + z * (1 / 12 - z * z * (1 / 720)))  # z / (1 - exp(-z))
            by_cell[_EXPOSED, u(c)] = by_cell[NUMBERS, u(c)] / per_death
        barrier()  # each catch reads every cell, and the old levels have been read
        for i in each(catches):
            by_catch[LEVEL, i] = _reach(exposure, by_cell, i, cells)
        barrier()  # each cell reads every level
    for step in range(_MOST_NEWTON_STEPS):
        _add_up_mortality(exposure, by_cell, by_catch, catches, cells)
        for c in each(cells):
            share, slope, _ = caught_share_at(by_cell[TOTAL, u(c)], ceiling, floor)
            by_cell[SHARE, u(c)] = share
            by_cell[_EXPOSED, u(c)] = by_cell[NUMBERS, u(c)] * share
            by_cell[_SLOPE, u(c)] = by_cell[NUMBERS, u(c)] * slope
        barrier()  # each catch reads every cell
        for i in each(catches):
            by_catch[REACH, i] = _reach(exposure, by_cell, i, cells)
            by_catch[_ERROR, i] = 1 - by_catch[REACH, i] / by_catch[LEVEL, i]
        barrier()  # all threads read every error, and so take the same branches
        worst = 0.0
        for i in range(catches):
            worst = abs(by_catch[_ERROR, i]) if abs(by_catch[_ERROR, i]) > worst else worst
        if step == 0 or not _SOLVED < worst < _NEARLY_SOLVED:
            for i in rows(catches):
                for j in across(catches):
                    effect = 0.0
                    for c in range(cells):
                        paired = exposure[VULNERABILITY, u(i), c] * exposure[SELECTIVITY, u(j), c]
                        effect += paired * by_cell[_SLOPE, c]
                    inverse[i, j] = (i == j) + by_catch[LEVEL, j] * effect * by_catch[REACH, i]
            barrier()  # one thread reads the whole matrix
            for _ in each(1):
                invert(inverse, catches)
            barrier()  # each catch reads its row of the inverse
        if worst <= _SOLVED:
            return True
        for i in each(catches):
            factor = 1.0
            for j in range(catches):
                factor -= inverse[i, j] * by_catch[_ERROR, j]
            by_catch[LEVEL, i] *= min(max(factor, 1 / _LARGEST_STEP), _LARGEST_STEP)
        barrier()  # each cell reads every level
    return False
