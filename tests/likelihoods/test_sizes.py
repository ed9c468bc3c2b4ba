"""Length, weight and age samples."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import small
from mfcl_torch.errors import ModelError

COUNTS = np.array([0, 4, 10, 16, 30, 60, 40, 30, 8, 2, 0])  # 200 fish
OBSERVED = COUNTS / 200
LENGTHS = {"lengths": small.sample(COUNTS)}
MIDDLES = small.EDGES[:-1] + 5
UNLIKE_SEXES = {"stocks": small.SEXES, "growth": small.GROWTH | {"last_length": [100, 115]}}


def key(last_length=100, edges=small.EDGES, elapsed=0):
    mean = small.mean_length(np.arange(5) + elapsed, last_length=last_length)
    return np.diff(norm.cdf(edges, mean[:, None], 6))


def caught(state, incident=2):
    """[stock, age] in the year of the samples."""
    return state.catch_at_age()[incident].numpy()


def shares(values):
    return values / values.sum()


def fitted(state, form="robust_normal"):
    prefix = f"likelihood[{form}]"
    return state.model.forms[prefix].fitted(state.values[prefix][0], state)


def normal(observed, predicted, variance, tail):
    """Minus the log of eq. 14 in Fournier et al. (1998), given its variance."""
    kernel = np.exp(-((observed - predicted) ** 2) / (2 * variance)) + tail
    return -np.log(kernel / np.sqrt(2 * np.pi * variance)).sum()


def misfit(tables=LENGTHS, **term):
    state = small.state(tables, likelihood=[term])
    return small.terms(state)["lengths"], shares(caught(state)[0] @ key())


def test_the_robust_normal():
    found, predicted = misfit(form="robust_normal")
    variance = (OBSERVED * (1 - OBSERVED) + 1 / 11) / 20
    assert found == pytest.approx(normal(OBSERVED, predicted, variance, 0.001))


@pytest.mark.parametrize(("times", "size"), [(1, 200), (50, 1000)])
def test_equation_14_of_the_1998_paper(times, size):
    found, q = misfit({"lengths": small.sample(times * COUNTS)}, form="robust_normal_1998")
    assert found == pytest.approx(normal(OBSERVED, q, (q * (1 - q) + 0.1 / 11) / size, 0.01))


@pytest.mark.parametrize("variance", ["predicted", "observed", "observed_half"])
def test_the_older_likelihoods(variance):
    found, q = misfit(form="weighted_robust", variance=variance, floor=0.1)
    v = {"predicted": q + 0.1 / 11, "observed": OBSERVED + 0.1 / 11}.get(variance, OBSERVED + 0.1)
    r = (OBSERVED - q) ** 2 / v / (1 if variance == "observed_half" else 2)
    tail = 0.03 / (1 + r) if variance == "predicted" else 0.001
    assert found == pytest.approx(np.sum(np.log(v) / 2 - 20 * np.log(np.exp(-r) + tail)))


@pytest.mark.parametrize(("share", "first", "last"), [(0.0, 1, 9), (0.06, 2, 7)])
def test_tails_are_pooled_in_both_the_sample_and_the_prediction(share, first, last):
    found, predicted = misfit(form="robust_normal", tail_share=share)
    o, q = (np.add.reduceat(x, [0, *range(first + 1, last + 1)]) for x in (OBSERVED, predicted))
    assert found == pytest.approx(normal(o, q, (o * (1 - o) + 1 / len(o)) / 20, 0.001))


def test_small_samples_and_those_of_one_bin_are_left_out():
    others = [small.sample([3, 4], year=2000), small.sample([0, 0, 90], year=2001)]
    tables = {"lengths": pa.concat_tables([*others, small.sample(COUNTS)])}
    term = {"form": "robust_normal", "tail_share": 0, "smallest_sample": 10}
    assert misfit(tables, **term)[0] == pytest.approx(misfit(**term)[0])


def test_effective_sample_size_by_fishery():
    samples = pa.concat_tables(small.sample(COUNTS, fishery=name) for name in "ab")
    term = {"form": "robust_normal", "fisheries": ["b", "a"], "divisor": [5, 40]}
    state = small.state({"lengths": samples}, fisheries=["a", "b"], likelihood=[term])
    assert fitted(state)["effective_size"].tolist() == [5] * 11 + [40] * 11


def test_each_sample_sees_the_fish_at_its_own_date():
    tables = {
        "catches": small.records(months=(1, 7), catch=3e3),
        "lengths": pa.concat_tables(
            [small.sample(COUNTS, month=7), small.sample(COUNTS, year=2003)]
        ),
    }
    state = small.state(tables)
    expected = [caught(state, 5)[0] @ key(elapsed=0.5), caught(state, 6)[0] @ key()]
    assert_allclose(fitted(state)["predicted"].reshape(2, -1), list(map(shares, expected)))


def test_a_sample_with_no_catch_sees_what_the_fishery_would_select():
    state = small.state({"catches": small.records(catch=0.0), **LENGTHS})
    selected = (state.selectivity()[2, 0] * state.numbers[2, 0, 0]).numpy()
    assert_allclose(fitted(state)["predicted"], shares(selected @ key()))


def test_weight_samples():
    edges = np.arange(0.0, 23, 2)
    state = small.state(
        {"weights": small.sample(COUNTS, "weight", edges)},
        weight_bins={"first": 0, "width": 2, "count": 11},
    )
    predicted = shares(caught(state)[0] @ key(edges=(edges / 1e-5) ** (1 / 3)))
    variance = (OBSERVED * (1 - OBSERVED) + 1 / 11) / 20
    assert small.terms(state)["weights"] == pytest.approx(
        normal(OBSERVED, predicted, variance, 1e-3)
    )


@pytest.mark.parametrize(
    ("stocks", "pooling", "mix"),
    [
        ("male", "by_numbers", lambda female, male: male),
        ("", "by_numbers", lambda female, male: female + male),
        ("", "equal", lambda female, male: shares(female) + shares(male)),
    ],
)
def test_samples_by_stock_and_pooled(stocks, pooling, mix):
    state = small.state(
        {"lengths": small.sample(COUNTS, stocks=stocks)},
        likelihood=[{"form": "robust_normal", "pooling": pooling}],
        natural_mortality={"rate": [0.2, 0.5]},
        **UNLIKE_SEXES,
    )
    female, male = caught(state)
    assert_allclose(fitted(state)["predicted"], shares(mix(female @ key(), male @ key(115))))


def caught_by_length(at_age, key, length_50):
    """[age, bin] under a logistic curve in length."""
    selected = key / (1 + 19 ** (-(MIDDLES - length_50) / 10))
    return at_age[:, None] * selected / (selected.sum(1) / key.sum(1))[:, None]


def test_selectivity_at_length_shapes_the_lengths_within_each_age():
    state = small.state(LENGTHS, selectivity=[{"form": "length_logistic", "length_50": 70}])
    expected = caught_by_length(caught(state)[0], key(), 70).sum(0)
    assert_allclose(fitted(state)["predicted"], shares(expected))


AGED = {"ages": pa.concat_tables(small.sample([n], edges=[80], age=a) for a, n in ((3, 7), (4, 2)))}


def assert_ages_fit(state, joint):
    """`joint` is the catch [age, bin]."""
    probability = shares(joint[:, 6])[2:4]
    assert_allclose(fitted(state, "age_at_length")["predicted"], probability, rtol=1e-6)
    assert_allclose(fitted(state, "age_at_length")["observed"], [7 / 9, 2 / 9])
    assert small.terms(state)["ages"] == pytest.approx(-np.log(probability) @ [7, 2])


def test_ages_given_length():
    state = small.state(AGED)
    assert_ages_fit(state, caught(state)[0, :, None] * key())


@pytest.mark.parametrize(
    "halves",
    [
        (80, 80),
        (70, 90),
    ],
)
def test_ages_of_pooled_sexes_selected_by_length(halves):
    entry = {"form": "length_logistic", "length_50": np.reshape(halves, (2, 1, 1))}
    state = small.state(AGED, selectivity=[entry], **UNLIKE_SEXES)
    assert_ages_fit(state, sum(map(caught_by_length, caught(state), (key(), key(115)), halves)))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"form": "robust_normal", "samples": "weights"}, "there are no weights for this term"),
        ({"form": "robust_normal", "smallest_sample": 201}, "there are no lengths for this term"),
        ({"form": "robust_normal", "divisor": 0}, "divisor must be above 0"),
        ({"form": "robust_normal", "divisor": [1, 2]}, "divisor has 2 values for 1 fisheries"),
        ({"form": "age_at_length"}, "there are no aged fish"),
    ],
)
def test_errors(term, message):
    with pytest.raises(ModelError, match=message):
        small.model(LENGTHS, likelihood=[term])
