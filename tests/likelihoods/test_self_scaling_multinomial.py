"""The self-scaling multinomial, against arithmetic and simulated samples."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import optimize
from scipy.special import rel_entr

import mfcl_torch as mt
import small
from mfcl_torch.model import Model

SAMPLES = {2001: [0, 2, 10, 20, 8], 2003: [0, 0, 30, 0, 60, 30], 2004: [0, 0, 0, 80]}
LENGTHS = {"lengths": pa.concat_tables(small.sample(n, year=year) for year, n in SAMPLES.items())}
FORM = "self_scaling_multinomial"


def state(**options):
    term = {"form": FORM, "log_size": np.log(20), "size_power": 0.5, **options}
    return small.state(LENGTHS, likelihood=[term])


def proportions(found):
    """[sample, bin] of the whole catch."""
    caught = found.catch_at_age().numpy()[np.array(list(SAMPLES)) - 2000, 0]
    by_bin = caught @ found.size_key("lengths").numpy()[0, 0]
    return by_bin / by_bin.sum(axis=1, keepdims=True)


def by_hand(counts, predicted, classes):
    size = 20 * np.sqrt(np.sum(counts) / 80)
    divergence = rel_entr(counts / np.sum(counts), predicted / predicted.sum()).sum()
    return size * divergence - (classes - 1) / 2 * np.log(size)


def test_whole_samples():
    found = state()
    counts = [np.pad(own, (0, 11 - len(own))) for own in SAMPLES.values()]
    expected = sum(map(by_hand, counts, proportions(found), (5, 4, 2)))
    assert small.terms(found)["lengths"] == pytest.approx(expected, abs=1e-5)


def test_trimmed_tails_and_a_sample_that_is_too_narrow():
    found = state(fewest_bins=3)
    first, second, _ = proportions(found)
    expected = by_hand(np.array([2, 10, 20, 8]), first[1:5], 4)
    expected += by_hand(np.array([30, 0, 60, 30]), second[2:6], 4)
    assert small.terms(found)["lengths"] == pytest.approx(expected, abs=1e-5)


def test_fitted_values_have_the_effective_size_up_to_its_limit():
    found, name = state(largest_sample=22), f"likelihood[{FORM}]"
    table = found.model.forms[name].fitted(found.values[name][0], found)
    assert np.unique(table["effective_size"]) == pytest.approx([20 / np.sqrt(2), 20, 22], abs=1e-4)
    assert table["predicted"] == pytest.approx(proportions(found).ravel())


def test_the_size_of_simulated_samples_is_recovered():
    years = range(1800, 2000)
    tables = {
        "catches": small.records(years=years, catch=0.0, effort=1.0),
        "lengths": small.records(years=years, length=60.0, count=900.0),
    }
    term = {"form": FORM, "log_size": np.log(150), "size_power": 0.0}
    made = mt.simulate(mt.Assessment(small.settings(likelihood=[term]), tables), seed=1)

    def misfit(log_size):
        model = Model(small.spec(likelihood=[term | {"log_size": log_size}]), made.tables)
        return small.terms(model.state(model.layout.start))["lengths"]

    best = optimize.minimize_scalar(misfit, bounds=(2, 6.5), options={"xatol": 0.01}).x
    assert np.exp(best) == pytest.approx(150, rel=0.2)
