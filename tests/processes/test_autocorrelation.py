"""Autocorrelated recruitment, in the fit, in new data and in projections."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

import mfcl_torch as mt
import small
from mfcl_torch.projection import project
from mfcl_torch.simulation.deviations import redrawn

YEARS = range(1900, 2020)


def sections(correlation, deviations=0.0):
    return {
        "format_version": 2,
        "recruitment": small.recruitment(sd=0.3, deviations={"value": deviations}),
        "stock_recruit": {"steepness": 0.9, "autocorrelation": correlation},
    }


def lag_one(series):
    centred = series - series.mean()
    return np.sum(centred[..., 1:] * centred[..., :-1]) / np.sum(centred[..., 1:] ** 2)


@pytest.mark.parametrize("correlation", [-0.4, 0.0, 0.7])
def test_the_penalty_is_the_density_of_a_stationary_series(correlation):
    state = small.state(**sections(correlation, [0.3, -0.2, 0.5, 0.1, -0.4]))
    residuals = state.curves[0].residuals.numpy()
    covariance = 0.3**2 / (1 - correlation**2) * toeplitz(correlation ** np.arange(5))
    expected = -multivariate_normal(cov=covariance).logpdf(residuals)
    constant = 5 * np.log(2 * np.pi * 0.3**2) / 2
    assert small.terms(state)["stock_recruit"] == pytest.approx(expected - constant)


def test_redrawn_recruits_have_it():
    model = small.model({"catches": small.records(years=YEARS, catch=100.0)}, **sections(0.7))
    streams = {"recruitment deviations": np.random.default_rng(1)}
    draws = [redrawn(model, ["recruitment"], streams, None) for _ in range(6)]
    residuals = np.array([model.state(x).curves[0].residuals.numpy() for x in draws])
    assert lag_one(residuals) == pytest.approx(0.7, abs=0.1)
    assert residuals.std() == pytest.approx(0.3 / np.sqrt(1 - 0.7**2), rel=0.2)


def test_lognormal_projections_keep_it_and_resampled_ones_say_that_they_do_not():
    settings = small.settings(**sections(0.7, [0.3, -0.2, 0.5, 0.1, -0.4]))
    fit = mt.evaluate(mt.Assessment(settings, {"catches": small.records(catch=100.0)}))
    noise = {"recruitment": "lognormal", "recruitment_sd": 0.2, "parameters": False}
    table = project(fit, years=40, simulations=60, noise=noise).tables["simulations"]
    rows = table.sort_by([("simulation", "ascending"), ("year", "ascending")])
    recruits = rows["recruitment"].to_numpy().reshape(-1, 40)[1:]
    assert lag_one(np.log(recruits)) == pytest.approx(0.7, abs=0.08)
    with pytest.warns(mt.InputWarning, match="without the model's autocorrelation"):
        project(fit, years=2, simulations=2, noise={"parameters": False})
