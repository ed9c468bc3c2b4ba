"""The command, and the folder that it writes."""

import json

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_torch.cli import app
from mfcl_torch.projection import load_projection
from projection.projected import CURVE, assessment, column, one

SCENARIOS = """
simulations = 10
[noise]
effort_sd = 0.1
[scenarios.ruled]
effort = 2
rule = { form = "hockey_stick", trigger = 0.95 }
[scenarios.listed]
table = "future.csv"
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    mt.evaluate(assessment(**CURVE)).save(folder)
    return folder


def run(*words):
    return CliRunner().invoke(app, ["project", *map(str, words)])


def test_options_give_the_function_s_answer(saved, tmp_path):
    words = [saved, "--years", 3, "--catch", "longline=2", "--out", tmp_path, "--json"]
    done, loaded = run(*words), load_projection(tmp_path)
    assert json.loads(done.stdout) == loaded.summary
    assert (column(loaded, "series") == column(one(mt.load_fit(saved), catch=2), "series")).all()
    assert "already holds" in run(*words).stderr
    assert run(*words, "--overwrite").exit_code == 0


def test_a_file_of_scenarios(saved, tmp_path):
    (tmp_path / "scenarios.toml").write_text(SCENARIOS)
    (tmp_path / "future.csv").write_text("Year;Fishery;Catch\n2006;longline;10,5\n2007;1;20\n")
    done = run(
        saved,
        "--scenarios",
        tmp_path / "scenarios.toml",
        "--limit",
        "sb_sbf0=0.9",
        "--out",
        tmp_path / "out",
    )
    assert "sb_sbf0 below 0.9" in done.stdout
    loaded = load_projection(tmp_path / "out")
    assert column(loaded, "catches", scenario="listed") == pytest.approx([10.5, 20])
    assert column(loaded, "rule", "year", scenario="ruled").tolist() == list(range(2006, 2016))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--catch", "lots"], "not a number"),
        (["--effort", "1", "--effort", "2"], "takes one number"),
        (["--effort-sd", "0.2"], "need a number of simulations"),
        (["--years", "0"], "years"),
        (["--limit", "sb_f0=1"], "unknown limit"),
        (["--simulations", "1000000000"], "will not fit in memory"),
        (["--scenarios", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input(saved, words, message):
    done = run(saved, *words)
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr


def test_a_fit_s_folder_and_a_newer_format_are_refused(saved, tmp_path):
    result = one(mt.load_fit(saved))
    with pytest.raises(mt.InputError, match="might be replaced"):
        result.save(saved, overwrite=True)
    result.save(tmp_path)
    manifest = tmp_path / "projection.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(mt.InputError, match="upgrade"):
        load_projection(tmp_path)
