import json
import re

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_torch.cli import app

TRUTH = {  # behind the starter's data
    "growth.first_length": 40,
    "growth.last_length": 100,
    "growth.rate": 0.28,
    "growth.sd": 4.5,
    "recruitment.log_mean": 14.3,
    "selectivity[troll].peak_age": 2.4,
    "selectivity[longline].age_50": 4.5,
}


def test_the_starter_fits_as_it_stands_and_finds_its_truth(starter):
    fit = mt.fit(mt.load(starter()), threads=1)
    assert fit.converged
    assert fit.summary["hessian"]["positive_definite"]
    assert fit.quantities["msy"]["se"] > 0
    rows = {row["label"]: row for row in fit.tables["parameters"].to_pylist()}
    for label, truth in TRUTH.items():
        assert rows[label]["lower"] < truth < rows[label]["upper"], label


def test_each_option_that_the_starter_suggests_changes_the_model(starter):
    plain = mt.evaluate(mt.load(starter())).summary
    options = re.findall(r"^#> (.*)", starter().read_text(), re.MULTILINE)
    assert options
    for option in options:
        found = mt.evaluate(mt.load(starter((f"#> {option}", option)))).summary
        assert any(found[key] != plain[key] for key in ("parameters", "objective")), option


def test_the_starter_also_fits_with_catch_errors(starter):
    fit = mt.fit(mt.load(starter(('= "conditioned"', '= "errors"'))), hessian=False, threads=1)
    assert fit.converged
    assert "effort_deviations" in fit.summary["components"]


def test_init_overwrites_only_when_asked(tmp_path):
    command, model = ["init", "--out", str(tmp_path), "--json"], tmp_path / "model.toml"
    assert json.loads(CliRunner().invoke(app, command).stdout)["files"][0] == str(model)
    model.write_text("mine")
    refused = CliRunner().invoke(app, command)
    assert (refused.exit_code, model.read_text()) == (2, "mine")
    assert "model.toml: already exists" in refused.output
    assert CliRunner().invoke(app, [*command, "--overwrite"]).exit_code == 0
    assert model.read_text() != "mine"


@pytest.mark.parametrize(
    "extra", [["--parquet"], ["--mfcl-version", "2.2"], ["a", "--example", "demo"]]
)
def test_init_refuses_an_option_that_it_would_ignore(tmp_path, extra):
    assert CliRunner().invoke(app, ["init", "--out", str(tmp_path), *extra]).exit_code == 2
    assert not list(tmp_path.iterdir())
