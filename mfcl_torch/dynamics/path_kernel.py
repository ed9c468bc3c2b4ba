"""`paths.Paths` on the CPU, with its adjoint and the derivative of both.

One member's whole path fits in the cache, so each call works it out afresh. All arrays are flat,
and a state is [region x age]. A movement matrix is held by its diagonals, which makes each product
a few long loops: with the state written twice over, to[i] += diagonal[k, i] * state[i + k * ages].
The names of changes, along the direction of a Hessian column, start with d.
"""

import numpy as np

from mfcl_torch.dynamics.kernels import u
from mfcl_torch.vector_math import Array, compiled, inner

MULTIFAN_SEEPAGE = 1e-6  # fish of each age that it adds to every region as it moves tags


@inner
def _add_product(out: Array, o: int, a: Array, i: int, b: Array, j: int, size: int) -> None:
    for n in range(size):
        out[u(o + n)] += a[u(i + n)] * b[u(j + n)]


@inner
def _product(out: Array, o: int, a: Array, i: int, b: Array, j: int, size: int) -> None:
    for n in range(size):
        out[u(o + n)] = a[u(i + n)] * b[u(j + n)]


@inner
def _add_moved(
    out: Array,
    o: int,
    a: Array,
    i: int,
    a_gap: int,
    b: Array,
    j: int,
    b_gap: int,
    regions: int,
    size: int,
) -> None:
    """The sum of a product for each diagonal, whose factors lie these gaps apart. Four at a time
    keep the sum in a register."""
    for _ in range(regions // 4):
        for n in range(size):
            p, q = i + n, j + n
            first = a[u(p)] * b[u(q)] + a[u(p + a_gap)] * b[u(q + b_gap)]
            p, q = p + 2 * a_gap, q + 2 * b_gap
            out[u(o + n)] += first + a[u(p)] * b[u(q)] + a[u(p + a_gap)] * b[u(q + b_gap)]
        i, j = i + 4 * a_gap, j + 4 * b_gap
    for k in range(regions % 4):
        _add_product(out, o, a, i + k * a_gap, b, j + k * b_gap, size)


@inner
def _add(out: Array, o: int, a: Array, i: int, size: int) -> None:
    for n in range(size):
        out[u(o + n)] += a[u(i + n)]


@inner
def _copy(out: Array, o: int, a: Array, i: int, size: int) -> None:
    for n in range(size):
        out[u(o + n)] = a[u(i + n)]


@inner
def _clear(out: Array, o: int, size: int) -> None:
    for n in range(size):
        out[u(o + n)] = 0.0


@inner
def _age(out: Array, o: int, a: Array, regions: int, ages: int, oldest: int) -> None:
    _copy(out, o + 1, a, 0, regions * ages - 1)
    for r in range(regions):
        out[o + r * ages] = 0.0
        out[o + r * ages + oldest] += a[r * ages + oldest]
        _clear(out, o + r * ages + oldest + 1, ages - oldest - 1)


@inner
def _age_transposed(a: Array, spare: Array, regions: int, ages: int, oldest: int) -> None:
    _copy(spare, 0, a, 0, regions * ages)
    _copy(a, 0, spare, 1, regions * ages - 1)
    for r in range(regions):
        a[r * ages + oldest] = spare[r * ages + oldest]
        _clear(a, r * ages + oldest + 1, ages - oldest - 1)


@inner
def _over_regions(out: Array, o: int, a: Array, i: int, regions: int, ages: int) -> None:
    """Each age's sum, in every region."""
    _copy(out, o, a, i, regions * ages)
    left = regions
    while left > 1:  # by halves, for longer loops
        half, left = left // 2, left - left // 2
        _add(out, o, out, o + left * ages, half * ages)
    while left < regions:
        _copy(out, o + left * ages, out, o, min(left, regions - left) * ages)
        left *= 2


@inner
def _transpose(out: Array, movement: Array, regions: int, ages: int) -> None:
    """The diagonals of each matrix's transpose."""
    size = regions * ages
    for matrix in range(0, len(out), regions * size):
        for k in range(regions):
            to, source = matrix + k * size, matrix + (regions - k) % regions * size
            _copy(out, to, movement, source + k * ages, size - k * ages)
            _copy(out, to + size - k * ages, movement, source, k * ages)


@compiled
def follow(
    depth: int,
    itinerary: tuple[Array, ...],
    shape: tuple[int, int, int],
    floor: float,
    fed: bool,
    start: Array,
    survival: Array,
    movement: Array,
    weights: Array,
    dstart: Array,
    dsurvival: Array,
    dmovement: Array,
    collected: Array,
    by_start: Array,
    by_survival: Array,
    by_movement: Array,
) -> None:
    """Fills the last four. At depth 0, the rows collected. At depth 1, the slopes of weights @ rows
    in the start, survival and movement. At depth 2, the change in all four."""
    origin, length, oldest, survives, older, matrix, youngest, first_target, target = itinerary
    (_, regions, ages), steps, second = shape, len(older), depth == 2
    size, spread = regions * ages, regions * MULTIFAN_SEEPAGE
    for result in (collected, by_start, by_survival, by_movement):
        _clear(result, 0, len(result))
    before, dbefore = np.empty(2 * steps * size), np.empty(2 * steps * size)  # before moving
    moved, dmoved = np.empty(steps * size), np.empty(steps * size)
    total, dtotal = np.empty(steps * size), np.empty(steps * size)
    after, dafter = np.empty(steps * size), np.empty(steps * size)
    x, dx, twice, dtwice = np.empty(size), np.empty(size), np.empty(2 * size), np.empty(2 * size)
    back, dback = np.empty(len(movement) * (depth > 0)), np.empty(len(movement) * second)
    _transpose(back, movement, regions, ages)
    _transpose(dback, dmovement, regions, ages)
    age_of = np.empty(size)
    for n in range(size):
        age_of[n] = n % ages
    for member in range(len(origin)):
        top = oldest[member]
        for step in range(length[member]):
            at = step * size
            m = matrix[step, member] * regions * size
            s = survives[step, member] * size
            if step == 0:
                _copy(x, 0, start, origin[member] * size, size)
                if second:
                    _copy(dx, 0, dstart, origin[member] * size, size)
            else:
                _product(x, 0, after, at - size, survival, s, size)
                _add(x, 0, start, s, size * fed)
                if second:
                    _product(dx, 0, dafter, at - size, survival, s, size)
                    _add_product(dx, 0, after, at - size, dsurvival, s, size)
                    _add(dx, 0, dstart, s, size * fed)
            if older[step, member]:
                _age(before, 2 * at, x, regions, ages, top)
                if second:
                    _age(dbefore, 2 * at, dx, regions, ages, top)
            else:
                _copy(before, 2 * at, x, 0, size)
                if second:
                    _copy(dbefore, 2 * at, dx, 0, size)
            if m < 0:
                _copy(after, at, before, 2 * at, size)
                if second:
                    _copy(dafter, at, dbefore, 2 * at, size)
            else:
                _copy(before, 2 * at + size, before, 2 * at, size)
                _clear(after, at, size)
                _add_moved(after, at, movement, m, size, before, 2 * at, ages, regions, size)
                if second:
                    _copy(dbefore, 2 * at + size, dbefore, 2 * at, size)
                    _clear(dafter, at, size)
                    _add_moved(dafter, at, movement, m, size, dbefore, 2 * at, ages, regions, size)
                    _add_moved(dafter, at, dmovement, m, size, before, 2 * at, ages, regions, size)
            if m >= 0 and floor > 0:
                _over_regions(total, at, after, at, regions, ages)
                least = youngest[step, member]
                for n in range(size):
                    c, added = u(at + n), floor if least <= age_of[n] <= top else 0.0
                    moved[c] = after[c] + MULTIFAN_SEEPAGE
                    after[c] = moved[c] * total[c] / (total[c] + spread) + added
                if second:
                    _over_regions(dtotal, at, dafter, at, regions, ages)
                    _copy(dmoved, at, dafter, at, size)
                    for n in range(size):
                        c = u(at + n)
                        w = 1 / (total[c] + spread)
                        dafter[c] = (dmoved[c] * total[c] + moved[c] * spread * w * dtotal[c]) * w
            visit = (step * len(origin) + member) * regions
            for r in range(regions * (depth != 1)):
                for k in range(first_target[visit + r], first_target[visit + r + 1]):
                    if second:
                        _add(collected, target[k] * ages, dafter, at + r * ages, ages)
                    else:
                        _add(collected, target[k] * ages, after, at + r * ages, ages)

        # Backwards, x and dx hold the slope in the state, and its change.
        _clear(x, 0, size)
        _clear(dx, 0, size)
        for step in range(length[member] * (depth > 0) - 1, -1, -1):
            at = step * size
            m = matrix[step, member] * regions * size
            s = survives[step, member] * size
            visit = (step * len(origin) + member) * regions
            for r in range(regions):
                for k in range(first_target[visit + r], first_target[visit + r + 1]):
                    _add(x, r * ages, weights, target[k] * ages, ages)
            if m >= 0 and floor > 0:
                _product(twice, size, x, 0, moved, at, size)
                _over_regions(twice, 0, twice, size, regions, ages)
                if second:
                    _product(dtwice, size, dx, 0, moved, at, size)
                    _add_product(dtwice, size, x, 0, dmoved, at, size)
                    _over_regions(dtwice, 0, dtwice, size, regions, ages)
                    for n in range(size):
                        c = u(at + n)
                        w = 1 / (total[c] + spread)
                        bend = dtwice[n] + dtotal[c] * (x[n] - 2 * w * twice[n])
                        dx[n] = (dx[n] * total[c] + spread * w * bend) * w
                for n in range(size):
                    w = 1 / (total[u(at + n)] + spread)
                    x[n] = (x[n] * total[u(at + n)] + spread * w * twice[n]) * w
            if m >= 0:
                for k in range(regions):
                    i, j = m + k * size, 2 * at + k * ages
                    if second:
                        for n in range(size):
                            change = dx[n] * before[u(j + n)] + x[n] * dbefore[u(j + n)]
                            by_movement[u(i + n)] += change
                    else:
                        _add_product(by_movement, i, x, 0, before, j, size)
                for k in range(2):
                    _copy(twice, k * size, x, 0, size)
                    _copy(dtwice, k * size, dx, 0, size * second)
                _clear(x, 0, size)
                _add_moved(x, 0, back, m, size, twice, 0, ages, regions, size)
                if second:
                    _clear(dx, 0, size)
                    _add_moved(dx, 0, back, m, size, dtwice, 0, ages, regions, size)
                    _add_moved(dx, 0, dback, m, size, twice, 0, ages, regions, size)
            if older[step, member]:
                _age_transposed(x, twice, regions, ages, top)
                if second:
                    _age_transposed(dx, twice, regions, ages, top)
            if step == 0 and second:
                _add(by_start, origin[member] * size, dx, 0, size)
            elif step == 0:
                _add(by_start, origin[member] * size, x, 0, size)
            else:
                if second:
                    _add(by_start, s, dx, 0, size * fed)
                    _add_product(by_survival, s, dx, 0, after, at - size, size)
                    _add_product(by_survival, s, x, 0, dafter, at - size, size)
                    for n in range(size):
                        dx[n] = dx[n] * survival[u(s + n)] + x[n] * dsurvival[u(s + n)]
                else:
                    _add(by_start, s, x, 0, size * fed)
                    _add_product(by_survival, s, x, 0, after, at - size, size)
                for n in range(size):
                    x[n] *= survival[u(s + n)]
