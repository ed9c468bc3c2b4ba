"""Counts of fish in classes, as noisy as a given effective sample size."""

import numpy as np

_LARGEST_DRAW = 1e15  # fish; within a 64-bit count


def draw_counts(
    random: np.random.Generator,
    shares: np.ndarray,
    total: np.ndarray,
    effective: np.ndarray,
    fish: np.ndarray | None = None,
) -> np.ndarray:
    """[sample, class] counts that sum to `total` [sample], whose proportions have mean `shares`
    and variance shares (1 - shares) / `effective`.

    They are Dirichlet-multinomial counts of a whole number of `fish` (by default, the total),
    scaled to the total. The effective size is held between 1 and that number.
    """
    fish = (total if fish is None else fish).round().clip(1, _LARGEST_DRAW)
    counts = np.zeros(shares.shape)
    for row, (own, whole, size) in enumerate(zip(shares, fish, effective, strict=True)):
        possible = np.flatnonzero(own > 0)
        chances = own[possible] / own.sum()
        if size <= 1:
            counts[row, possible] = whole * random.multinomial(1, chances)
            continue
        if size < whole:
            chances = random.dirichlet(chances * whole * (size - 1) / (whole - size) + 1e-300)
        counts[row, possible] = random.multinomial(int(whole), chances)
    return counts * (total / fish)[:, None]
