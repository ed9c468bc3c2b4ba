"""The three sequential sweeps: the trajectory, and J^-1 and J^-T at it. See `block.py`.

J is the Jacobian, in its unknowns, of the system that `implicit.py` states. `solve` stores it in
four arrays beside `movement`: `survival`, how numbers carry to the next period; `depletion`, the
survivors lost per unit of a catch's log level; `response`, the change in its log catch per fish;
and `inverse`, that of the small matrix of log catch against log level in each period and region.

A part is a group of stocks that shares no catch with another. A row is a stock and region, and
`state` [row, age] holds those of one group. `Schedule.tables` describes the `calendar`.
"""

import numpy as np

from mfcl_torch.dynamics.block import across, barrier, each, rows
from mfcl_torch.dynamics.kernel_parts import survival_at
from mfcl_torch.dynamics.level_kernel import (
    KNOWN,
    LEVEL,
    NUMBERS,
    REACH,
    SELECTIVITY,
    SHARE,
    TOTAL,
    VULNERABILITY,
    take_catches,
)
from mfcl_torch.vector_math import Array, compiled, inner, u

ROW, REGION, OLDEST = range(3)  # the columns of a group's `members`
PLACE, SELECTED, YIELDED = range(3)  # and of the `links`


@inner
def _age(out: Array, state: Array, members: Array, transposed: bool) -> None:
    for n in rows(len(members)):
        last = members[n, OLDEST]
        for a in across(state.shape[1]):
            if transposed:
                out[n, a] = state[n, u(min(a + 1, last))] if a <= last else 0.0
            else:
                younger = state[n, u(a - 1)] if 0 < a <= last else 0.0
                out[n, a] = younger + state[n, a] if a == last else younger
    barrier()  # other threads read `out` next, and write over `state`


@inner
def _move(
    out: Array, state: Array, members: Array, movement: Array, matrix: int, transposed: bool
) -> None:
    """`movement` is [matrix, row, from, age]."""
    regions, ages = movement.shape[2:]
    for n in rows(len(members)):
        row, to = members[n, ROW], members[n, REGION]
        for a in across(ages):
            out[n, a] = 0.0
        for other in range(regions):
            i, j = (u(row - to + other), u(to)) if transposed else (u(row), u(other))
            for a in across(ages):
                out[n, a] += movement[u(matrix), i, j, a] * state[u(n - to + other), a]
    barrier()  # other threads read `out` next, and write over `state`


@compiled
def solve(
    part: int,
    parts: int,
    calendar: tuple[Array, ...],
    ceiling: float,
    initial: Array,
    recruits: Array,
    movement: Array,
    mortality: Array,
    selectivity: Array,
    yields: Array,
    per_catch: Array,
    numbers: Array,
    log_level: Array,
    survival: Array,
    depletion: Array,
    response: Array,
    inverse: Array,
    state: Array,
    spare: Array,
    exposure: Array,
    by_cell: Array,
    by_catch: Array,
) -> None:
    """Fills `numbers` and the five after it; the rest are room to work in."""
    opens_step, matrix, first_member, every_member, first_catch, first_link, links = calendar
    (periods, _, ages), regions = mortality.shape, movement.shape[2]
    for group in range(part, len(first_member) - 1, parts):
        members = every_member[first_member[group] : first_member[group + 1]]
        stocks = len(members) // regions
        for n in rows(len(members)):
            for a in across(ages):
                state[n, a] = initial[members[n, ROW], a]
        barrier()  # movement reads every region
        for t in range(periods):
            if opens_step[t] > 0:
                _age(spare, state, members, False)
                state, spare = spare, state
                for n in each(len(members)):
                    state[n, 0] = recruits[opens_step[t], members[n, ROW]]
                barrier()  # other threads read the recruits
            if matrix[t] >= 0:
                _move(spare, state, members, movement, matrix[t], False)
                state, spare = spare, state
            for r in range(regions):
                moment = (group * periods + t) * regions + r
                i, j = first_catch[moment], first_catch[moment + 1]
                for s in rows(stocks):
                    here = u(s * regions + r)
                    row = u(members[here, ROW])
                    for a in across(ages):
                        c = u(s * ages + a)
                        by_cell[NUMBERS, c] = numbers[t, row, a] = state[here, a]
                        by_cell[KNOWN, c] = by_cell[TOTAL, c] = mortality[t, row, a]
                for k in rows(j - i):
                    _expose(
                        exposure,
                        k,
                        i + k,
                        stocks,
                        first_link,
                        links,
                        selectivity,
                        yields,
                        per_catch,
                    )
                barrier()  # the cells are shared out in another way next
                is_solved = j == i or take_catches(
                    exposure, by_cell, by_catch, inverse[i:j], stocks * ages, ceiling
                )
                for s in rows(stocks):
                    here = u(s * regions + r)
                    row = u(members[here, ROW])
                    for a in across(ages):
                        c = u(s * ages + a)
                        alive, slope, _ = survival_at(by_cell[TOTAL, c], ceiling)
                        survival[t, row, a], state[here, a] = alive, by_cell[NUMBERS, c] * alive
                        by_cell[KNOWN, c] = -by_cell[NUMBERS, c] * slope
                barrier()  # each catch reads the survivors lost, now in place of the known deaths
                for k in rows(j - i):
                    level, reach = by_catch[LEVEL, k], by_catch[REACH, k]
                    for _ in across(1):  # never a wrong answer: NaN spoils the objective
                        log_level[i + k] = np.log(level) if is_solved else np.nan
                    for link in range(first_link[i + k], first_link[i + k + 1]):
                        first = links[link, PLACE] * ages
                        for a in across(ages):
                            c = u(first + a)
                            lost = by_cell[KNOWN, c] * exposure[SELECTIVITY, k, c]
                            depletion[u(link), a] = lost * level
                            caught = by_cell[SHARE, c] * exposure[VULNERABILITY, k, c]
                            response[u(link), a] = caught * reach
                barrier()  # the next region writes over all that was read


