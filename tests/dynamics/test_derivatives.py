"""The implicit sweeps against the taped loop, finite differences, and each other."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plain
import small

# The catch method, and a factor on the catches; the largest is far more than there are fish.
CASES = [("conditioned", 1.0), ("conditioned", 100.0), ("errors", 1.0)]


def assert_agree(found, expected, tolerance):
    """To within a share of the largest value."""
    assert np.isfinite(expected).all()
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def derivatives(model, x):
    return *small.gradient(model, x), small.hessian(model, x)


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    method, scale = request.param
    build = partial(small.mixed, method, scale=scale)
    model = build()
    x = small.jittered(model)
    return build, x, derivatives(model, x)


def test_the_plain_loop_gives_the_same_objective_gradient_and_hessian(case):
    build, x, expected = case
    with plain.torch_alone(model := build()):
        for found, wanted in zip(derivatives(model, x), expected, strict=True):
            assert_agree(found, wanted, 1e-10)


def test_so_does_the_fixed_program_of_a_gpu_or_a_batch(case):
    build, x, expected = case
    model = build()
    model.kernels = False
    for found, wanted in zip(derivatives(model, x), expected, strict=True):
        assert_agree(found, wanted, 1e-10)


def test_the_hessian_is_symmetric(case):
    hessian = case[2][2]
    assert_agree(hessian, hessian.T, 1e-11)


def assert_matches_differences(model, x, step=1e-6):
    directions = np.random.default_rng(2).normal(size=(3, len(x)))
    gradient, products = small.gradient(model, x)[1], small.hessian(model, x, directions)
    for direction, product in zip(directions, products, strict=True):
        above, below = (small.gradient(model, x + h * direction) for h in (step, -step))
        assert gradient @ direction == pytest.approx((above[0] - below[0]) / (2 * step), rel=1e-6)
        assert_agree(product, (above[1] - below[1]) / (2 * step), 1e-6)


def test_finite_differences(case):
    build, x, _ = case
    assert_matches_differences(build(), x)


OTHER_FORMS = {
    "growth": {"growth": small.GROWTH | {"form": "richards", "offsets": {}, "sd_slope": {}}},
    "cohorts": {"growth": small.GROWTH | {"density_dependence": {}, "cohort_deviations": {}}},
    "length selectivity": {"selectivity": [{"form": "length_spline"}]},
    "length-averaged": {"selectivity": [{"form": "length_averaged"}]},
    "free start": {"initial_population": {"form": "free"}},
    "biomass effect": {
        "method": "errors",
        "catchability": [{"form": form} for form in ("constant", "biomass_power", "effort_power")],
    },
}


@pytest.mark.parametrize("name", OTHER_FORMS)
def test_finite_differences_with_other_forms(name):
    model = small.mixed(**OTHER_FORMS[name])
    assert_matches_differences(model, small.jittered(model))


@pytest.mark.parametrize("name", ["length selectivity", "cohorts", "biomass effect"])
def test_finite_differences_in_format_2(name):
    model = small.mixed(format_version=2, **OTHER_FORMS[name])
    assert_matches_differences(model, small.jittered(model))
