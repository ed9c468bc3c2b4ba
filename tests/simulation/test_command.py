import json

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from data_files.cases import find
from mfcl_torch import examples
from mfcl_torch.cli import app

DEMO = examples.path("demo")


def run(*arguments, status=0):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("options", [[], ["--parquet"]])
def test_it_writes_what_python_simulates(tmp_path, options):
    result = run(
        "simulate", DEMO, "--out", tmp_path, "--seed", 7, "--sample-size", "measured", *options
    )
    assert set(result["files"]) == set(map(str, contents(tmp_path)))
    assert (tmp_path / "data" / "lengths.parquet").exists() == bool(options)
    made = mt.simulate(mt.load(DEMO), seed=7, sample_size="measured")
    assert mt.evaluate(mt.load(tmp_path)).objective == pytest.approx(mt.evaluate(made).objective)
    assert mt.load_fit(tmp_path / "truth").quantities == mt.evaluate(made.truth).quantities


def test_each_replicate_has_its_own_data_and_truth(tmp_path):
    options = ["--replicates", 2, "--redraw", "recruitment", "--recruitment-sd", 0.1]
    result = run("simulate", DEMO, "--out", tmp_path, *options)
    assert result["folders"] == [str(tmp_path / "001"), str(tmp_path / "002")]
    first, second = (mt.load_fit(tmp_path / name / "truth") for name in ("001", "002"))
    made = mt.simulate(mt.load(DEMO), seed=1, replicate=2, redraw="recruitment", recruitment_sd=0.1)
    assert second.quantities == mt.evaluate(made.truth).quantities != first.quantities


def test_legacy_files_fit_again_and_find_the_truth(request, tmp_path):
    case = find(request, "two-sex-catch-conditioned final.par")
    run("simulate", case.frq, case.par, "--out", tmp_path, "--format", "legacy")
    assert (tmp_path / "sex.ini").is_file()
    fit, truth = (
        mt.fit(mt.load(tmp_path / "sex.frq", tmp_path / "final.par")),
        mt.load_fit(tmp_path / "truth"),
    )
    found, true = (result.quantities["sb_recent"] for result in (fit, truth))
    assert fit.converged
    assert 0 < abs(found["estimate"] - true["estimate"]) < 3 * found["se"]


def test_nothing_is_replaced_unasked(tmp_path):
    (tmp_path / "002").mkdir()
    (tmp_path / "002" / "model.toml").write_text("mine")
    before, command = contents(tmp_path), ["simulate", DEMO, "--out", tmp_path, "--replicates", 2]
    assert "already exists" in run(*command, status=2)["error"]
    assert contents(tmp_path) == before
    run(*command, "--overwrite")
    assert mt.load(tmp_path / "002").spec.ages == 8


def test_the_source_is_never_replaced(tmp_path):
    model = examples.copy("demo", tmp_path)[0]
    before = contents(tmp_path)
    error = run("simulate", model, "--out", tmp_path, "--overwrite", status=2)["error"]
    assert "holds the model that is simulated" in error and contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("mixed", ["--format", "legacy"], "legacy files cannot hold stocks that differ"),
        ("demo", ["--format", "legacy", "--parquet"], "--parquet applies only"),
        ("demo", ["--redraw", "recruitment,efort"], "did you mean 'effort'"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, name, options, cause):
    command = ["simulate", examples.path(name), "--out", tmp_path / "new", *options]
    assert cause in run(*command, status=2)["error"]
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    assert (
        "cannot be written" in run("simulate", DEMO, "--out", tmp_path / "file", status=2)["error"]
    )
