import numpy as np
import pytest

from mfcl_torch.likelihoods.counts import draw_counts

SHARES, DRAWS = np.array([0.5, 0.0, 0.3, 0.2]), 4000


def draws(total, effective):
    sizes = np.full(DRAWS, float(total)), np.full(DRAWS, float(effective))
    return draw_counts(np.random.default_rng(1), np.tile(SHARES, (DRAWS, 1)), *sizes)


@pytest.mark.parametrize(
    ("total", "effective", "noisy_as"),
    [(100, 100, 100), (100, 10, 10), (1000, 2.5, 2.5), (50, 0.2, 1), (20, 80, 20), (7.4, 3, 3)],
)
def test_proportions_vary_as_the_effective_size_says(total, effective, noisy_as):
    counts = draws(total, effective)
    variance = SHARES * (1 - SHARES) / noisy_as
    assert counts.sum(axis=1) == pytest.approx(total)
    assert (np.abs(counts.mean(axis=0) / total - SHARES) <= 4 * np.sqrt(variance / DRAWS)).all()
    assert (counts / total).var(axis=0) == pytest.approx(variance, rel=0.1)


def test_whole_totals_give_whole_fish():
    counts = draws(100, 7)
    assert (counts == counts.round()).all()


@pytest.mark.parametrize("total", [1e-3, 1e30])
def test_extreme_totals_are_kept(total):
    assert draws(total, 1.0001).sum(axis=1) == pytest.approx(total)
