"""Recruitment, the three sources of noise, rules and risk."""

import numpy as np
import pytest

import mfcl_torch as mt
import small
from mfcl_torch.estimation.uncertainty import uncertainty_at
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.projection import HarvestRule
from mfcl_torch.projection.start import number_errors, opening_numbers
from mfcl_torch.spec.form import registered
from projection.projected import CURVE, DEVIATIONS, assessment, column, of, one


def drawn(result, name, **where):
    """[simulation, year] without the run that has no noise."""
    count = result.summary["simulations"]
    return column(result, "simulations", name, **where).reshape(count + 1, -1)[1:]


@pytest.fixture(scope="module")
def regional():
    shifts = np.outer([1, -1, 2, 0, -2], [0.2, -0.2])
    recruitment = small.recruitment(
        deviations={"value": DEVIATIONS}, region_deviations={"value": shifts}
    )
    return mt.evaluate(assessment(recruitment=recruitment, **small.TWO_REGIONS, **CURVE))


@pytest.mark.parametrize(
    "option", [{}, {"recruitment": "mean"}, {"recruitment_years": [2002, 2003]}]
)
def test_no_fishing_reaches_the_unfished_level(regional, option):
    result = one(regional, 80, effort=0, **option)
    assert not column(result, "status", quantity="catch").any()
    past, future = (
        np.array(
            [
                column(r, "series", quantity="recruitment", region=name)
                for name in ("north", "south")
            ]
        )
        for r in (regional, result)
    )
    mean = past[:, 2:4].mean(1) if "recruitment_years" in option else past.mean(1)
    if "recruitment" in option:
        assert future[:, -1] == pytest.approx(mean)
    else:
        assert future[:, -1] / future[:, -1].sum() == pytest.approx(mean / mean.sum())
        assert column(result, "status", quantity="sb_sbf0")[-1] == pytest.approx(1)
    oldest = column(result, "at_age", "numbers", year=2085, age=5, region="north")
    assert oldest == pytest.approx(future[0, -1] * np.exp(-4 * small.M) / (1 - np.exp(-small.M)))


@pytest.mark.parametrize(
    "noise", [{"recruitment": "none"}, {"recruitment": "lognormal", "recruitment_sd": 0}]
)
def test_without_noise_every_simulation_is_the_deterministic_run(noise):
    start, scenario = of(small.mixed()), {"catch": {"seine": 1.2}, "effort": 0.8}
    plain, noisy = one(start, **scenario), one(start, 3, 5, noise, **scenario)
    for name in ("estimate", "lower", "upper"):
        for table in ("series", "status", "catches"):
            assert column(noisy, table, name) == pytest.approx(column(plain, table), rel=1e-10)


def test_a_seed_repeats_and_each_source_has_its_own_draws(regional):
    def recruits(seed, **noise):
        return drawn(one(regional, 3, 20, noise, seed, recruitment="mean"), "recruitment")

    assert (recruits(4) == recruits(4, effort_sd=0.3)).all()
    assert (recruits(4) != recruits(5)).any()
    past = column(regional, "series", quantity="recruitment", region=None)
    assert np.unique(recruits(4).round(3)) == pytest.approx(np.unique(past.round(3)))


def test_resampled_anomalies_follow_the_curve(regional):
    model = Model(regional.assessment.spec, regional.assessment.tables)
    state = model.state(model.layout.start)
    curve = state.curves[0]
    result = one(regional, 1, 2, {"recruitment_draws": [[2], [5]]})
    expected = curve.recruits(state.spawning_biomass[-1, 0]) * curve.residuals[[0, 3]].exp()
    assert drawn(result, "recruitment").ravel() == pytest.approx(expected.detach().numpy())


def test_seasons_are_drawn_together_and_keep_their_place():
    deviations = {"value": np.arange(1, 12) / 10}
    start = assessment(
        {"catches": small.records(months=(1, 7), catch=1e3)},
        time={"steps_per_year": 2},
        recruitment=small.recruitment(deviations=deviations),
    )
    yearly = column(mt.evaluate(start), "series", quantity="recruitment").reshape(-1, 2).sum(1)
    assert np.unique(drawn(one(start, 4, 30), "recruitment").round(3)) == pytest.approx(yearly)


def test_lognormal_recruits_and_effort_deviations_have_their_spread():
    noise = {"recruitment": "lognormal", "recruitment_sd": 0.5}
    result = one(assessment(), 1, 20_000, noise)
    ratio = drawn(result, "recruitment") / column(result, "status", quantity="recruitment")
    assert (ratio.mean(), np.log(ratio).std()) == pytest.approx((1, 0.5), rel=0.02)
    result = one(assessment(), 1, 20_000, {"recruitment": "none", "effort_sd": 0.3}, effort=0.01)
    assert np.log(drawn(result, "catch")).std() == pytest.approx(0.3, rel=0.02)


