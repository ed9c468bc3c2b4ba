import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import small
from mfcl_torch.errors import ModelError

AGE = np.arange(1, 6)
LENGTH = small.mean_length(AGE - 1)
KEY = np.diff(norm.cdf(small.EDGES, LENGTH[:, None], 6))
MIDDLES = small.EDGES[:-1] + 5
COEFFICIENTS = np.array([-2.0, -0.5, 0.4, 0.1, -0.3])


def logistic(x, half, to_95):
    return 1 / (1 + 19 ** (-(x - half) / to_95))


def curve(**entry):
    return small.state(selectivity=[entry]).selectivity()[0, 0].numpy()


def spline(nodes, position):
    scaled = nodes - np.log(np.exp(nodes).mean())
    return np.exp(CubicSpline(np.linspace(0, 1, len(nodes)), scaled, bc_type="clamped")(position))


def test_logistic():
    assert_allclose(curve(age_50=2, ages_to_95=1)[:3], [0.05, 0.5, 0.95])


def test_double_normal():
    found = curve(form="double_normal", peak_age=3, left_sd=1, right_sd=2)
    assert_allclose(found, np.exp([-2, -0.5, 0, -0.125, -0.5]))


def test_midpoint_normal():
    found = curve(form="midpoint_normal", coefficients=[0, -5, 2])
    width = 0.5 * np.exp([-0.2, -0.2, 0.2, 0.2, 0.2])
    assert_allclose(found, 2 ** -((np.linspace(1, -1, 5) / width) ** 2))


def test_free():
    expected = np.exp(COEFFICIENTS)
    assert_allclose(curve(form="free", coefficients=COEFFICIENTS), expected / expected.mean())


@pytest.mark.parametrize(
    ("by", "position"), [("age", (AGE - 1) / 4), ("growth", (LENGTH - 40) / 60)]
)
def test_spline(by, position):
    found = curve(form="spline", by=by, values=COEFFICIENTS[:4])
    assert_allclose(found, spline(COEFFICIENTS[:4], position))


@pytest.mark.parametrize(
    ("entry", "at_length"),
    [
        ({"form": "length_logistic", "length_50": 70}, logistic(MIDDLES, 70, 10)),
        (
            {"form": "length_spline", "values": COEFFICIENTS[:4]},
            spline(COEFFICIENTS[:4], (MIDDLES - 20) / 110),
        ),
    ],
)
def test_a_curve_in_length_is_averaged_over_each_age(entry, at_length):
    assert_allclose(curve(**entry), KEY @ at_length / KEY.sum(1))


def age_of(length):
    """The inverse of the growth curve, from 0, within the age classes."""
    return -np.log(1 - (length.clip(40, 100) - 40) / 60 * (1 - np.exp(-1.6))) / 0.4


def test_length_averaged():
    """The appendix of Fournier et al. (1998), with MULTIFAN-CL's points and its smooth blend."""
    z = np.array([-2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 1.5, 2])
    weights = norm.pdf(z) * [2, 2, 2, 1, 1, 1, 1, 1, 2, 2, 2]
    values, expected = np.exp([*COEFFICIENTS, 0]), np.zeros(5)
    for age, point in np.ndindex(5, 11):
        whole, x = divmod(age_of(LENGTH[age] + 6 * z[point]), 1)
        near = min(x, 1 - x)
        blend = 24 * near**3 - 64 * near**4 + 48 * near**5
        x = blend if x <= 0.5 else 1 - blend
        expected[age] += weights[point] * (
            values[int(whole)] * (1 - x) + values[int(whole) + 1] * x
        )
    found = curve(form="length_averaged", spacing="age", coefficients=COEFFICIENTS)
    assert_allclose(found, expected / expected.mean())


def test_length_averaged_is_within_6_percent_of_equation_a1():
    """The paper takes seven points within one sd, and joins the coefficients by straight lines."""
    z = np.array([-1, -0.5, -0.25, 0, 0.25, 0.5, 1])
    at_points = np.interp(age_of(LENGTH[:, None] + 6 * z), range(5), np.exp(COEFFICIENTS))
    expected = at_points @ norm.pdf(z)
    found = curve(form="length_averaged", spacing="age", coefficients=COEFFICIENTS)
    assert_allclose(found, expected / expected.mean(), rtol=0.06)


def test_ages_that_do_not_overlap_in_length_keep_their_coefficients():
    entry = {"form": "length_averaged", "spacing": "age", "coefficients": COEFFICIENTS}
    state = small.state(growth=small.GROWTH | {"sd": 0.01}, selectivity=[entry])
    expected = np.exp(COEFFICIENTS)
    assert_allclose(state.selectivity()[0, 0], expected / expected.mean(), rtol=1e-6)


def test_one_curve_in_length_serves_both_sexes():
    state = small.state(
        stocks=small.SEXES,
        growth=small.GROWTH | {"last_length": [100, 120]},
        selectivity=[{"by": "shared_length"}],
    )
    lengths = np.array([LENGTH, small.mean_length(AGE - 1, last_length=120)])
    assert_allclose(state.selectivity()[0], logistic(1 + 4 * (lengths - 40) / 80, 3, 2))


