"""Jitter, the production-model check and the self-test."""

import numpy as np
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
import small
from mfcl_torch import InputError, InputWarning, diagnostics
from mfcl_torch.diagnostics.production_check import production_model
from mfcl_torch.diagnostics.restarts import scattered
from mfcl_torch.model import Model


def test_starts_have_the_stated_spread_and_keep_to_bounds():
    layout = small.model(growth=small.GROWTH | {"last_length": {"value": 100.0}}).layout
    random = np.random.default_rng(1)
    sd = np.std([scattered(layout, 0.1, random) for _ in range(400)], axis=0)
    sd = dict(zip(layout.labels(), sd, strict=True))
    assert sd["growth.last_length"] == pytest.approx(10, rel=0.15)
    assert sd["recruitment.log_mean"] == pytest.approx(0.1, rel=0.15)
    wide = np.array([scattered(layout, 20, random) for _ in range(50)])
    assert ((wide > layout.lower) & (wide < layout.upper)).all()


def test_jitter_finds_the_optimum_that_a_fit_fell_short_of(demo):
    spec = demo.assessment.spec.with_values({"growth.rate": np.array(0.3)})
    short = mt.evaluate(mt.Assessment(spec, demo.assessment.tables))
    with pytest.warns(InputWarning) as caught:
        found = diagnostics.jitter(short, runs=1, workers=1)
    assert "has not converged" in str(caught[0].message)
    assert "lower than the base fit" in str(caught[1].message)
    assert (found.summary["lower"], found.summary["best"]) == (1, "jitter-001")
    assert found.summary["best_change"] == pytest.approx(demo.objective - short.objective)


def test_the_production_model_recovers_a_stock_with_level_recruitment(demo, tmp_path):
    spec = demo.assessment.spec.with_values({"recruitment.deviations": np.array(0.0)})
    exact = mt.simulate(mt.Assessment(spec, demo.assessment.tables), seed=1).truth
    truth = mt.evaluate(exact).quantities["sb_recent"]["estimate"]
    spec = demo.assessment.spec.with_values({"recruitment.log_mean": np.array(17.0)})
    with pytest.warns(InputWarning, match="base fit has not converged"):
        found = diagnostics.aspm(
            mt.evaluate(mt.Assessment(spec, exact.tables)), tmp_path, workers=1
        )
    assert found.summary["quantities"]["aspm"]["sb_recent"] == pytest.approx(truth, rel=1e-3)
    assert found.summary["index_error"][0]["rmse"] < 1e-4
    level, free = (mt.load_fit(tmp_path / "runs" / name) for name in ("aspm", "aspm_deviations"))
    scale = {"recruitment.log_mean", "stock_recruit.scale"}
    assert set(level.tables["parameters"]["name"].to_pylist()) == scale
    assert set(free.tables["parameters"]["name"].to_pylist()) == {*scale, "recruitment.deviations"}
    assert free.assessment.tables.keys() == {"catches", "indices"}


@pytest.mark.parametrize(
    "recruitment",
    [
        small.recruitment(region_deviations={"value": 0.0}, fixed_last_steps=1),
        {"form": "polynomial", "log_base": 11.0, "year": {"terms": 3}, "season": {"terms": 2}},
    ],
)
def test_level_recruitment_keeps_its_seasons(recruitment):
    model = small.mixed(recruitment=recruitment)
    spec = model.spec.with_values(model.layout.values(small.jittered(model, size=0.1)))
    level = production_model(Model(spec, model.data.tables), deviations=False)
    level = Model(level.spec, level.tables)
    recruits = level.state(level.layout.start).recruits.sum(-1)[:, 0].numpy()
    np.testing.assert_allclose(recruits[2:], recruits[:-2])
    assert abs(recruits[1] / recruits[0] - 1) > 1e-4


def test_the_production_model_needs_a_trend():
    model = small.model()
    with pytest.raises(InputError, match="needs an index"):
        diagnostics.aspm(mt.evaluate(mt.Assessment(model.spec, model.data.tables)))


def test_the_self_test_matches_simulating_and_fitting_by_hand(demo):
    drawing = {"seed": 4, "redraw": "recruitment", "recruitment_sd": 0.2}
    found, errors, covered = diagnostics.selftest(demo, replicates=2, **drawing, workers=1), [], []
    for replicate in (1, 2):
        made = mt.simulate(demo, replicate=replicate, **drawing)
        truth = mt.evaluate(made.truth).quantities["sb_recent"]["estimate"]
        own = mt.fit(made, threads=1).quantities["sb_recent"]
        errors.append((own["estimate"] - truth) / truth)
        covered.append(own["lower"] < truth < own["upper"])
    (row,) = found.tables["performance"].filter(pc.field("quantity") == "sb_recent").to_pylist()
    assert row["bias"] == pytest.approx(np.mean(errors), abs=1e-4)
    assert row["bias_se"] == pytest.approx(abs(errors[0] - errors[1]) / 2, abs=1e-4)
    assert row["rmse"] == pytest.approx(np.hypot(*errors) / np.sqrt(2), abs=1e-4)
    assert (row["coverage"], row["intervals"]) == (np.mean(covered), 2)
    assert len(found.tables["parameter_performance"]) == demo.summary["parameters"]
    with pytest.raises(InputError, match="unknown process"):
        diagnostics.selftest(demo, redraw="weather")
