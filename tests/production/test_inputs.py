"""What a production model reads, the commands, and the experiment's data."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
import small
from mfcl_converters import read_frq
from mfcl_torch.cli import app
from mfcl_torch.production import load_production, reading, trial_stock
from mfcl_torch.production.series import to_series

YEARS = range(2000, 2010)
CSV = "year,catch,cpue\n" + "".join(
    f"{y},{50 + 9 * n},{2 - 0.01 * n**2 + n % 2 / 9}\n" for n, y in enumerate(YEARS)
)


def test_the_index_is_from_the_quarter_of_highest_effort():
    table = {
        "year": np.repeat(YEARS, 4),
        "quarter": [1, 2, 3, 4] * 10,
        "catch": [900.0, 200, 600, 100] * 10,
        "effort": [3.0, 1, 5, 2] * 10,
        "mean_weight": [10.0, 20, None, 40] + [10.0, 20, 30, 40] * 9,
    }
    series = to_series(reading.from_table(table), None, False)
    assert series.quarters == {"all": 3}
    assert series.catch[:4, 0] == pytest.approx([9, 4, 18, 4])
    assert series.index[:4, 0] == pytest.approx([np.nan, np.nan, 18 / 5, np.nan], nan_ok=True)
    assert to_series(reading.from_table(table), None, True).index[:4, 0] == pytest.approx(
        [3, 4, 3.6, 2]
    )


def test_one_fleet_is_not_split_by_its_spelling():
    table = {"year": [2000, 2001], "catch": [1, 2], "cpue": [1, 2]}
    assert reading.from_table(table | {"fleet": ["a b", "a\xa0b"]}).fleets == ["a b"]
    with pytest.raises(mt.InputError, match="row 2: the fleet 'll' is also written 'LL'"):
        reading.from_table(table | {"fleet": ["LL", "ll"]})


def test_numbers_are_weighed_by_their_length_samples():
    state = small.state({"lengths": small.sample([0, 3, 1])})
    series = to_series(reading.from_model(state), None, False)
    assert series.catch == pytest.approx(np.full((6, 1), 3 * 1e-5 * (3 * 35**3 + 45**3) / 4))
    with pytest.raises(mt.InputError, match="no sample gives a weight"):
        mt.fit_production(mt.Assessment(small.spec(), small.model().data.tables))


def test_a_fleet_with_no_sample_borrows_a_weight_aloud():
    state = small.state({"lengths": small.sample([0, 4])}, **small.TWO_REGIONS)
    with pytest.warns(mt.InputWarning, match="no size sample: troll; .* 0.429 kg"):
        series = to_series(reading.from_model(state), None, False)
    assert series.catch == pytest.approx(np.full((6, 2), 3 * 1e-5 * 35**3))


def test_a_frq_gives_what_its_full_model_does(simulated):
    case = simulated / "projection"
    series = to_series(reading.from_frq(case / "proj.frq", None), None, False)
    frq = read_frq(case / "proj.frq")
    assert series.year.tolist() == list(range(1990, 2002))
    tonnes = frq.column("catch")[(frq.column("fishery") == 3) & (frq.column("year") == 1990)]
    assert series.catch[0, 2] == pytest.approx(tonnes.sum())
    fit = mt.fit_production(
        mt.load(case / "proj.frq", case / "final.par"), model="aspm", hessian=False
    )
    assert np.array(fit.tables["catches"]["catch"]) == pytest.approx(series.catch.T.ravel())


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_the_command_saves_what_it_prints(tmp_path):
    (tmp_path / "data.csv").write_text(CSV)
    (tmp_path / "biology.toml").write_text("weight = [1, 3, 6, 8]\nrecruitment_sd = 0\n")
    words = ["production", tmp_path / "data.csv", "--model", "aspm", "--out", tmp_path / "out"]
    done = run(*words, "--biology", tmp_path / "biology.toml", "--json")
    assert "gives no natural_mortality, maturity, selectivity, steepness" in done.stderr
    assert json.loads(done.stdout) == load_production(tmp_path / "out").summary
    assert json.loads(done.stdout)["biology"]["weight"] == pytest.approx([1, 3, 6, 8])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2003,", "2002,", "line 5: a second row"),
        ("2009,", "2011,", "line 11: there is a gap"),
        ("2003,77", "2003,NA", "line 5: catch is missing"),
        ("2003,77", "2003,-1", "line 5: catch is -1"),
        ("cpue", "index", "cpue or effort"),
    ],
)
def test_bad_files(tmp_path, old, new, message):
    (tmp_path / "data.csv").write_text(CSV.replace(old, new))
    done = run("production", tmp_path / "data.csv")
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "pella"}, "unknown production model"),
        ({"indices": "troll"}, "unknown fleet"),
        (
            {"model": "aspm", "biology": {"weight": [1, 2, 3], "maturity": [0, 1]}},
            "2 values for 3 ages",
        ),
        ({"model": "aspm", "biology": {"stepness": 1}}, "did you mean 'steepness'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*generic tuna")
def test_bad_options(tmp_path, options, message):
    (tmp_path / "data.csv").write_text(CSV)
    with pytest.raises(mt.InputError, match=message):
        mt.fit_production(tmp_path / "data.csv", **options)


def test_the_experiment_s_data_hide_a_rise_in_catchability():
    data, truth = trial_stock.data_set(trial_stock.SYSTEMS[0], 1, 1)
    nominal, effective = (np.array(found.tables["catches"]["effort"]) for found in (data, truth))
    slope = np.polyfit(np.linspace(0, 1, 148), np.log(effective / nominal), 1)[0]
    assert slope == pytest.approx(np.log(1.27), abs=0.12)


def test_the_experiment_runs(monkeypatch):
    monkeypatch.setattr(trial_stock, "SYSTEMS", trial_stock.SYSTEMS[:1])
    table = json.loads(run("production-experiment", "--sets", 1, "--json").stdout)["table"]
    assert [row["model"] for row in table] == ["fox", "aspm", "full"]
    assert abs(table[2]["biomass_error"]["median"]) < 0.3
