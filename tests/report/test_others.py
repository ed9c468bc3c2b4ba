"""Projections and diagnostics in a report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
from mfcl_torch import diagnostics

HERE = {"workers": 1, "threads": 1}


def test_a_projection_shows_its_simulations(demo_fit, contents):
    scenarios = {"less": {"effort": 0.5}, "more": {"effort": 3}}
    projection = mt.project(demo_fit, years=8, simulations=20, scenarios=scenarios, threads=1)
    found = contents(projection)
    last = [
        row["sb_sbf0"]
        for row in projection.tables["simulations"].to_pylist()
        if row["scenario"] == "more" and row["simulation"] and row["year"] == 2032
    ]
    less, more = found["projections"].panels[0].marks
    assert (less.label, more.label) == ("less", "more")
    assert_allclose([more.y[-1], more.band[0][-1]], np.quantile(last, [0.5, 0.025]))
    assert found["risk"].panels[0].marks[1].y[-1] == pytest.approx(np.mean(np.array(last) < 0.2))
    assert "risk" not in contents(mt.project(demo_fit, years=2, threads=1))


def test_each_diagnostic_is_read_from_its_folder(demo_fit, contents, tmp_path):
    steepness = {"h": {"key": "stock_recruit.steepness", "values": [0.7, 0.9]}}
    settings = {
        "jitter": {"runs": 1},
        "retro": {"peels": 2},
        "profile": {"target": "growth.rate", "points": 2},
        "aspm": {},
        "selftest": {"replicates": 2, "hessian": False},
        "grid": {"factors": {"factors": steepness}, "hessian": False},
    }
    made = {
        kind: getattr(diagnostics, kind)(demo_fit, tmp_path / kind, **own, **HERE)
        for kind, own in settings.items()
    }
    folders = [tmp_path / kind for kind in made]
    names = {path.stem for path in mt.write_report(folders, tmp_path / "report")}
    assert {"jitter_objectives", "aspm_indices", "selftest_bias", "grid_kobe"} <= names
    found = contents(folders)
    assert [line.x[-1] for line in found["retro_series"].panels[0].marks] == [2024, 2023, 2022]
    assert found["retro_rho"].rows == made["retro"].summary["rho"]
    *parts, total = found["profile_changes_1"].panels[0].marks
    assert_allclose(sum(part.y for part in parts), total.y, atol=0.05)
    assert "2 of the grid's models enter with no estimation uncertainty" in found[None]


@pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")
def test_runs_that_did_not_converge_are_counted_and_not_drawn(demo_fit, contents, tmp_path):
    cut_short = {"max_evaluations": 1, **HERE}
    jitter = diagnostics.jitter(demo_fit, runs=2, **cut_short)
    profile = diagnostics.profile(demo_fit, target="growth.rate", points=2, **cut_short)
    steepness = {"factors": {"h": {"key": "stock_recruit.steepness", "values": [0.5]}}}
    grid = diagnostics.grid(demo_fit, factors=steepness, hessian=False, **cut_short)
    given = {"first": jitter, "second": jitter, "profile": profile, "grid": grid}
    found = contents(given)
    assert "Jitter (second): 0 of 2 runs converged" in found[None]
    assert "leaves out 100% of its weight" in found[None] and "grid_kobe" not in found
    assert [line.label for line in found["jitter_2_series"].panels[0].marks] == ["base"]
    assert mt.write_report(given, tmp_path)[0].is_file()
