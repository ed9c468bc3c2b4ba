"""Simulations start as uncertain as the fit ends, and whatever a scenario leaves idle is named."""

import numpy as np
import pyarrow as pa
import pytest
import torch

import mfcl_torch as mt
import small
from mfcl_torch import examples
from mfcl_torch.advice.status import Status
from mfcl_torch.projection.start import opening_numbers
from projection.projected import assessment, column, one

SIMULATIONS = 4000


@pytest.fixture(scope="module")
def fit():
    return mt.fit(mt.load(examples.path("demo")))


def log_sd(result, name):
    return np.log(column(result, "simulations", name, year=2025)[1:]).std()


def test_the_first_year_has_the_errors_of_the_delta_method(fit):
    def first_year(state):
        spawners = (
            opening_numbers(state)[0, 0] * state.step_weight[0, 0] * state.maturity[0]
        ).sum()
        status = Status(state)
        return torch.stack([spawners, spawners / status.fished(status.units[0]).single["sb_msy"]])

    result = one(fit, 2, SIMULATIONS, {"recruitment": "none"})
    for name, row in zip(
        ("spawning_biomass", "sb_sbmsy"), fit.derive(first_year).to_pylist(), strict=True
    ):
        assert log_sd(result, name) == pytest.approx(row["se"] / row["estimate"], rel=0.05)
        assert column(result, "status", "median", quantity=name)[0] == pytest.approx(
            row["estimate"], rel=0.015
        )


def test_each_draw_has_its_own_reference_points(fit):
    result = one(fit, 1, SIMULATIONS)
    points = np.divide(
        *(column(result, "simulations", n) for n in ("spawning_biomass", "sb_sbmsy"))
    )
    reported = fit.quantities["sb_msy"]
    assert points[0] == pytest.approx(reported["estimate"])
    assert points[1:].std() == pytest.approx(reported["se"], rel=0.05)


@pytest.mark.parametrize("simulations", [5, 100])
def test_scenarios_share_their_draws_and_the_run_without_noise_has_none(fit, simulations):
    scenarios = {"a": {"catch": 1.0}, "b": {"effort": 0.5}}
    result = mt.project(fit, years=3, scenarios=scenarios, simulations=simulations)
    first, second = (
        column(result, "simulations", "spawning_biomass", scenario=n, year=2025) for n in "ab"
    )
    assert first == pytest.approx(second) and len(set(first)) == simulations + 1
    alone = column(one(fit, catch=1.0), "status")
    assert column(result, "status", scenario="a") == pytest.approx(alone)
    caught = column(result, "simulations", "catch", scenario="a")
    assert caught == pytest.approx(caught[0])


def test_the_parameters_can_be_taken_as_known(fit):
    assert log_sd(one(fit, 1, 20, {"parameters": False}), "spawning_biomass") < 1e-4
    with pytest.warns(mt.InputWarning, match="the parameters are taken as known"):
        assert not one(fit.assessment, 1, 20).summary["noise"]["parameters"]
    assert log_sd(one(fit.assessment, 1, 20, {"parameters": True}), "spawning_biomass") > 0.05


def test_a_missing_year_and_a_late_row_are_named():
    table = pa.table({"year": [2006, 2008, 2009], "fishery": ["longline"] * 3, "catch": [9.0] * 3})
    with pytest.warns(mt.InputWarning) as caught:
        one(assessment(), 3, table=table)
    first, second = (str(warning.message) for warning in caught)
    assert "no row for longline in 2007" in first and "rows after 2008 are not used" in second


def test_a_future_covariate_of_selectivity_is_named():
    tables = {"covariates": small.covariate(range(8), years=range(2000, 2008))}
    with pytest.warns(mt.InputWarning, match="future rows of the covariate 'sst' are not used"):
        one(assessment(tables, selectivity=[{"covariate": "sst"}]))
