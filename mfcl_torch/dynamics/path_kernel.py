"""The kernel of `paths.Paths`, with its adjoint and the derivative of both. See `block.py`.

One member's whole path fits in the cache, so each call works it out afresh. All arrays are flat,
and a state is [region x age]. A movement matrix is held by its diagonals, which makes each product
a few long loops: with the state written twice over, to[i] += diagonal[k, i] * state[i + k * ages].
The names of changes, along the direction of a Hessian column, start with d.

A part is a member. A thread has the same elements of every state, so only a step that mixes ages or
regions needs barriers.
"""

from mfcl_torch.dynamics.block import add_to, barrier, each
from mfcl_torch.vector_math import Array, compiled, inlined, inner, u

MULTIFAN_SEEPAGE = 1e-6  # fish of each age that it adds to every region as it moves tags


@inlined
def _add_product(out: Array, o: int, a: Array, i: int, b: Array, j: int, size: int) -> None:
    for n in each(size):
        out[u(o + n)] += a[u(i + n)] * b[u(j + n)]


@inlined
def _product(out: Array, o: int, a: Array, i: int, b: Array, j: int, size: int) -> None:
    for n in each(size):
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
    barrier()  # `b` is read across regions
    for _ in range(regions // 4):
        for n in each(size):
            p, q = i + n, j + n
            first = a[u(p)] * b[u(q)] + a[u(p + a_gap)] * b[u(q + b_gap)]
            p, q = p + 2 * a_gap, q + 2 * b_gap
            out[u(o + n)] += first + a[u(p)] * b[u(q)] + a[u(p + a_gap)] * b[u(q + b_gap)]
        i, j = i + 4 * a_gap, j + 4 * b_gap
    for k in range(regions % 4):
        _add_product(out, o, a, i + k * a_gap, b, j + k * b_gap, size)
    barrier()  # `b` may be written over next


@inlined
def _add(out: Array, o: int, a: Array, i: int, size: int) -> None:
    for n in each(size):
        out[u(o + n)] += a[u(i + n)]


@inlined
def _collect(shared: Array, o: int, a: Array, i: int, size: int) -> None:
    for n in each(size):
        add_to(shared, u(o + n), a[u(i + n)])


@inlined
def _collect_product(shared: Array, o: int, a: Array, b: Array, j: int, size: int) -> None:
    for n in each(size):
        add_to(shared, u(o + n), a[u(n)] * b[u(j + n)])


@inlined
def _copy(out: Array, o: int, a: Array, i: int, size: int) -> None:
    for n in each(size):
        out[u(o + n)] = a[u(i + n)]


@inlined
def _clear(out: Array, o: int, size: int) -> None:
    for n in each(size):
        out[u(o + n)] = 0.0


@inner
def _age(out: Array, o: int, a: Array, regions: int, ages: int, oldest: int) -> None:
    barrier()  # `a` is read across ages
    _copy(out, o + 1, a, 0, regions * ages - 1)
    barrier()  # one thread mends each region's ends
    for r in each(regions):
        out[o + r * ages] = 0.0
        out[o + r * ages + oldest] += a[r * ages + oldest]
        for age in range(oldest + 1, ages):
            out[o + r * ages + age] = 0.0
    barrier()  # each thread reads its own elements of `out` next


@inner
def _age_transposed(a: Array, spare: Array, regions: int, ages: int, oldest: int) -> None:
    _copy(spare, 0, a, 0, regions * ages)
    barrier()  # `spare` is read across ages
    _copy(a, 0, spare, 1, regions * ages - 1)
    barrier()  # one thread mends each region's ends
    for r in each(regions):
        a[r * ages + oldest] = spare[r * ages + oldest]
        for age in range(oldest + 1, ages):
            a[r * ages + age] = 0.0
    barrier()  # each thread reads its own elements of `a` next, and writes over `spare`


@inner
def _over_regions(out: Array, o: int, a: Array, i: int, regions: int, ages: int) -> None:
    """Each age's sum, in every region."""
    _copy(out, o, a, i, regions * ages)
    left = regions
    while left > 1:  # by halves, for longer loops
        half, left = left // 2, left - left // 2
        barrier()  # the second half is other threads' work
        _add(out, o, out, o + left * ages, half * ages)
    while left < regions:
        barrier()  # the copies so far are other threads' work, and the halves have been read
        _copy(out, o + left * ages, out, o, min(left, regions - left) * ages)
        left *= 2
    barrier()  # each thread reads its own elements of `out` next


def room_for(steps: int, size: int) -> list[tuple[int, int]]:
    """The shapes of the last three arrays of `follow`."""
    return [(2, 2 * steps * size), (6, steps * size), (5, 2 * size)]


@compiled
def follow(
    part: int,
    parts: int,
    itinerary: tuple[Array, ...],
    depth: int,
    regions: int,
    ages: int,
    floor: float,
    fed: bool,
    start: Array,
    survival: Array,
    movement: Array,
    back: Array,
    weights: Array,
    dstart: Array,
    dsurvival: Array,
    dmovement: Array,
    dback: Array,
    collected: Array,
    by_start: Array,
    by_survival: Array,
    by_movement: Array,
    unmoved: Array,
    history: Array,
    present: Array,
) -> None:
    """Adds to `collected` and the three after it. At depth 0, the rows collected. At depth 1, the
    slopes of weights @ rows in the start, survival and movement. At depth 2, the change in all
    four. `back` is the transpose of the movement."""
    origin, length, oldest, survives, older, matrix, youngest, first_target, target = itinerary
    size, spread, second = regions * ages, regions * MULTIFAN_SEEPAGE, depth == 2
    before, dbefore = unmoved[0], unmoved[1]
    moved, total, after = history[0], history[1], history[2]
    dmoved, dtotal, dafter = history[3], history[4], history[5]
    x, dx, twice, dtwice, age_of = present[0], present[1], present[2], present[3], present[4]
    for n in each(size):
        age_of[n] = n % ages
    for member in range(part, len(origin), parts):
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
                for n in each(size):
                    c, added = u(at + n), floor if least <= age_of[n] <= top else 0.0
                    moved[c] = after[c] + MULTIFAN_SEEPAGE
                    after[c] = moved[c] * total[c] / (total[c] + spread) + added
                if second:
                    _over_regions(dtotal, at, dafter, at, regions, ages)
                    _copy(dmoved, at, dafter, at, size)
                    for n in each(size):
                        c = u(at + n)
                        w = 1 / (total[c] + spread)
                        dafter[c] = (dmoved[c] * total[c] + moved[c] * spread * w * dtotal[c]) * w
            visit = (step * len(origin) + member) * regions
            barrier()  # a region is collected by other threads than those that made it
            for r in range(regions * (depth != 1)):
                for k in range(first_target[visit + r], first_target[visit + r + 1]):
                    if second:
                        _collect(collected, target[k] * ages, dafter, at + r * ages, ages)
                    else:
                        _collect(collected, target[k] * ages, after, at + r * ages, ages)

        # Backwards, x and dx hold the slope in the state, and its change.
        _clear(x, 0, size)
        _clear(dx, 0, size)
        for step in range(length[member] * (depth > 0) - 1, -1, -1):
            at = step * size
            m = matrix[step, member] * regions * size
            s = survives[step, member] * size
            visit = (step * len(origin) + member) * regions
            barrier()  # a region gets its weights from other threads than its own
            for r in range(regions):
                for k in range(first_target[visit + r], first_target[visit + r + 1]):
                    _add(x, r * ages, weights, target[k] * ages, ages)
            barrier()  # and its own read them next
            if m >= 0 and floor > 0:
                _product(twice, size, x, 0, moved, at, size)
                _over_regions(twice, 0, twice, size, regions, ages)
                if second:
                    _product(dtwice, size, dx, 0, moved, at, size)
                    _add_product(dtwice, size, x, 0, dmoved, at, size)
                    _over_regions(dtwice, 0, dtwice, size, regions, ages)
                    for n in each(size):
                        c = u(at + n)
                        w = 1 / (total[c] + spread)
                        bend = dtwice[n] + dtotal[c] * (x[n] - 2 * w * twice[n])
                        dx[n] = (dx[n] * total[c] + spread * w * bend) * w
                for n in each(size):
                    w = 1 / (total[u(at + n)] + spread)
                    x[n] = (x[n] * total[u(at + n)] + spread * w * twice[n]) * w
            if m >= 0:
                for k in range(regions):
                    i, j = m + k * size, 2 * at + k * ages
                    if second:
                        for n in each(size):
                            change = dx[n] * before[u(j + n)] + x[n] * dbefore[u(j + n)]
                            add_to(by_movement, u(i + n), change)
                    else:
                        _collect_product(by_movement, i, x, before, j, size)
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
                _collect(by_start, origin[member] * size, dx, 0, size)
            elif step == 0:
                _collect(by_start, origin[member] * size, x, 0, size)
            else:
                if second:
                    _collect(by_start, s, dx, 0, size * fed)
                    _collect_product(by_survival, s, dx, after, at - size, size)
                    _collect_product(by_survival, s, x, dafter, at - size, size)
                    for n in each(size):
                        dx[n] = dx[n] * survival[u(s + n)] + x[n] * dsurvival[u(s + n)]
                else:
                    _collect(by_start, s, x, 0, size * fed)
                    _collect_product(by_survival, s, x, after, at - size, size)
                for n in each(size):
                    x[n] *= survival[u(s + n)]
        barrier()  # the next member writes over the rows that were collected
