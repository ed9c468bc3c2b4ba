import numpy as np
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError


def test_equilibrium_at_a_multiple_of_natural_mortality():
    numbers = small.state(initial_population={"multiplier": 1.5}).numbers[0, 0, 0]
    survival = np.exp(-1.5 * small.M)
    expected = small.RECRUITS * survival ** np.arange(5)
    expected[-1] /= 1 - survival
    assert_allclose(numbers, expected)


@pytest.mark.parametrize("fished", [False, True])
@pytest.mark.parametrize(
    ("time", "months"),
    [
        ({}, (1,)),
        ({"movement_weeks": [1, 13, 37]}, (2, 8)),
        ({"steps_per_year": 2, "movement_weeks": [13, 25]}, (1, 11)),
        ({"steps_per_year": 4}, (1, 4, 7, 10)),
        ({"steps_per_year": 4, "first_month": 4}, (2, 5, 8, 11)),
    ],
)
def test_a_stock_that_starts_at_equilibrium_stays_there(time, months, fished):
    """With recruitment and movement that vary by season, and mortality that varies by age."""
    seasons, random = time.get("steps_per_year", 1), np.random.default_rng(0)
    moves = len(time.get("movement_weeks", range(seasons)))
    by_effort = {
        "catch": {"method": "errors"},
        "catchability": [{"form": "constant", "log_q": [-1, -2]}],
        "initial_population": {"mortality": "total"},
    }
    catches = small.records(["longline", "troll"], months=months, catch=1.0 * fished, effort=1.0)
    state = small.state(
        {"catches": catches},
        time=time,
        natural_mortality={"form": "lorenzen", "log_rate": -1.5},
        recruitment=small.recruitment(
            deviations=np.tile(random.normal(size=seasons), 6)[1:], region_share=[0.8, 0.2]
        ),
        movement={"rate": random.uniform(0, 1, (moves, 2)), "age_slope": [0.5, -0.5]},
        **small.TWO_REGIONS,
        **(by_effort if fished else {}),
    )
    assert_allclose(state.numbers[4 * seasons], state.numbers[0], rtol=1e-9)


def test_a_free_start():
    deviations = np.array([0.5, 0.3, -0.2, -0.2])  # their mean is 0.1
    given = {"form": "free", "deviations": deviations, "log_shortfall": 1.5, "size_weight": 2}
    state = small.state(initial_population=given)
    log_numbers = np.log(small.RECRUITS) + np.array([0, *(deviations - 0.1 - 1.5)])
    assert_allclose(state.numbers[0, 0, 0].log(), log_numbers)
    found = small.terms(state)
    assert found["initial_deviations"] == pytest.approx(2 * np.sum(deviations**2) + 1000 * 0.1**2)
    assert found["initial_curvature"] == pytest.approx(0.1 * np.sum(np.diff(log_numbers, 2) ** 2))


@pytest.mark.parametrize(
    ("given", "method", "message"),
    [
        ({"steps": 7}, "conditioned", "steps must be from 2 to 6"),
        ({"mortality": "total"}, "conditioned", 'needs catch.method = "errors"'),
        ({"mortality": "total", "multiplier": 2}, "errors", "a multiplier applies only to"),
    ],
)
def test_errors(given, method, message):
    with pytest.raises(ModelError, match=f"initial_population: .*{message}"):
        small.model(initial_population=given, catch={"method": method})
