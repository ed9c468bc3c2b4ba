"""A stock whose first size mode can be taken for either of two ages."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_torch import diagnostics
from mfcl_torch.cli import app
from mfcl_torch.fitting.growth_curve import lengths_at_age, with_ages_shifted
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

HIGHER, LOWER = -102596.03, -102636.32  # the second was first found with phases given by hand


@pytest.fixture(scope="module")
def path(simulated):
    return simulated / "faults" / "second-minimum.toml"


@pytest.fixture(scope="module")
def stuck(path):
    found = mt.fit(mt.load(path), hessian=False, growth_search=False)
    assert found.objective == pytest.approx(HIGHER, abs=0.01)
    return found


def test_shifted_growth_gives_each_length_to_the_next_age(path):
    given = mt.load(path)
    model = Model(given.spec, given.tables)
    before = lengths_at_age(model, model.layout.start)[0]
    after = lengths_at_age(model, with_ages_shifted(model, model.layout.start, 1))[0]
    assert after[1:] == pytest.approx(before[:-1], abs=0.1 * np.diff(before).max())


def test_fit_finds_the_lower_and_says_that_it_met_others(path, tmp_path):
    said = (
        CliRunner().invoke(app, ["fit", str(path), "--out", str(tmp_path), "--no-hessian"]).stdout
    )
    fit = mt.load_fit(tmp_path)
    assert fit.objective == pytest.approx(LOWER, abs=0.01)
    rises = fit.summary["other_minima"]
    assert pytest.approx(HIGHER - LOWER, abs=0.1) in rises
    assert f"it met {len(rises) + 1} minima; the next lowest is {rises[0]:.3g} above" in said


def test_a_jitter_searches_if_the_fit_did(path, stuck):
    searched = mt.fit(mt.load(path), hessian=False)
    for fit, searches in ((stuck, False), (searched, True)):
        summary = diagnostics.jitter(fit, runs=1, spread=0.01, workers=1).summary
        assert (summary["growth_search"], summary["same"]) == (searches, 1)
        assert summary["lower_minimum"] is None


@pytest.mark.parametrize(
    ("diagnostic", "settings"),
    [
        (diagnostics.jitter, {"runs": 1, "growth_search": True}),
        (diagnostics.profile, {"target": "growth.first_length", "values": [21.0]}),
    ],
)
def test_a_lower_minimum_is_kept_and_compare_knows_it_for_one(
    stuck, tmp_path, diagnostic, settings
):
    with pytest.warns(mt.InputWarning, match="40.3 lower than the base fit"):
        found = diagnostic(stuck, tmp_path / "out", workers=1, **settings).summary["lower_minimum"]
    folder = tmp_path / "out" / found["folder"]
    lower = mt.load_fit(folder)
    assert lower.objective == pytest.approx(LOWER, abs=0.01)
    assert lower.summary["parameters"] == stuck.summary["parameters"]

    stuck.save(tmp_path / "stuck")
    printed = CliRunner().invoke(app, ["compare", str(tmp_path / "stuck"), str(folder), "--json"])
    row = json.loads(printed.stdout)["fits"][1]
    assert row["evidence"] is None
    assert "two minima of one model" in row["no_verdict"]
