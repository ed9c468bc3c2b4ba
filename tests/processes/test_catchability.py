import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError

EFFORT = np.array([1.0, 2, 3, 1, 2, 3])
RELATIVE = EFFORT / 2
DEVIATIONS = np.array([0.1, -0.3, 0, 1.5, 0.2, -0.1])
CATCHES = small.records(catch=3e3, effort=EFFORT)


def with_effects(*effects, catches=CATCHES, **sections):
    return small.state(
        {"catches": catches},
        catch={"method": "errors"},
        catchability=[{"form": "constant", "log_q": np.log(0.2)}, *effects],
        **sections,
    )


def relative_level(state):
    """[incident] fishing mortality of a fully selected fish, over its constant catchability."""
    return state.population.level[:, 0].numpy() / 0.2


def test_fishing_mortality_is_proportional_to_effort():
    assert_allclose(relative_level(with_effects()), RELATIVE)


X = 10 * DEVIATIONS**2


@pytest.mark.parametrize(
    ("options", "penalty"),
    [
        ({}, -np.log(np.exp(-X) + 0.05 * np.exp(-X / 5) + 1e-10)),
        ({"tail": "constant"}, -np.log(np.exp(-X) + 0.01)),  # Fournier et al. (1998), eq. 17
        ({"tail": "none", "weight": 20}, 2 * X),
        ({"tail": "none", "by_effort": True}, X * np.sqrt(0.01 + RELATIVE)),
    ],
)
def test_effort_deviations(options, penalty):
    state = with_effects({"form": "effort_deviations", "deviations": DEVIATIONS, **options})
    assert_allclose(relative_level(state), RELATIVE * np.exp(DEVIATIONS))
    assert small.terms(state)["effort_deviations"] == pytest.approx(penalty.sum())


def test_missing_effort_has_no_penalty_and_missing_catch_no_deviation():
    catches = small.records(
        catch=[1, 1, None, 1, 1, 1], effort=[1, 1, 1, None, 1, 1], effort_weight=[3, 1, 1, 1, 1, 1]
    )
    effect = {"form": "effort_deviations", "deviations": {"value": DEVIATIONS}, "tail": "none"}
    state = with_effects(effect, catches=catches)
    assert small.terms(state)["effort_deviations"] == pytest.approx(X @ [3, 1, 0, 0, 1, 1])
    years = [label[-8:-4] for label in state.model.layout.labels() if "incident" in label]
    assert years == ["2000", "2001", "2003", "2004", "2005"]


def test_a_random_walk_is_penalised_by_the_years_that_each_step_spans():
    catches = small.records(years=[2000, 2001, 2003, 2004], catch=1.0, effort=1.0)
    state = with_effects({"form": "random_walk", "steps": [0.1, -0.4, 0.2]}, catches=catches)
    assert_allclose(np.log(relative_level(state)), [0, 0.1, -0.3, -0.1], atol=1e-9)
    expected = 50 * (0.1**2 + 0.4**2 / 2 + 0.2**2)
    assert small.terms(state)["catchability_walk"] == pytest.approx(expected)


@pytest.mark.parametrize(("months", "steps"), [(11, 5), (23, 2), (0, 11)])
def test_a_walk_steps_only_as_often_as_it_may(months, steps):
    catches = small.records(months=(1, 7), catch=1.0, effort=1.0)
    state = with_effects({"form": "random_walk", "months_between": months}, catches=catches)
    assert sum("random_walk" in label for label in state.model.layout.labels()) == steps


def test_a_fishery_that_joins_a_group_late_takes_up_its_walk():
    early = small.records(["a"], catch=1.0, effort=1.0)
    late = small.records(["b"], [2004, 2005], catch=1.0, effort=1.0)
    walk = {"form": "random_walk", "steps": 0.1, "groups": [1, 1]}
    state = with_effects(walk, catches=pa.concat_tables([early, late]), fisheries=["a", "b"])
    assert_allclose(np.log(relative_level(state))[4:], [0.4, 0.5, 0.4, 0.5])


def test_seasonal_catchability_applies_to_the_fisheries_named():
    months = np.array([1, 4, 7, 10])
    catches = small.records(["a", "b"], months=months.tolist(), catch=1.0, effort=1.0)
    effect = {"form": "seasonal", "fisheries": ["b"], "amplitude": 0.6, "timing": 0.2}
    found = np.log(relative_level(with_effects(effect, catches=catches, fisheries=["a", "b"])))
    assert_allclose(found[:24], 0, atol=1e-9)
    assert_allclose(found[24:28], 0.6 * np.sin(2 * np.pi * (months / 12 - 0.2)), atol=1e-5)


def test_the_effort_effect():
    state = with_effects({"form": "effort_power", "exponent": 0.7})
    assert_allclose(relative_level(state), RELATIVE**0.7)


def test_a_grouped_effort_effect_follows_the_summed_effort():
    catches = small.records(["a", "b"], catch=1.0, effort=[*EFFORT, *[5.0] * 6])
    effect = {"form": "effort_power", "exponent": 0.7, "groups": [1, 1]}
    found = relative_level(with_effects(effect, catches=catches, fisheries=["a", "b"]))
    crowding = ((RELATIVE + 1) / 2) ** -0.3
    assert_allclose(found, [*RELATIVE * crowding, *crowding])


def test_both_cobb_douglas_effects_at_once():
    state = with_effects(
        {"form": "effort_power", "exponent": 0.7}, {"form": "biomass_power", "exponent": -0.4}
    )
    biomass = state.biomass_by_region[:, 0, 0].numpy()
    assert biomass[-1] < 0.9 * biomass[0]
    assert_allclose(relative_level(state), RELATIVE**0.7 * (biomass / biomass[0]) ** -0.4)
    assert_allclose(state.trajectory.mortality[:, 0, 0], small.M + state.fishing_mortality()[:, 0])


def test_an_effect_given_alone_still_has_a_catchability_to_act_on():
    model = small.model(catch={"method": "errors"}, catchability=[{"form": "seasonal"}])
    assert "catchability[constant].log_q" in model.layout.labels()


def test_a_fishery_left_without_a_catchability_is_refused():
    entries = [{"form": "constant", "fisheries": ["a"]}]
    with pytest.raises(ModelError, match=r'fishery b needs a .* form = "constant"'):
        small.model(catch={"method": "errors"}, fisheries=["a", "b"], catchability=entries)


def test_catchability_is_refused_where_it_has_no_effect():
    with pytest.raises(ModelError, match=r"has no effect, since catch\.method is"):
        small.model(catchability=[{"form": "constant"}])


def test_stand_ins_for_early_biomass_need_the_span_of_the_equilibrium():
    with pytest.raises(ModelError, match=r"early_biomass needs initial_population\.steps"):
        with_effects({"form": "biomass_power", "early_biomass": {}})
