"""In format 2, fresh recruits scatter about the model's own curve, which stays where it was."""

import numpy as np
import pytest

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.model import Model


@pytest.fixture(scope="module")
def fit():
    return mt.fit(mt.load(examples.path("demo")), hessian=False)


def curve_of(assessment):
    model = Model(assessment.spec, assessment.tables)
    return model.state(model.layout.start).curves[0]


def test_without_noise_the_recruits_are_on_the_curve(fit):
    truth = mt.simulate(fit, seed=1, redraw="recruitment", recruitment_sd=0).truth
    assert curve_of(truth).residuals.abs().max() < 1e-6


def test_the_residuals_have_the_models_sd(fit):
    base, residuals = curve_of(fit.assessment), []
    for replicate in range(1, 21):
        curve = curve_of(mt.simulate(fit, seed=1, replicate=replicate, redraw="recruitment").truth)
        assert curve.recruits(base.spawners).numpy() == pytest.approx(base.predicted.numpy())
        residuals += curve.residuals.tolist()
    assert (np.mean(residuals), np.std(residuals)) == pytest.approx((0, 0.4), abs=0.05)


def test_a_stock_gets_no_age_beyond_its_last_class():
    """Its expected ages are then those that it predicts, so they pull no parameter."""
    truth = mt.simulate(mt.load(examples.path("mixed")), seed=1).truth
    ages = mt.evaluate(truth).tables["ages_fit"]
    assert ages["observed"].to_numpy() == pytest.approx(ages["predicted"].to_numpy(), abs=1e-3)