@inner
def _expose(
    exposure: Array,
    place: int,
    catch: int,
    stocks: int,
    first_link: Array,
    links: Array,
    selectivity: Array,
    yields: Array,
    per_catch: Array,
) -> None:
    """Spread a catch's rows over all the stocks of its group."""
    ages, link = selectivity.shape[1], first_link[catch]
    for s in range(stocks):
        if link < first_link[catch + 1] and links[link, PLACE] == s:
            selected, yielded = u(links[link, SELECTED]), u(links[link, YIELDED])
            share = per_catch[catch]
            for a in across(ages):
                exposure[SELECTIVITY, u(place), u(s * ages + a)] = selectivity[selected, a]
                exposure[VULNERABILITY, u(place), u(s * ages + a)] = yields[yielded, a] * share
            link += 1
        else:
            for a in across(ages):
                exposure[SELECTIVITY, u(place), u(s * ages + a)] = 0.0
                exposure[VULNERABILITY, u(place), u(s * ages + a)] = 0.0


@inner
def _take_in(state: Array, members: Array, given: Array, found: Array, period: int) -> None:
    for n in rows(len(members)):
        row = u(members[n, ROW])
        for a in across(state.shape[1]):
            found[u(period), row, a] = state[n, a] = state[n, a] + given[u(period), row, a]
    barrier()  # other threads read the state next


@compiled
def sweep(
    part: int,
    parts: int,
    calendar: tuple[Array, ...],
    transposed: bool,
    movement: Array,
    survival: Array,
    depletion: Array,
    response: Array,
    inverse: Array,
    by_numbers: Array,
    by_catch: Array,
    numbers: Array,
    levels: Array,
    state: Array,
    spare: Array,
    left: Array,
) -> None:
    """Fills `numbers` and `levels` with J^-1, or J^-T, of the two before."""
    opens_step, matrix, first_member, every_member, first_catch, first_link, links = calendar
    (periods, _, ages), regions = survival.shape, movement.shape[2]
    reads, writes = (depletion, response) if transposed else (response, depletion)
    for group in range(part, len(first_member) - 1, parts):
        members = every_member[first_member[group] : first_member[group + 1]]
        for n in rows(len(members)):
            for a in across(ages):
                state[n, a] = 0.0
        barrier()  # other threads read the state next
        for count in range(periods):
            t = periods - 1 - count if transposed else count
            moment = (group * periods + t) * regions
            if not transposed:
                if opens_step[t] > 0:
                    _age(spare, state, members, False)
                    state, spare = spare, state
                if matrix[t] >= 0:
                    _move(spare, state, members, movement, matrix[t], False)
                    state, spare = spare, state
                _take_in(state, members, by_numbers, numbers, t)
            for r in rows(regions):
                i, j = first_catch[moment + r], first_catch[moment + r + 1]
                for k in across(j - i):
                    read = 0.0
                    for link in range(first_link[i + k], first_link[i + k + 1]):
                        here = u(links[link, PLACE] * regions + r)
                        for a in range(ages):
                            read += reads[u(link), a] * state[here, a]
                    left[r, k] = by_catch[i + k] - read
            barrier()  # each level reads all that is left, and the state has been read
            for r in rows(regions):
                i, j = first_catch[moment + r], first_catch[moment + r + 1]
                for m in across(j - i):
                    level = 0.0
                    for k in range(j - i):
                        level += left[r, k] * (
                            inverse[u(i + k), m] if transposed else inverse[u(i + m), k]
                        )
                    levels[i + m] = level
            for n in rows(len(members)):
                row = u(members[n, ROW])
                for a in across(ages):
                    state[n, a] *= survival[u(t), row, a]
            barrier()  # each age reads every level, and the state is shared out in another way
            for r in rows(regions):
                for k in range(first_catch[moment + r], first_catch[moment + r + 1]):
                    level = levels[k]
                    for link in range(first_link[k], first_link[k + 1]):
                        here = u(links[link, PLACE] * regions + r)
                        for a in across(ages):
                            state[here, a] -= level * writes[u(link), a]
            barrier()  # other threads read the state next
            if transposed:
                _take_in(state, members, by_numbers, numbers, t)
                if matrix[t] >= 0:
                    _move(spare, state, members, movement, matrix[t], True)
                    state, spare = spare, state
                if opens_step[t] > 0:
                    _age(spare, state, members, True)
                    state, spare = spare, state
