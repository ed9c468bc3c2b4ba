"""Fitting, resuming, saving and loading."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.model import Model


def demo():
    assessment = mt.load(examples.path("demo"))
    assessment.spec.growth.rate.phase = 2
    return assessment


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, seen = tmp_path_factory.mktemp("fit"), []
    return folder, mt.fit(demo(), folder, progress=seen.append), seen


def test_a_later_phase_frees_its_parameters(saved):
    _, fit, seen = saved
    counts = {step.phase: step.parameters for step in seen}
    assert counts == {1: fit.summary["parameters"] - 1, 2: fit.summary["parameters"]}
    assert fit.converged
    assert fit.summary["max_gradient"] < 1e-4
    assert sum(fit.summary["components"].values()) == pytest.approx(fit.objective)


def test_a_saved_fit_loads_whole_from_anywhere(saved, tmp_path):
    folder, fit, _ = saved
    loaded = mt.load_fit(shutil.copytree(folder, tmp_path / "moved"))
    assert loaded.summary == fit.summary
    assert loaded.tables.keys() == fit.tables.keys()
    assert all(loaded.tables[name].equals(table) for name, table in fit.tables.items())
    assert_allclose(loaded.covariance, fit.covariance)
    assert mt.evaluate(mt.load(tmp_path / "moved")).objective == pytest.approx(fit.objective, 1e-13)
    assert not (folder / "checkpoint.json").exists()


def test_a_fit_of_format_version_1_still_opens():
    folder = Path(__file__).parent / "format-1"
    with pytest.warns(mt.InputWarning, match=r"stored reference points .* msy 18548 against 24344"):
        fit = mt.load_fit(folder)
    assert set(fit.tables) == {path.stem for path in folder.glob("*.parquet")}
    assert fit.tables["series"].equals(pq.read_table(folder / "series.parquet"))
    again = mt.evaluate(fit.assessment, hessian=True)
    assert again.objective == pytest.approx(fit.objective, rel=1e-10)
    for name in ("sb_latest", "sb_recent", "b_recent", "f_recent", "sb_sbf0_joint"):
        assert again.quantities[name] == pytest.approx(fit.quantities[name], rel=1e-5), name
    as_stored = fit.assessment.spec.model_copy(deep=True)  # its MSY is by MULTIFAN-CL's curve
    as_stored.oddities.multifan_advice = True
    with pytest.warns(mt.InputWarning, match="msy 18548 against 24344"):
        again = mt.evaluate(mt.Assessment(as_stored, fit.assessment.tables), hessian=True)
    for name, stored in fit.quantities.items():
        assert again.quantities[name] == pytest.approx(stored, rel=1e-5), name


def test_the_error_of_any_quantity_matches_finite_differences(saved):
    def depletion(state):
        return state.spawning_biomass[-1, 0] / state.spawning_biomass[0, 0]

    fit = saved[1]
    model = Model(fit.assessment.spec, fit.assessment.tables)
    x, steps = model.layout.start, 1e-6 * np.eye(model.layout.size)
    slope = np.array([depletion(model.state(x + h)) - depletion(model.state(x - h)) for h in steps])
    (row,) = fit.derive(depletion).to_pylist()
    assert row["se"] == pytest.approx(np.sqrt(slope @ fit.covariance @ slope) / 2e-6, rel=1e-5)
    assert row["lower"] * row["upper"] == pytest.approx(row["estimate"] ** 2)


def test_an_interrupted_fit_goes_on_from_where_it_stopped(saved, tmp_path):
    def interrupt(step):
        if step.phase == 2 and step.activity == "L-BFGS":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mt.fit(demo(), tmp_path, progress=interrupt)
    with pytest.raises(mt.InputError, match="from a fit of another model"):
        mt.fit(mt.load(examples.path("demo")), tmp_path)
    seen = []
    resumed = mt.fit(demo(), tmp_path, hessian=False, progress=seen.append)
    assert {step.phase for step in seen} == {2}
    assert resumed.objective == pytest.approx(saved[1].objective, abs=1e-6)


def test_nothing_is_overwritten_unasked(saved, tmp_path):
    with pytest.raises(mt.InputError, match="already holds a fit"):
        mt.fit(demo(), saved[0])
    (tmp_path / "series.parquet").write_text("mine")
    with pytest.raises(mt.InputError, match=r"holds series\.parquet"):
        saved[1].save(tmp_path, overwrite=True)
    assert (tmp_path / "series.parquet").read_text() == "mine"


def test_a_damaged_or_newer_fit_is_refused(saved, tmp_path):
    folder = shutil.copytree(saved[0], tmp_path / "fit")
    (folder / "series.parquet").write_bytes(b"PAR1")
    with pytest.raises(mt.InputError, match=r"series\.parquet.*damaged"):
        mt.load_fit(folder)
    (folder / "fit.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(mt.InputError, match="upgrade mfcl-torch"):
        mt.load_fit(folder)


def test_only_fits_to_the_same_data_are_compared(saved):
    fit, simpler = saved[1], mt.load(saved[0])
    simpler.spec.growth.rate.estimate = np.array(False)
    row = mt.compare({"full": fit, "fixed": mt.fit(simpler, hessian=False)}).to_pylist()[1]
    assert row["degrees_of_freedom"] == 1
    assert row["p_value"] == pytest.approx(1, abs=1e-2)  # it is fixed at the full model's estimate
    other = mt.evaluate(mt.simulate(fit, seed=1))
    with pytest.raises(mt.InputError, match="cannot be compared"):
        mt.compare({"full": fit, "other": other})
