"""Regional scaling and biomass targets, against arithmetic written out."""

import numpy as np
import pytest

import small
from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError

REGIONS = ["north", "middle", "south"]
THREE = {
    "regions": REGIONS,
    "fisheries": [{"name": name, "region": name} for name in REGIONS],
    "recruitment": small.recruitment(region_share=[0.5, 0.3, 0.2]),
}
ROWS = np.random.default_rng(3).uniform(1, 3, (4, 3))
SCALING = {"form": "regional_scaling", "fisheries": REGIONS, "first": 2001, "last": 2004}


def mean_shares(state):
    selected = state.vulnerable_at_age(None).sum((1, 2)).numpy()
    incidents = state.data.incidents
    numbers = np.zeros((6, 3))
    numbers[incidents.step, incidents.fishery] = selected
    return (numbers / numbers.sum(1, keepdims=True))[1:5].mean(0)


@pytest.mark.parametrize("kept", [[0, 1], [1, 2]])
def test_regional_scaling_is_a_normal_density_over_all_regions_but_any_one(kept):
    state = small.state(**THREE, likelihood=[SCALING | {"abundance": ROWS, "weight": 7}])
    shares = (ROWS / ROWS.sum(1, keepdims=True))[:, kept]
    gap = mean_shares(state)[kept] - shares.mean(0)
    expected = 7 * gap @ np.linalg.solve(np.cov(shares.T), gap) / 2
    assert small.terms(state)["regional_scaling"] == pytest.approx(expected)


def test_regional_scaling_with_one_row_and_an_sd():
    state = small.state(**THREE, likelihood=[SCALING | {"abundance": [2, 1, 1], "sd": 0.1}])
    expected = np.sum((mean_shares(state) - [0.5, 0.25, 0.25]) ** 2) / (2 * 0.1**2)
    assert small.terms(state)["regional_scaling"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"abundance": ROWS[:3]}, "needs 4 rows of 3 values"),
        ({"abundance": [2, 1, 1]}, "or one row and an sd"),
        ({"abundance": np.ones((4, 3))}, "vary too little"),
        ({"abundance": -ROWS}, "at least 0"),
        ({"abundance": ROWS, "first": 1990}, "1990 is not a year or a step from 2000 to 2005"),
        ({"abundance": ROWS, "first": 2005}, "2005 comes after 2004"),
    ],
)
def test_regional_scaling_refuses(keys, message):
    with pytest.raises(ModelError, match=message):
        small.model(**THREE, likelihood=[SCALING | keys])


def test_regional_scaling_needs_each_fishery_in_each_step():
    catches = small.records(REGIONS, catch=3000.0)
    catches = catches.take([row for row in range(len(catches)) if row != 8])
    with pytest.raises(ModelError, match="fishery middle has no record in 2002"):
        small.model({"catches": catches}, **THREE, likelihood=[SCALING | {"abundance": ROWS}])


def test_a_shorter_model_keeps_the_rows_of_its_own_steps():
    target = {"form": "biomass_target", "target": 1.0, "weight": 1.0, "first": 2003}
    whole = small.model(**THREE, likelihood=[SCALING | {"abundance": ROWS}, target])
    shorter = Data(whole.spec, {"catches": small.records(REGIONS, range(2000, 2004), catch=1.0)})
    scaling, target = (term.over_other_years(whole.data, shorter) for term in whole.spec.likelihood)
    assert (scaling.first, scaling.last, target) == ("2001", "2003", None)
    assert np.array_equal(scaling.abundance, ROWS[:3])


def biomass(state, spawning):
    weight = state.step_weight[0, 0].numpy() * (small.MATURITY if spawning else 1)
    return state.numbers[:, 0, 0].numpy() @ weight


@pytest.mark.parametrize("spawning", [False, True])
@pytest.mark.parametrize("relative_to", ["nothing", "start", "unfished"])
def test_a_biomass_target(relative_to, spawning):
    term = {"form": "biomass_target", "target": 0.4, "weight": 3.0, "first": 2003, "last": 2004}
    term |= {"relative_to": relative_to, "spawning": spawning}
    state = small.state(likelihood=[term | {"start_steps": 2 if relative_to == "start" else 1}])
    unfished = small.state({"catches": small.records(catch=0.0)})
    below = {
        "nothing": 1,
        "start": biomass(state, spawning)[:2].mean(),
        "unfished": biomass(unfished, spawning)[3:5].mean(),
    }[relative_to]
    expected = 3 * np.log(biomass(state, spawning)[3:5].mean() / below / 0.4) ** 2
    assert small.terms(state)["biomass_target"] == pytest.approx(expected)


def test_the_gradient_of_a_depletion_target_counts_the_run_without_fishing():
    term = {"form": "biomass_target", "target": 0.4, "weight": 30.0, "relative_to": "unfished"}
    model = small.model(likelihood=[term], stock_recruit={"steepness": 0.6})
    x = small.jittered(model)
    differences = [
        (small.gradient(model, x + step)[0] - small.gradient(model, x - step)[0]) / 2e-6
        for step in 1e-6 * np.eye(len(x))
    ]
    assert small.gradient(model, x)[1] == pytest.approx(differences, rel=1e-3, abs=1e-4)
