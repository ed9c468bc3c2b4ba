"""The recursion and the catch equation, against arithmetic."""

import numpy as np
import pyarrow as pa
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import small
from mfcl_torch.errors import ModelError
from mfcl_torch.model.fishing import Fishing

SELECTIVITY = 1 / (1 + 19 ** (-(np.arange(1, 6) - 3) / 2))


def unfished(mortality=small.M):
    numbers = small.RECRUITS * np.exp(-mortality * np.arange(5))
    numbers[-1] /= 1 - np.exp(-mortality)
    return numbers


def baranov(numbers, fishing, natural=small.M):
    return fishing / (fishing + natural) * (1 - np.exp(-fishing - natural)) * numbers


def older(survivors, recruits):
    return np.array([recruits, *survivors[:-2], survivors[-2] + survivors[-1]])


def test_a_conditioned_stock_year_by_year():
    catches, deviations = [3e3, 2e4, 0, 9e3, 3e4, 1e3], np.array([0.3, -0.2, 0.5, -0.6, 0])
    state = small.state(
        {"catches": small.records(catch=catches)},
        recruitment=small.recruitment(deviations=deviations),
    )
    numbers = unfished() * np.exp(deviations[0])
    for year, catch in enumerate(catches):
        assert_allclose(state.numbers[year, 0, 0], numbers, rtol=1e-10)
        level = brentq(
            lambda f, n, c: baranov(n, f * SELECTIVITY).sum() - c, 0, 2, (numbers, catch), 1e-14
        )
        assert_allclose(state.fishing_mortality()[year, 0], level * SELECTIVITY, rtol=1e-10)
        survivors = numbers * np.exp(-small.M - level * SELECTIVITY)
        numbers = older(survivors, small.RECRUITS * np.exp(deviations[year % 5]))


def test_two_regions_fished_by_effort_year_by_year():
    effort = np.array([[1.0, 2, 3, 1, 2, 3], [1, 1, 1, 1, 1, 7]])
    shares, log_q = np.array([[0.9, 0.3], [0.1, 0.7]]), np.array([-1.0, -2.0])
    state = small.state(
        {"catches": small.records(["longline", "troll"], catch=1.0, effort=effort.ravel())},
        catch={"method": "errors"},
        catchability=[{"form": "constant", "log_q": log_q}],
        movement={"form": "given", "shares": shares},
        **small.TWO_REGIONS,
    )
    numbers = state.numbers[0, 0].numpy()
    for year in range(6):
        assert_allclose(state.numbers[year, 0], numbers, rtol=1e-9)
        numbers = shares @ numbers
        fishing = (np.exp(log_q) * effort[:, year] / 2)[:, None] * SELECTIVITY
        assert_allclose(state.catch_at_age()[year::6, 0], baranov(numbers, fishing), rtol=1e-9)
        survivors = numbers * np.exp(-small.M - fishing)
        numbers = np.array([older(region, small.RECRUITS / 2) for region in survivors])


@pytest.mark.parametrize("scale", [1e-6, 1.0, 3.0])
def test_catches_are_taken_exactly_whether_pooled_or_by_stock(scale):
    model = small.mixed(scale=scale)
    state, catches = model.state(small.jittered(model)), model.data.catches
    by_stock = (state.catch_at_age() * state.unit()).sum(-1).numpy()[catches.incident]
    assert_allclose((by_stock * catches.stocks).sum(1), catches["catch"], rtol=1e-11)


def test_a_pooled_catch_falls_on_each_stock_by_its_abundance_and_its_own_mortality():
    state = small.state(
        stocks=small.SEXES,
        natural_mortality={"rate": [0.2, 0.5]},
        recruitment=small.recruitment(female_share=0.4),
    )
    numbers, natural = np.array([0.4 * unfished(0.2), 0.6 * unfished(0.5)]), [[0.2], [0.5]]
    level = brentq(lambda f: baranov(numbers, f * SELECTIVITY, natural).sum() - 3000, 0, 2)
    assert_allclose(state.catch_at_age()[0], baranov(numbers, level * SELECTIVITY, natural))


