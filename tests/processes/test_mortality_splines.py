"""Natural mortality, and a catch-conditioned model's initial mortality, as splines over ages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"nodes": 2}, [0, 5 / 32, 1 / 2, 27 / 32, 1]),  # 3 x^2 - 2 x^3
        ({"nodes": 2, "last_age": 3}, [0, 1 / 2, 1, 1, 1]),
    ],
)
def test_spline_natural_mortality(options, expected):
    state = small.state(natural_mortality={"form": "spline", "log_rate": [-2.0, -1.0], **options})
    assert_allclose(state.natural_mortality[0].log(), np.array(expected) - 2)


def test_the_initial_numbers_and_the_penalty_that_ties_them_to_early_mortality():
    form = {"form": "fitted_mortality", "log_level": np.log(0.5), "weight": 7.0, "steps": 3}
    state = small.state(initial_population=form)
    expected = small.RECRUITS * np.exp(-0.5 * np.arange(5)) / [1, 1, 1, 1, 1 - np.exp(-0.5)]
    assert_allclose(state.numbers[0, 0, 0], expected)
    early = small.M + state.fishing_mortality().numpy()[:3, 0].mean(axis=0)
    penalty = 7 * np.sum((np.exp(-early) - np.exp(-0.5)) ** 2)
    assert small.terms(state)["initial_survival"] == pytest.approx(penalty)


def test_the_run_without_fishing_cannot_keep_an_early_fishery():
    sections = {"fisheries": ["a", "b"], "advice": {"closed_fisheries": ["a"]}}
    with pytest.raises(ModelError, match="must close every fishery of the first steps"):
        small.model(initial_population={"form": "fitted_mortality"}, **sections)
