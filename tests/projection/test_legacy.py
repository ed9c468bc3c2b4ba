"""Runs with future records, against MULTIFAN-CL's answers."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mfcl_torch as mt
from mfcl_converters import read_rep
from mfcl_torch.dynamics.step import move
from mfcl_torch.legacy.projection import set_aside
from mfcl_torch.legacy.run import read_run
from mfcl_torch.model import Model
from mfcl_torch.projection.recruitment import Recruits
from mfcl_torch.projection.start import opening_numbers
from projection.projected import column


@pytest.fixture
def case(simulated):
    return simulated / "projection"


@pytest.mark.parametrize("place", range(4))
def test_each_recruitment_option(case, place):
    run = json.loads((case / "expected.json").read_text())["runs"][place]
    assessment, rep = mt.load(case / "proj.frq", case / run["par"]), read_rep(case / run["rep"])
    result, fit = mt.project(assessment), mt.evaluate(assessment)
    assert fit.objective == pytest.approx(run["objective"], abs=1e-4)
    assert fit.summary["parameters"] == run["parameters"]
    names = {
        "recruitment": "recruitment",
        "biomass": "total_biomass",
        "spawning_biomass": "adult_biomass",
    }
    for ours, theirs in names.items():
        found = [column(result, "series", quantity=ours, region=region) for region in "12"]
        digits = 5e-4 if ours == "recruitment" else 5e-5  # as the report prints them
        assert np.transpose(found) == pytest.approx(rep.array(theirs)[12:], rel=digits)


def first_numbers(case):
    rows = np.loadtxt(case / "simulated_numbers_at_age", skiprows=2, max_rows=8)
    return rows.reshape(4, 1, 2, 9)


def test_the_original_s_simulations_start_from_fish_that_have_already_moved(simulated):
    case = simulated / "projection-stochastic"
    assessment = mt.load(case / "proj.frq", case / "sim.par")
    model = Model(assessment.spec, assessment.tables)
    state = model.state(model.layout.start)
    moved = move(state.rates.movement[0], opening_numbers(state)).detach().numpy()
    assert moved[..., 1:] == pytest.approx(first_numbers(case)[0], rel=1e-6)


@pytest.mark.parametrize(("rounded", "close"), [(False, 5e-4), (True, 2e-5)])
def test_the_same_draws_give_the_same_simulations(simulated, monkeypatch, rounded, close):
    """MULTIFAN-CL passes its draws through a file, with log recruits to three decimals."""
    if rounded:
        exact = Recruits.at
        monkeypatch.setattr(Recruits, "at", lambda *a: exact(*a).log().round(decimals=3).exp())
    case = simulated / "projection-stochastic"
    draws = np.loadtxt(case / "simyears", skiprows=1, dtype=int)
    noise = {"recruitment_draws": draws, "numbers_draws": first_numbers(case)}
    result = mt.project(
        mt.load(case / "proj.frq", case / "sim.par"), noise={"recruitment": "absolute", **noise}
    )
    numbers = np.loadtxt(case / "projected_numbers_at_age").reshape(4, 2, 17, 10)[:, :, 12:].sum(1)
    at_age = mt.evaluate(mt.load(case / "proj.frq", case / "sim.par"))
    weight, maturity = (column(at_age, "at_age", quantity=q) for q in ("mean_weight", "maturity"))
    theirs = {
        "recruitment": numbers[..., 0],
        "biomass": numbers @ weight / 1000,
        "spawning_biomass": numbers @ (weight * maturity) / 1000,
    }
    for name, expected in theirs.items():
        found = column(result, "simulations", name).reshape(5, 5)[1:]
        assert found == pytest.approx(expected, rel=close)


def test_scenarios_inherit_what_they_do_not_say(case):
    final, mean = (
        mt.load(case / "proj.frq", case / f"{n}.par") for n in ("final", "mean-recruits")
    )
    expected = column(mt.project(mean), "series")
    changed = {"recruitment": "mean", "recruitment_years": [1996, 2000]}
    assert column(mt.project(final, scenarios={"a": changed}), "series") == pytest.approx(expected)
    given = {"a": changed | {"table": case / "proj.frq"}}
    assert column(mt.project(mt.evaluate(final), scenarios=given), "series") == pytest.approx(
        expected
    )


def test_a_script_may_set_projection_flags(case):
    assessment = mt.load(case / "proj.frq", case / "proj.ini", doitall=case / "doitall.sh")
    assert max(assessment.tables["catches"]["year"].to_pylist()) == 2001


def test_the_history_joins_its_future_again(case):
    run = read_run(case / "proj.frq", case / "srr-shares.par")
    history, _, future = set_aside(run, [()])
    assert (history.steps, history.flags.age(190)) == (12, 0)
    whole = future.joined(history)
    assert (whole.steps, whole.flags.age(190)) == (17, 6)
    for name, values in run.values.items():
        assert np.array_equal(whole.values[name], values), name


def test_a_mean_effort_that_takes_in_the_future_is_allowed_for(case):
    """From month 9 of 2001, no later record stops MULTIFAN-CL's mean."""
    run = read_run(case / "proj.frq", case / "final.par")
    flags = run.frq.data_flags.copy()
    flags[1:3] = [[2001], [9]]
    history = set_aside(replace(run, frq=replace(run.frq, data_flags=flags)), [()])[0]
    effort = run.frq.column("effort")[run.frq.column("fishery") == 1]
    expected = run.values["catchability"][0] * effort[:24].mean() / effort.mean()
    assert history.values["catchability"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2002 2002 2002 2002", "2002 2002 2003 2002", "the same first year and month"),
        ("2002 2002 2002 2002\n1 1 1 1", "2002 2002 2002 2002\n6 6 6 6", "period after the last"),
        ("2003 2 1 1 -1 2151", "2003 2 1 1 -1 -1", "both catch and effort are missing"),
    ],
)
def test_refusals(case, tmp_path, old, new, message):
    (tmp_path / "proj.frq").write_text((case / "proj.frq").read_text().replace(old, new))
    with pytest.raises(mt.InputError, match=message):
        mt.project(mt.load(tmp_path / "proj.frq", case / "final.par"))
