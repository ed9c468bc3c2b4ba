"""Derivatives where the parameters fall into blocks that do not affect each other.

One direction then moves a parameter of every block at once. An owner is a block's number, or
`SHARED`. The structure is only a guess: a random direction tests each result, and if that shows any
effect between blocks, every column is worked out singly.
"""

from collections.abc import Callable

import numpy as np

SHARED = -1
_AGREEMENT = 1e-8  # relative to the sum of the sizes of a row's terms
_ROUNDING = 1e-13  # of the largest such sum, for a row that is nothing else

Product = Callable[[np.ndarray], np.ndarray]
"""From rows of directions to the change along each."""


def unit_rows(places: np.ndarray, size: int) -> np.ndarray:
    return 1.0 * (places[:, None] == np.arange(size))


def _ranks(owner: np.ndarray) -> np.ndarray:
    """Each one's place among those of its owner."""
    order = np.argsort(owner, kind="stable")
    return np.argsort(order) - np.searchsorted(owner[order], owner)


def _by_rank(
    product: Product, columns: np.ndarray, owner: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For `columns` that are not shared: the changes, and the one of those that holds each."""
    rank = _ranks(owner[columns])
    directions = np.zeros((rank.max(initial=-1) + 1, len(owner)))
    directions[rank, columns] = 1.0
    return product(directions), rank, owner[columns]


def directions_for(columns: np.ndarray, owner: np.ndarray) -> int:
    """For those columns, with the test; or else their own number, if that is less."""
    owners = owner[columns]
    ranks = np.bincount(owners[owners != SHARED]).max(initial=0)
    return min(int(ranks + (owner == SHARED).sum()) + 1, len(columns))


def _random_weights(sizes: np.ndarray) -> np.ndarray:
    """For columns of these sizes, so that each counts alike."""
    least = max(sizes.max(initial=0.0) * 1e-12, 1e-300)
    return np.random.default_rng(0).uniform(0.5, 1.5, len(sizes)) / sizes.clip(min=least)


def _agree(found: np.ndarray, expected: np.ndarray, terms: np.ndarray) -> bool:
    allowed = _AGREEMENT * terms + _ROUNDING * terms.max(initial=0.0)
    return bool((abs(found - expected) <= allowed).all())


def hessian_columns(product: Product, columns: np.ndarray, owner: np.ndarray) -> np.ndarray | None:
    """[column, parameter]; None if blocks do affect each other."""
    shared, is_own = np.flatnonzero(owner == SHARED), owner[columns] != SHARED
    of_shared = product(unit_rows(shared, len(owner)))
    changes, rank, block = _by_rank(product, columns[is_own], owner)
    found = np.empty((len(columns), len(owner)))
    found[is_own] = np.where(block[:, None] == owner, changes[rank], 0.0)
    found[:, shared] = of_shared[:, columns].T
    found[~is_own] = of_shared[np.searchsorted(shared, columns[~is_own])]
    weights = _random_weights(np.sqrt(abs(found).max(axis=1)))
    (expected,) = product(np.bincount(columns, weights, len(owner))[None])
    return found if _agree(weights @ found, expected, weights @ abs(found)) else None


def jacobian_blocks(
    product: Product, of_output: np.ndarray, owner: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]] | None:
    """For each block that `of_output` names: its outputs, the parameters that they depend on, and
    that part of the Jacobian. None if they depend on others too."""
    shared, own = np.flatnonzero(owner == SHARED), np.flatnonzero(owner != SHARED)
    of_shared = product(unit_rows(shared, len(owner)))
    changes, rank, block = _by_rank(product, own, owner)
    weights = _random_weights(np.ones(len(owner)))
    (expected,), found = product(weights[None]), []
    for number in np.unique(of_output):
        rows, columns = np.flatnonzero(of_output == number), np.append(own[block == number], shared)
        part = np.vstack([changes[:, rows][rank[block == number]], of_shared[:, rows]]).T
        if not _agree(part @ weights[columns], expected[rows], abs(part) @ weights[columns]):
            return None
        found.append((rows, columns, part))
    return found
