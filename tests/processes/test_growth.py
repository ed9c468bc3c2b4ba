"""Length, weight, maturity and natural mortality at age."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import small
from mfcl_torch.errors import ModelError

AGE = np.arange(5)
LENGTH = small.mean_length(AGE)


def biology(tables=None, **growth):
    return small.state(tables, growth=small.GROWTH | growth).biology[0]


def test_von_bertalanffy_in_its_usual_terms():
    asymptote = (100 - 40 * np.exp(-0.4 * 4)) / (1 - np.exp(-0.4 * 4))
    assert_allclose(biology().lengths.mean, asymptote - (asymptote - 40) * np.exp(-0.4 * AGE))


def test_fish_grow_within_the_step():
    found = biology({"catches": small.records(months=(1, 10), catch=1.0)})
    assert_allclose(found.slot_mean, [LENGTH, small.mean_length(AGE + 0.75)])


@pytest.mark.parametrize("power", [1.0, 3.0, -0.5])
def test_richards(power):
    found = biology(form="richards", log_power=np.log(abs(power)), negative_power=power < 0)
    expected = small.mean_length(AGE, 40 ** (1 / power), 100 ** (1 / power)) ** power
    assert_allclose(found.lengths.mean, expected)


@pytest.mark.parametrize("form", ["von_bertalanffy", "richards"])
@pytest.mark.parametrize(("by", "along"), [("length", (LENGTH - 40) / 60), ("age", AGE / 4)])
def test_the_sd_of_length(form, by, along):
    found = biology(form=form, sd_slope=0.3, sd_by=by)
    assert_allclose(found.lengths.sd, 6 * np.exp(0.3 * (2 * along - 1)))


def test_offsets_move_the_young_ages_and_shrinking_is_penalised():
    state = small.state(growth=small.GROWTH | {"offsets": [20, -5], "last_offset_age": 3})
    expected = LENGTH + np.array([0, 20, -5, 0, 0])
    assert_allclose(state.biology[0].lengths.mean, expected)
    fall = expected[1] - expected[2]
    assert small.terms(state)["growth_offsets"] == pytest.approx(1000 * fall**2)


def cohort_lengths(shift):
    """[year, age]; cohorts born before the first year grow as the curve does."""
    return [small.mean_length([a + (shift[y - a] if y >= a else 0) for a in AGE]) for y in range(6)]


def test_density_dependent_growth_is_equation_13():
    deviations = np.array([0.8, -0.5, 0.1, -0.9, 0.5])
    state = small.state(
        growth=small.GROWTH | {"density_dependence": -1.08},
        recruitment=small.recruitment(deviations=deviations),
    )
    recruits = np.exp([0, *deviations])
    strength = (recruits - recruits.mean()) / recruits.std()
    shift = 1.9 * (1 / (1 + np.exp(1.08 * strength)) - 0.5)
    assert_allclose(state.biology[0].slot_mean, cohort_lengths(shift), rtol=1e-5)


def test_cohorts_of_one_size_have_no_density_effect():
    assert_allclose(biology(density_dependence=-1.08).slot_mean, [LENGTH] * 6)


def test_cohort_deviations_follow_their_cohort():
    deviations = np.array([0.5, -1, 0, 2, 0.3, -0.2])
    shift = 1.9 * (1 / (1 + np.exp(-deviations)) - 0.5)
    assert_allclose(biology(cohort_deviations=deviations).slot_mean, cohort_lengths(shift))


def test_the_key_from_age_to_length():
    key = small.state().size_key("lengths")[0, 0]
    assert_allclose(key, np.diff(norm.cdf(small.EDGES, LENGTH[:, None], 6)), atol=1e-15)


def test_the_midpoint_key_is_the_density_within_three_sd():
    key = small.state(growth=small.GROWTH | {"binning": "midpoint"}).size_key("lengths")[0, 0]
    z = (small.EDGES[:-1] + 5 - LENGTH[:, None]) / 6
    assert_allclose(key, np.exp(-(z**2) / 2) / 6 * (abs(z) < 3))


def test_the_key_from_age_to_weight():
    key = small.state(weight_bins={"first": 0, "width": 2, "count": 8}).size_key("weights")[0, 0]
    edges = (np.arange(0, 17, 2) / 1e-5) ** (1 / 3)
    assert_allclose(key, np.diff(norm.cdf(edges, LENGTH[:, None], 6)), atol=1e-10)


def test_each_stock_has_its_own_mean_weight_over_its_lengths():
    state = small.state(
        stocks=small.SEXES,
        growth=small.GROWTH | {"last_length": [100, 120]},
        weight={"coefficient": [1e-5, 2e-5], "exponent": [3, 2.9]},
    )
    female, male = state.step_weight[0] * 1000
    assert_allclose(female, 1e-5 * (LENGTH**3 + 3 * LENGTH * 6**2))
    lengths = small.mean_length(AGE, last_length=120)
    averaged = [norm.expect(lambda x: 2e-5 * x**2.9, loc=m, scale=6, lb=0, ub=200) for m in lengths]
    assert_allclose(male, averaged, rtol=1e-6)


def test_logistic_maturity():
    maturity = {"form": "logistic", "length_50": LENGTH[1], "length_to_95": LENGTH[2] - LENGTH[1]}
    assert_allclose(small.state(maturity=maturity).maturity[0, 1:3], [0.5, 0.95])


def test_maturity_at_length_is_averaged_over_each_age():
    middles = np.arange(20.5, 130)
    state = small.state(
        length_bins={"first": 20, "width": 1, "count": 110},
        maturity={"form": "at_length", "values": norm.cdf(middles, 60, 10)},
    )
    z = np.arange(-2, 2.1, 0.5)
    mature = norm.cdf(LENGTH[:, None] + 6 * z, 60, 10) @ norm.pdf(z)
    assert_allclose(state.maturity[0], (mature / mature[3]).clip(max=1), atol=1e-3)


def test_spawning_biomass():
    state = small.state()
    weight = 1e-8 * (LENGTH**3 + 3 * LENGTH * 36)
    numbers = state.numbers[:, 0, 0].numpy()
    assert_allclose(state.spawning_biomass[:, 0], numbers @ (weight * small.MATURITY))
    assert_allclose(state.biomass_by_region[:, 0, 0], numbers @ weight)


def test_lorenzen_mortality():
    state = small.state(natural_mortality={"form": "lorenzen", "log_rate": np.log(0.2)})
    assert_allclose(state.natural_mortality[0], 0.2 * 100 / LENGTH)


def test_mortality_at_age_and_its_penalties():
    given = {"form": "at_age", "rate": 0.3, "deviations": [0.6, 0.1, -0.1], "last_age": 3}
    state = small.state(natural_mortality=given)
    assert_allclose(state.natural_mortality[0], 0.3 * np.exp([0.4, -0.1, -0.3, -0.3, -0.3]))
    expected = 25 * 0.3**2 + 5 * (0.5**2 + 0.2**2) + 10 * (0.4**2 + 0.1**2 + 0.3**2) + 10 * 0.2**2
    assert small.terms(state)["mortality_at_age"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"growth": small.GROWTH | {"last_offset_age": 6}}, "growth: last_offset_age is beyond"),
        ({"natural_mortality": {"form": "at_age", "rate": 1, "last_age": 6}}, "last_age is beyond"),
        ({"maturity": {"values": [0, 1]}}, "does not fit 1 stock x 5 age"),
        (
            {"maturity": {"form": "at_length", "values": 1}, "length_bins": None},
            r"maturity at length needs \[length_bins\]",
        ),
    ],
)
def test_errors(sections, message):
    with pytest.raises(ModelError, match=message):
        small.model(**sections)