def test_the_range_of_ages_and_the_scale():
    s = logistic(AGE, 3, 2)
    assert_allclose(curve(first_age=2, last_age=4), [0, s[1], s[2], s[3], s[3]], atol=1e-8)
    assert_allclose(curve(last_age=4, none_from_last_age=True), [*s[:3], 0, 0], atol=1e-8)
    assert_allclose(curve(last_age=3, scale="mean")[:3], s[:3] / s[:3].mean())
    assert_allclose(curve(scale="last"), s / s[-1])


def test_seasons_and_blocks_each_have_a_labelled_curve():
    entry = {"seasons": [[1, 2], [7]], "breaks": [2004], "age_50": {"value": [[1, 2], [3, 4]]}}
    state = small.state({"catches": small.records(months=(1, 7), catch=1.0)}, selectivity=[entry])
    half = np.array([1, 3] * 4 + [2, 4] * 2)
    assert_allclose(state.selectivity()[:, 0], logistic(AGE, half[:, None], 2))
    assert "selectivity[longline].age_50[season=2, block=from 2004]" in state.model.layout.labels()


def test_fisheries_in_one_entry_share_a_curve_and_the_rest_get_their_own():
    state = small.state(
        fisheries=list("abcd"),
        selectivity=[{"fisheries": ["d", "a"], "age_50": {"value": 2}}, {"form": "double_normal"}],
    )
    a, b, c, d = state.selectivity()[::6, 0]
    assert_allclose([a, d], [logistic(AGE, 2, 2)] * 2)
    assert b[2] == c[2] == 1
    assert sum("selectivity" in label for label in state.model.layout.labels()) == 2 + 3 + 3


def test_a_covariate_tilts_the_curve():
    sst = np.array([1, -1, 0, 2, 0.5, 0])
    entry = {"covariate": "sst", "covariate_effect": 0.3}
    state = small.state({"covariates": small.covariate(sst)}, selectivity=[entry])
    tilt = np.exp(0.3 * sst[:, None] * np.linspace(-1, 1, 5))
    assert_allclose(state.selectivity()[:, 0], logistic(AGE, 3, 2) * tilt)


def test_penalties():
    weights = {"curvature_weight": 2, "third_difference_weight": 3, "nondecreasing_weight": 5}
    entry = {"form": "free", "coefficients": COEFFICIENTS, "old_fish_weight": 7, **weights}
    found = small.terms(small.state(selectivity=[entry]))
    s = np.exp(COEFFICIENTS) / np.exp(COEFFICIENTS).mean()
    second, third = (np.sum(np.diff(np.log(0.1 + s), n) ** 2) for n in (2, 3))
    assert found["selectivity_curvature"] == pytest.approx(2 * second + 3 * third)
    assert found["selectivity_shape"] == pytest.approx(5 * (0.3**3 + 0.4**3) + 7 * np.exp(-0.7))
    size, bends = np.sum(COEFFICIENTS**2), np.sum(np.diff(COEFFICIENTS, 2) ** 2)
    assert found["selectivity_coefficients"] == pytest.approx(1e-4 * size + 0.1 * bends)


def test_the_penalties_on_a_spline():
    entry = {
        "form": "spline",
        "nodes": 2,
        "values": [-17, 1],
        "size_weight": 2,
        "low_node_weight": 3,
    }
    level = np.log(np.exp([-17, 1]).mean())
    found = small.terms(small.state(selectivity=[entry]))["selectivity_coefficients"]
    assert found == pytest.approx(1000 * level**2 + 2 * (17**2 + 1) + 3 * 2**2)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"fisheries": ["lonline"]}], "selectivity: unknown fishery 'lonline'; did you mean"),
        ([{"fisheries": [1]}, {"fisheries": [1]}], "longline already has a selectivity"),
        ([{"fisheries": [1, "longline"]}], "a fishery is named twice"),
        ([{}, {}], "only one entry may leave out its fisheries"),
        ([{}, {"fisheries": [1]}], "none is left for it"),
        ([{"seasons": [[2], [3]]}], "operates in month 1, which is in no season"),
        ([{"first_age": 3, "last_age": 3}], "needs 1 <= first_age < last_age <= 5"),
        ([{"last_age": 6}], "needs 1 <= first_age < last_age <= 5"),
        ([{"last_age": [3, 4]}], "last_age has 2 values for 1 fisheries"),
        ([{"form": "length_averaged", "first_age": 2}], "takes no first_age"),
        ([{"form": "length_spline"}], r"needs \[length_bins\]"),
        ([{"form": "length_logistic", "length_50": 70}], r"needs \[length_bins\]"),
    ],
)
def test_errors(entries, message):
    with pytest.raises(ModelError, match=message):
        small.state(selectivity=entries, length_bins=None).selectivity()
