"""The files that are written, against those of MULTIFAN-CL."""

import json
import shutil

import numpy as np
import pytest

import mfcl_converters as converters
from mfcl_converters import read_components, read_par, read_rep

REPORTS = "1 1 1  1 190 1  1 189 1  1 187 1"
# The last decimal that MULTIFAN-CL prints, or the size of its small constants.
SLACK = {
    "selectivity_at_age": 1e-4,
    "selectivity_at_length": 1e-4,
    "predicted_tag_returns": 1e-3,
    "movement_analysis": 0.06,
    "tag_returns_by_time_at_liberty": 0.06,
    "interaction_catch": 2e-3,
    "predicted_catch": 2e-3,
    "predicted_cpue": 2e-3,
    "implicit_catchability": 1e-9,
}


def assert_same_report(ours, theirs):
    assert set(ours.sections) - {"fitted_periods"} == set(theirs.sections) - {"fitted_periods"}
    for name in theirs.sections:
        assert [*map(len, ours.rows(name))] == [*map(len, theirs.rows(name))], name
        found, expected = (np.concatenate(rep.rows(name)) for rep in (ours, theirs))
        slack = SLACK.get(name, 0) + 2e-5 * abs(expected).max()
        assert found == pytest.approx(expected, rel=3e-3, abs=slack), name


def test_first_par_of_every_simulated_case(simulated, here, command):
    frqs = sorted(simulated.glob("*/*.frq"))
    assert len(frqs) >= 13
    for frq in frqs:
        command("legacy", frq, frq.with_suffix(".ini"), "00.par", "-makepar")
        ours, theirs = read_par("00.par"), read_par(frq.with_name("00.par"))
        assert ours.sections == theirs.sections
        for name in theirs.sections:
            assert [*map(len, ours.rows(name))] == [*map(len, theirs.rows(name))], name
            found, expected = (np.concatenate(par.rows(name)) for par in (ours, theirs))
            assert found == pytest.approx(expected, rel=1e-13, abs=1e-12), (frq, name)


def test_plot_report(small, legacy):
    legacy("sel.frq", "final.par", "e.par", REPORTS)
    assert_same_report(read_rep("plot-e.par.rep"), read_rep("plot-final.par.rep"))


def _terms(path):
    return read_components(path).tables["terms"].to_pylist()


@pytest.mark.parametrize(
    "name", ["albacore-1998", "tags-catch-errors", "tags-catch-conditioned", "projection"]
)
def test_reports_away_from_the_optimum(simulated, here, legacy, name):
    case = simulated / name
    legacy(next(case.glob("*.frq")), case / "rough/rough.par", "e.par", REPORTS)
    assert_same_report(read_rep("plot-e.par.rep"), read_rep(case / "rough/plot-rough.par.rep"))
    for ours, theirs in zip(
        _terms("test_plot_output"), _terms(case / "rough/test_plot_output"), strict=True
    ):
        assert ours["heading"] == theirs["heading"]
        assert (ours["values"] or []) == pytest.approx(
            theirs["values"] or [], rel=1e-3, abs=5e-4
        ), ours


def test_two_species_with_tags(simulated, here, legacy):
    case = simulated / "two-species-tags"
    legacy(case / "spp.frq", case / "rough/rough.par", "e.par", REPORTS)
    ours, theirs = read_rep("plot-e.par.rep"), read_rep(case / "rough/plot-rough.par.rep")
    for name in ("numbers_at_age", "mean_weight_at_age", "observed_tag_returns"):
        assert ours.array(name) == pytest.approx(theirs.array(name), rel=1e-3)
    report = converters.read_tag_report("temporary_tag_report").tables
    tags = converters.read_tag(case / "spp.tag")
    released, caught = (
        np.concatenate(report[table][column].to_pylist()).sum()
        for table, column in (("releases", "numbers"), ("recaptures", "observed"))
    )
    assert released == pytest.approx(tags.released.sum())
    assert caught == pytest.approx(theirs.array("observed_tag_returns").sum(), rel=1e-4)


def test_size_fits_and_catches(reference, here, legacy):
    case = reference / "swordfish-2021"
    legacy(case / "swo.frq", case / "16.par", "e.par", REPORTS)
    assert read_par("e.par").version == read_par(case / "16.par").version
    for name in ("length.fit", "weight.fit", "catch.rep"):
        read = converters.read_catch_rep if name == "catch.rep" else converters.read_size_fit
        ours, theirs = read(name).tables, read(case / name).tables
        for table in set(theirs) - {"header"}:
            for column in set(theirs[table].column_names) - {"line"}:
                found, expected = (np.array(t[table][column].to_pylist()) for t in (ours, theirs))
                assert found.shape == expected.shape
                assert abs(found - expected).max() < 4e-3 * abs(expected).max(), (name, column)


def test_the_originals_draws_give_its_simulations(simulated, here, legacy):
    case = simulated / "projection-stochastic"
    run = json.loads((case / "expected.json").read_text())["runs"][0]
    call = (case / "proj.frq", case / "final.par", "sim.par", "1 1 1  2 20 4")
    assert "parest flag 145 at 8" in legacy(*call, status=2)["error"]
    for name in run["inputs"]:
        shutil.copy(case / name, here)
    legacy(*call)
    for name in run["outputs"]:
        assert np.loadtxt(name) == pytest.approx(np.loadtxt(case / name), rel=2e-3, abs=1e-4), name
    assert read_par("sim.par").age_flags[0, 20 - 1] == 4


def test_our_draws_repeat_past_recruitments(simulated, here, legacy):
    case = simulated / "projection-stochastic"
    files = case / "proj.frq", case / "final.par", "sim.par"
    legacy(*files, "1 145 8  2 20 30  1 232 3  1 233 6")
    drawn = np.loadtxt("simyears", skiprows=1, dtype=int)
    assert set(drawn.ravel()) == {3, 4, 5, 6}
    legacy(*files, "1 1 1  2 20 2  1 232 3  1 233 6")
    recruits = np.loadtxt("projected_numbers_at_age").reshape(2, 2, 17, 10)[..., 0]
    for own, steps in zip(recruits, drawn, strict=False):
        assert own[:, 12:] == pytest.approx(own[:, steps - 1])