def uncertain(weight):
    prior = {"mean": np.log(small.RECRUITS), "weight": weight}
    recruitment = {"log_mean": {"value": np.log(small.RECRUITS), "prior": prior}}
    return small.model(
        recruitment=recruitment | {"deviations": 0.0},
        selectivity=[{"age_50": 2.0, "ages_to_95": 1.0}],
    )


def test_first_numbers_have_the_delta_method_spread_and_no_bias():
    model = uncertain(1 / (2 * 0.4**2))
    assert model.layout.size == 1
    factors = number_errors(
        model, uncertainty_at(objective_of(model), model.layout.start), 40_000, [1]
    ).numpy()[:, :, 0, 0, 1:]
    up, down = (
        opening_numbers(model.state(model.layout.start + h)).detach() for h in (1e-5, -1e-5)
    )
    slope = ((up / down).log() / 2e-5).numpy()[0, 0, 1:]
    assert np.log(factors[0]).std(0) == pytest.approx(0.4 * slope, rel=0.02)
    assert np.log(factors[1]).std(0) == pytest.approx(np.full(4, 0.4), rel=0.02)
    assert factors.mean(1) == pytest.approx(np.ones((2, 4)), abs=0.01)
    result = one(of(model), 1, 500, {"recruitment": "none", "numbers": True})
    assert np.log(drawn(result, "spawning_biomass")).std() == pytest.approx(0.42, rel=0.15)


@pytest.mark.filterwarnings("ignore:the Hessian is not")
def test_a_covariance_that_is_not_positive_definite_is_diagnosed():
    with pytest.raises(mt.InputError, match=r"not positive definite.* recruitment\.log_mean"):
        one(mt.evaluate(of(uncertain(0.0)), hessian=True), 1, 5, {"numbers": True})


def test_risk_counts_the_simulations(regional):
    scenarios = {"more": {"effort": 40}, "less": {"effort": 30}}
    limits = {"sb_sbf0": [0.3, 0.5], "f": 0.2}
    result = mt.project(regional, years=6, scenarios=scenarios, simulations=200, limits=limits)
    low = drawn(result, "sb_sbf0", scenario="less") < 0.5
    assert 0 < low.mean() < 1
    risk = {"scenario": "less", "quantity": "sb_sbf0", "limit": 0.5}
    assert column(result, "risk", "probability", **risk) == pytest.approx(low.mean(0))
    assert column(result, "risk", "probability_so_far", **risk)[-1] == low.any(1).mean()
    high = drawn(result, "f", scenario="more") > 0.2
    found = column(result, "risk", "probability", scenario="more", side="above")
    assert found == pytest.approx(high.mean(0))
    with pytest.raises(mt.InputError, match="has no MSY"):
        mt.project(assessment(), limits={"sb_sbmsy": 1})


def test_a_rule_sees_last_year_and_scales_its_fisheries(regional):
    stick = {"form": "hockey_stick", "limit": 0.1, "trigger": 0.95, "fisheries": "troll"}
    result = one(regional, 5, catch=4, rule=stick)
    status = [column(regional, "series", quantity="sb_sbf0", region=None)[-1]]
    status += column(result, "status", quantity="sb_sbf0")[:-1].tolist()
    expected = ((np.array(status) - 0.1) / 0.85).clip(max=1)
    assert column(result, "catches", fishery="troll") == pytest.approx(12e3 * expected)
    assert column(result, "catches", fishery="longline") == pytest.approx([12e3] * 5)


def test_a_function_or_a_plugin_is_a_rule(regional, monkeypatch):
    rule = {"function": lambda status: status["year"] - 2003, "every": 2, "largest_change": 1.5}
    found = column(one(regional, 5, 3, rule=rule), "rule", "upper", fishery="troll")
    assert found == pytest.approx([2.5, 2.5, 4, 4, 5.5])

    class Halved(HarvestRule):
        def multiplier(self, status):
            return np.full_like(status["biomass"], 0.5)

    Halved.form = "halved"
    monkeypatch.setitem(registered()["harvest_rule"], "halved", Halved)
    ruled, direct = one(regional, rule={"form": "halved"}), one(regional, effort=0.5)
    assert column(ruled, "series") == pytest.approx(column(direct, "series"))
    for wrong, message in ((np.nan, "must be finite"), ([1, 2, 3], "must give one number")):
        with pytest.raises(mt.InputError, match=f"the rule, in 2006: .*{message}"):
            one(regional, rule=lambda status, wrong=wrong: wrong)
