"""The Dirichlet-multinomial, against SciPy's."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import small

SAMPLES = {2001: [0, 2, 10, 20, 8], 2003: [0, 0, 30, 0, 60, 30], 2004: [0, 0, 0, 80]}
LENGTHS = {"lengths": pa.concat_tables(small.sample(n, year=year) for year, n in SAMPLES.items())}


def state(**options):
    term = {"log_concentration": 3.0, "size_power": 0.5, "largest_sample": 40, **options}
    return small.state(LENGTHS, likelihood=[{"form": "dirichlet_multinomial", **term}])


def proportions(found):
    """[sample, bin] of the whole catch."""
    caught = found.catch_at_age().numpy()[np.array(list(SAMPLES)) - 2000, 0]
    by_bin = caught @ found.size_key("lengths").numpy()[0, 0]
    return by_bin / by_bin.sum(axis=1, keepdims=True)


def scaled(counts):
    return np.pad(counts, (0, 11 - len(counts))) * 40 // sum(counts)


def concentration(counts, mean_size):
    return np.exp(3) * (0.001 + sum(counts) / (0.001 + mean_size)) ** 0.5


def test_whole_samples():
    found, expected = state(), 0.0
    for counts, share in zip(SAMPLES.values(), proportions(found) + 1e-4, strict=True):
        alpha = concentration(counts, 80) * share / share.sum()
        expected -= stats.dirichlet_multinomial.logpmf(scaled(counts), alpha, 40)
    assert small.terms(found)["lengths"] == pytest.approx(expected, abs=1e-4)


def test_trimmed_tails_and_a_sample_that_is_too_narrow():
    found, expected, sizes = state(fewest_bins=3), 0.0, set()
    for counts, share in zip(list(SAMPLES.values())[:2], proportions(found), strict=False):
        span, total = slice(np.flatnonzero(counts)[0], len(counts)), concentration(counts, 80)
        inside, effective = share[span].sum(), 40 * (1 + total) / (40 + total)
        alpha = total * share[span] / inside
        expected -= stats.dirichlet_multinomial.logpmf(scaled(counts)[span], alpha, 40)
        expected -= effective * np.log(inside + 1e-6)
        sizes.add(round(effective, 9))
    assert small.terms(found)["lengths"] == pytest.approx(expected, abs=1e-6)
    name = "likelihood[dirichlet_multinomial]"
    table = found.model.forms[name].fitted(found.values[name][0], found)
    assert set(table["effective_size"].round(9)) == sizes


def test_options_of_other_likelihoods_are_refused():
    with pytest.raises(ValueError, match="neither a divisor nor a tail_share"):
        state(divisor=10)
