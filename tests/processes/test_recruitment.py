"""Recruitment, and the stock-recruit curve."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError

DEVIATIONS = np.array([0.8, -0.5, 0.1, -0.9, 1.0])  # their mean is 0.1
REGIONAL = np.array([[0.2, -0.4], [0.5, 0.1], [0, 0.3], [-0.2, 0.2], [0.6, -0.1]])


def with_recruitment(tables=None, sections=None, **keys):
    return small.state(tables, recruitment=small.recruitment(**keys), **(sections or {}))


def test_deviations_vary_about_the_geometric_mean():
    found = with_recruitment(deviations=DEVIATIONS).recruits[1:, 0, 0]
    assert_allclose(found, small.RECRUITS * np.exp(DEVIATIONS - 0.1))


@pytest.mark.parametrize(
    ("fixed_at", "last"), [("arithmetic_mean", np.cosh(0.5)), ("geometric_mean", 1)]
)
def test_the_last_steps_can_be_held_at_the_mean(fixed_at, last):
    state = with_recruitment(deviations=[0.5, -0.5], fixed_last_steps=3, fixed_at=fixed_at)
    assert_allclose(state.recruits[3:, 0, 0], small.RECRUITS * last)


def test_penalties_on_the_deviations():
    weights = {"size_weight": 2, "step_weight": 3, "trend_weight": 5, "curvature_weight": 7}
    found = small.terms(with_recruitment(deviations=DEVIATIONS, **weights))
    expected = (
        2 * np.sum((DEVIATIONS - 0.1) ** 2)
        + 3 * np.sum(np.diff(DEVIATIONS) ** 2)
        + 5 * (DEVIATIONS @ [-2, -1, 0, 1, 2]) ** 2 / 10
        + 7 * np.sum(np.diff([0, *DEVIATIONS], 2) ** 2)
    )
    assert found["recruitment_deviations"] == pytest.approx(expected)
    assert found["recruitment_centring"] == pytest.approx(1000 * 0.1**2)


def test_regional_deviations_move_recruits_and_keep_their_total():
    state = with_recruitment(
        None, small.TWO_REGIONS, region_share=[3, 1], region_deviations=REGIONAL
    )
    raw = np.exp([*REGIONAL, [0, 0]]) * [0.75, 0.25]
    expected = small.RECRUITS * raw / raw.sum(1, keepdims=True)
    assert_allclose(state.recruits[1:, 0], expected[1:])
    penalty = 2 * np.sum(REGIONAL**2) + 100 * np.sum(np.log(raw.sum(1)) ** 2)
    assert small.terms(state)["regional_recruitment"] == pytest.approx(penalty)


def test_regional_deviations_that_keep_their_log_mean():
    state = with_recruitment(
        None, small.TWO_REGIONS, region_deviations=REGIONAL, region_deviations_keep="log_mean"
    )
    centred = REGIONAL - REGIONAL.mean(1, keepdims=True)
    assert_allclose(state.recruits[1:5, 0], small.RECRUITS / 2 * np.exp(centred[1:]))


def test_the_sexes_split_one_recruitment_and_its_penalty_counts_once():
    keys = {"deviations": {"value": DEVIATIONS}}
    one, two = with_recruitment(**keys), with_recruitment(None, {"stocks": small.SEXES}, **keys)
    assert small.terms(two) == pytest.approx(small.terms(one))
    uneven = with_recruitment(None, {"stocks": small.SEXES}, female_share=0.4, **keys)
    assert_allclose(uneven.recruits, one.recruits.numpy() * [[0.4], [0.6]])


def test_a_covariate_acts_on_each_region_with_its_own_effect():
    sst = np.array([1, -1, 0, 2, 0.5, 0])
    tables = {"covariates": small.covariate(sst)}
    state = with_recruitment(tables, small.TWO_REGIONS, covariate="sst", covariate_effect=[0.3, -1])
    assert_allclose(
        state.recruits[1:, 0], small.RECRUITS / 2 * np.exp(np.outer(sst[1:], [0.3, -1]))
    )


def test_polynomials():
    given = {"year": {"terms": 2}, "log_base": 11, "coefficients": [[3, 2], [1.5, 0]]}
    state = small.state(recruitment={"form": "polynomial", **given}, **small.TWO_REGIONS)
    trend = np.arange(-2.5, 3) / np.sqrt(17.5)
    year, region = (3 / np.sqrt(6) + 2 * trend), 1.5 / np.sqrt(6) * np.array([1, -1])
    assert_allclose(state.recruits[1:, 0].log(), 11 + (year[1:, None] + region) / np.sqrt(2))
    assert small.terms(state)["recruitment_polynomials"] == pytest.approx(0.01 * (2**2 + 1.5**2))


def test_a_polynomial_is_level_in_its_last_years():
    year = {"terms": 3, "level_last_years": 3}
    given = {"form": "polynomial", "year": year, "coefficients": [[0, 2, 1]]}
    changes = np.diff(small.state(recruitment=given).recruits[1:, 0, 0].log())
    assert (abs(changes) > 1e-9).tolist() == [True, True, False, False]


def with_curve(tables=None, sections=None, **keys):
    sections = {"stock_recruit": {"steepness": 0.7, "scale": 0.199, **keys}, **(sections or {})}
    return with_recruitment(tables, sections, deviations=DEVIATIONS)


def unfished_per_recruit(state):
    survivors = np.exp(-small.M * np.arange(5))
    survivors[-1] /= 1 - np.exp(-small.M)
    return survivors @ (small.MATURITY * state.step_weight[0, 0].numpy())


@pytest.mark.parametrize(
    ("keys", "spawned", "recruited"),
    [
        ({}, slice(0, 5), slice(1, 6)),
        ({"lag": 0}, slice(0, 6), slice(0, 6)),
        ({"lag": 2}, slice(0, 4), slice(2, 6)),
        ({"lag": 2, "yearly": True}, slice(0, 4), slice(2, 6)),
        ({"first_point": 2, "last_point": 4}, slice(1, 4), slice(2, 5)),
    ],
)
def test_the_curve_pairs_each_year_with_the_right_recruits(keys, spawned, recruited):
    state = with_curve(weight=3, **keys)
    spawners, recruits = state.spawning_biomass[:, 0].numpy(), state.recruits[:, 0, 0].numpy()
    b = 0.2 * spawners[0]
    a = 4 * 0.7 * b / (0.3 * unfished_per_recruit(state))
    residuals = np.log(recruits[recruited] / (a * spawners / (b + spawners))[spawned])
    assert small.terms(state)["stock_recruit"] == pytest.approx(3 * np.sum(residuals**2), rel=1e-4)
    assert state.curves[0].bias.item() == pytest.approx(np.exp(np.mean(residuals**2) / 2), rel=1e-4)


def test_steepness_is_the_recruitment_left_at_a_fifth_of_unfished_spawning():
    state = with_curve(bias_correction=False)
    curve, per_recruit = state.curves[0], torch.tensor(unfished_per_recruit(state))
    unfished = curve.equilibrium(per_recruit)
    assert_allclose(curve.recruits(unfished * per_recruit), unfished)
    assert_allclose(curve.recruits(0.2 * unfished * per_recruit), 0.7 * unfished, rtol=1e-5)


def test_only_the_females_drive_recruitment():
    state = with_curve(
        None, {"stocks": small.SEXES[::-1], "natural_mortality": {"rate": [0.5, 0.2]}}
    )
    assert list(state.curves) == [1]
    assert_allclose(state.curves[1].spawners, state.spawning_biomass[:5, 1])


@pytest.mark.parametrize(
    "lag",
    [
        0,
        1,
    ],
)
def test_a_steady_stock_has_the_same_residual_in_every_year(lag):
    """With a lag, the last year holds fewer steps than the others."""
    state = small.state(
        {"catches": small.records(months=(1, 4, 7, 10), catch=0.0)},
        time={"steps_per_year": 4},
        stock_recruit={"yearly": True, "lag": lag},
    )
    curve = state.curves[0]
    assert_allclose(curve.observed, [4 * small.RECRUITS] * 6)
    assert_allclose(curve.residuals, curve.residuals[0])


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"recruitment": {"fixed_last_steps": 5}}, "leaves none of the 6 steps free"),
        ({"recruitment": {"covariate": "sst"}}, "recruitment: unknown covariate 'sst'"),
        ({"recruitment": {"form": "polynomial", "year": {"terms": 7}}}, "only 6 years can differ"),
        ({"recruitment": {"form": "polynomial", "year": {"terms": 0}}}, "at least one term"),
        ({"stock_recruit": {"lag": 5}}, "a lag of 5 is too long for 6 steps"),
        ({"stock_recruit": {"last_point": 6}}, "points 1 to 6 are not among the 5 there are"),
    ],
)
def test_errors(sections, message):
    with pytest.raises(ModelError, match=message):
        small.model(**sections)