def test_a_missing_catch_is_predicted_from_effort():
    tables = {"catches": small.records(catch=[3e3, None, 3e3, 3e3, 3e3, 3e3], effort=1.0)}
    state = small.state(tables, catchability=[{"form": "constant", "log_q": -1.0}])
    assert_allclose(state.fishing_mortality()[1, 0], np.exp(-1) * SELECTIVITY)
    assert_allclose(state.catch_at_age()[2].sum(), 3e3)
    with pytest.raises(ModelError, match="the catch of longline 2001-01 is missing"):
        small.model(tables)


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_every_fish_is_accounted_for(method):
    """Recruits come in, and deaths go out; movement and ageing lose none."""
    model = small.mixed(method)
    state = model.state(small.jittered(model))
    path, timeline = state.trajectory, model.data.timeline
    alive = path.numbers.sum((2, 3)).numpy()
    survivors = (path.numbers * torch.exp(-path.mortality)).sum((2, 3)).numpy()
    arrivals = np.zeros_like(alive)
    arrivals[timeline.first_period] = state.recruits.sum(-1)
    assert_allclose(alive[1:], survivors[:-1] + arrivals[1:], rtol=1e-12)
    assert not path.numbers[:, 2, 1].any()  # where it does not occur
    assert not path.numbers[:, 2, :, 4].any()  # beyond its plus group


def test_too_few_fish_give_a_large_finite_objective_that_leads_back():
    model = small.mixed()
    scale = np.array(["log_mean" in label for label in model.layout.labels()])
    values, slopes = [], []
    for shortfall in np.arange(0.0, 9.5, 0.5):
        value, gradient = small.gradient(model, model.layout.start - shortfall * scale)
        assert np.isfinite(gradient).all()
        values.append(value)
        slopes.append(gradient @ scale)
    assert values[-1] > values[0] + 1e6
    assert (np.diff(values[4:]) > 0).all()
    assert max(slopes[4:]) < 0


def test_the_objective_is_smooth_where_mortality_passes_the_ceiling():
    model = small.model({"catches": small.records(catch=[0, 0, 6e4, 0, 0, 0])})
    scale = np.array(["log_mean" in label for label in model.layout.labels()])

    def excess(shift):
        return model.state(model.layout.start + shift * scale).trajectory.needed.max().item() - 3

    at = model.layout.start + brentq(excess, -3, 0, xtol=1e-13) * scale
    below, above = (small.gradient(model, at + h * scale) for h in (1e-9, -1e-9))
    assert below[0] == pytest.approx(above[0], rel=1e-6)
    assert_allclose(below[1], above[1], rtol=1e-6, atol=1e-6)


def test_the_ceiling_penalty():
    state = small.state(
        {"catches": small.records(catch=4e4)}, catch={"ceiling": {"limit": 1.0, "weight": 7}}
    )
    total = small.M + state.fishing_mortality().numpy()
    expected = 7 * np.sum((total - 0.8).clip(min=0) ** 2)
    assert expected > 0
    assert small.terms(state)["mortality_ceiling"] == pytest.approx(expected)


def test_ages_that_a_stock_does_not_have_are_not_penalised():
    stocks = [{"species": "tuna"}, {"species": "marlin", "ages": 3}]
    state = small.state(stocks=stocks, catch={"ceiling": {"limit": 1.0}})
    assert small.terms(state)["mortality_ceiling"] == 0


def test_with_its_fisheries_closed_a_stock_stays_unfished():
    state = small.state()
    closed = state.variant(
        Fishing(state.data, state.model.selection, state.model.device, np.array([0]))
    )
    assert_allclose(closed.numbers[-1, 0, 0], unfished())
    assert state.numbers[-1].sum() < closed.numbers[-1].sum()


@pytest.mark.parametrize(
    "method",
    [
        "conditioned",
        "errors",
    ],
)
def test_a_catch_where_the_stock_does_not_occur_is_refused(method):
    catches = [small.records([name], catch=5.0, effort=1.0) for name in ("longline", "troll")]
    with pytest.raises(ModelError, match="troll 2000-01 has a catch, but no such stock occurs"):
        small.model(
            {"catches": pa.concat_tables(catches)},
            stocks=[{"regions": ["north"]}],
            catch={"method": method},
            **small.TWO_REGIONS,
        )
