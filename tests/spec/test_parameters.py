"""The one vocabulary: estimate, phase, bounds, share, groups and prior."""

import re

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError

STOCKS = [
    {"species": species, "stock": stock, "sex": sex}
    for species in ("albacore", "bigeye")
    for stock in ("east", "west")
    for sex in ("female", "male")
]


def with_rate(stocks=STOCKS, in_phase=None, **settings):
    mortality = {"rate": {"value": 0.3, **settings}}
    return small.model(phase=in_phase, stocks=stocks, natural_mortality=mortality)


def ties(model, name="natural_mortality.rate"):
    """For each element, which estimate moves it, counted from 0; -1 for none."""
    labels = model.layout.labels()
    own = [n for n, label in enumerate(labels) if label.split("[")[0] == name]
    before = model.layout.blocks[name].value
    found = np.full(before.shape, -1)
    for number, place in enumerate(own):
        x = model.layout.start.copy()
        x[place] += 0.01
        found[model.layout.values(x)[name] != before] = number
    return found.tolist()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0, 1, 2, 3, 4, 5, 6, 7]),
        ({"share": ["sex"]}, [0, 0, 1, 1, 2, 2, 3, 3]),
        ({"share": ["stock"]}, [0, 1, 0, 1, 2, 3, 2, 3]),
        ({"share": ["species"]}, [0, 1, 2, 3, 0, 1, 2, 3]),
        ({"share": ["stock", "sex"]}, [0, 0, 0, 0, 1, 1, 1, 1]),
        ({"share": ["species", "stock", "sex"]}, [0] * 8),
        ({"groups": [7, 7, 2, 7, 2, 9, 9, 9]}, [0, 0, 1, 0, 1, 2, 2, 2]),
        ({"estimate": False}, [-1] * 8),
        ({"estimate": [True, False] * 4}, [0, -1, 1, -1, 2, -1, 3, -1]),
        ({"estimate": [False] + [True] * 7, "groups": 1}, [-1] + [0] * 7),
    ],
)
def test_which_elements_are_one_value(settings, expected):
    assert ties(with_rate(**settings)) == expected


def test_sharing_over_an_axis_of_the_form():
    model = small.model(
        time={"movement_weeks": [1, 25]},
        movement={"rate": {"share": ["season"]}},
        **small.TWO_REGIONS,
    )
    assert ties(model, "movement.rate") == [[[0, 1], [0, 1]]]


def test_the_gradient_of_a_shared_value_is_the_sum_over_its_elements():
    def slopes(**settings):
        model = small.mixed(natural_mortality={"rate": {"value": 0.3, **settings}})
        own = ["natural_mortality" in label for label in model.layout.labels()]
        return small.gradient(model, model.layout.start)[1][own]

    female, male, marlin = slopes()
    assert_allclose(slopes(share=["sex"]), [female + male, marlin])


@pytest.mark.parametrize(("phase", "estimated"), [(1, False), (2, True), (3, True), (None, True)])
def test_a_parameter_is_estimated_from_its_phase_on(phase, estimated):
    model = with_rate([{}], in_phase=phase, phase=2, value=0.25)
    assert ("natural_mortality.rate" in model.layout.labels()) == estimated
    assert_allclose(model.state(model.layout.start).natural_mortality, 0.25)


def test_bounds_and_labels_follow_each_element():
    layout = with_rate(small.SEXES, value=[0.2, 0.4], lower=[0.1, 0.3], upper=0.5).layout
    place = layout.labels().index("natural_mortality.rate[stock=fish male]")
    assert (layout.lower[place], layout.start[place], layout.upper[place]) == (0.3, 0.4, 0.5)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"mean": 0.2, "sd": 0.05}, 2 * 0.1**2 / (2 * 0.05**2)),
        ({"mean": [0.2, 0.5], "weight": [3, 7]}, 3 * 0.1**2 + 7 * 0.2**2),
        ({"mean": 0.2, "weight": [3, 0]}, 3 * 0.1**2),
        ({"form": "lognormal", "mean": 0.2, "sd": 0.5}, 2 * np.log(1.5) ** 2 / (2 * 0.5**2)),
    ],
)
def test_priors(prior, expected):
    model = with_rate(small.SEXES, prior=prior)
    found = small.terms(model.state(model.layout.start))
    assert found["natural_mortality_priors"] == pytest.approx(expected)


def test_a_prior_counts_a_shared_value_once():
    model = with_rate(small.SEXES, share=["sex"], prior={"mean": 0.2, "weight": 3})
    found = small.terms(model.state(model.layout.start))
    assert found["natural_mortality_priors"] == pytest.approx(3 * 0.1**2)


def test_each_movement_coefficient_has_a_prior_of_its_own():
    rate, mean, sd = np.random.default_rng(0).uniform(0.1, 0.5, (3, 2, 2))  # [season, link]
    state = small.state(
        time={"movement_weeks": [1, 25]},
        movement={"rate": {"value": rate, "prior": {"mean": mean, "sd": sd}}},
        **small.TWO_REGIONS,
    )
    expected = np.sum((rate - mean) ** 2 / (2 * sd**2))
    assert small.terms(state)["movement_priors"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"value": [0.1, 0.2, 0.3]}, "value has shape (3,), which does not fit 2 stock"),
        ({"groups": [1, 2, 3]}, "groups has shape (3,)"),
        ({"prior": {"mean": [1, 2, 3], "sd": 1}}, "the prior's mean has shape (3,)"),
        ({"share": ["sexes"]}, "unknown axis to share 'sexes'; did you mean 'sex'?"),
        ({"share": ["sex"], "value": [0.1, 0.2]}, "male] is shared, but its values differ"),
        ({"lower": 0.4, "upper": 0.6}, "is 0.3, not between its bounds 0.4 and 0.6"),
        ({"lower": 0.3, "upper": 0.3}, "not between its bounds"),
        (
            {"lower": 0, "prior": {"form": "lognormal", "mean": 1, "sd": 1}},
            "a lognormal prior needs a value and lower bound above 0",
        ),
        ({"value": -0.2, "estimate": False}, "is -0.2, but cannot be negative"),
    ],
)
def test_settings_that_do_not_fit_the_model(settings, message):
    with pytest.raises(ModelError, match=rf"natural_mortality\.rate.*{re.escape(message)}"):
        with_rate(small.SEXES, **settings)


def test_a_beta_prior_is_that_density_between_its_ends():
    beta = scipy.stats.beta(13, 5, 0.2, 0.8)
    prior = {"form": "beta", "mean": beta.mean(), "sd": beta.std(), "between": [0.2, 1.0]}
    found = [
        small.terms(small.state(stock_recruit={"steepness": {"value": h, "prior": prior}}))
        for h in (0.6, 0.9)
    ]
    rise = found[0]["stock_recruit_priors"] - found[1]["stock_recruit_priors"]
    assert rise == pytest.approx(beta.logpdf(0.9) - beta.logpdf(0.6))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"form": "beta", "mean": 0.8, "sd": 0.5}, "an sd that such a mean can have"),
        ({"form": "beta", "mean": 1.2, "sd": 0.1}, "a mean from 0 to 1"),
        ({"form": "beta", "mean": 0.8, "sd": 0.1, "between": [0.5, 1]}, "bounds inside 0.5 to 1"),
        ({"mean": 0.8, "sd": 0.1, "between": [0.2, 1]}, "only a beta prior"),
    ],
)
def test_a_beta_prior_that_cannot_be_is_refused(prior, message):
    with pytest.raises((ValueError, ModelError), match=message):
        small.model(stock_recruit={"steepness": {"prior": prior}})
