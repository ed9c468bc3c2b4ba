"""What a save leaves alone, what it refuses, and what it mends."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_converters import replacing
from mfcl_torch import diagnostics, native
from mfcl_torch.cli import app
from mfcl_torch.diagnostics import dask_parts
from mfcl_torch.fitting.search import Search

FACTORS = {"h": {"key": "stock_recruit.steepness", "values": [0.65, 0.7, 0.8]}}


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    fit = mt.fit(mt.load(native.write_starter(folder / "starter")[0]), folder / "fit")
    diagnostics.grid(fit, folder / "grid", factors=FACTORS, workers=1, hessian=False)
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "here"))
    return Path()


def grid(source="fit", **options):
    return diagnostics.grid(source, "grid", **{"factors": FACTORS, "hessian": False} | options)


@pytest.mark.parametrize("released", [False, True])
def test_overwriting_removes_only_what_was_written(here, released):
    if released:  # such a manifest does not list the model's files
        manifest = json.loads(Path("fit/fit.json").read_text())
        del manifest["model_files"]
        Path("fit/fit.json").write_text(json.dumps(manifest))
    shutil.copyfile("fit/model/data/lengths.parquet", "fit/model/data/backup.parquet")
    Path("fit/model/notes.txt").write_text("mine")
    model = mt.load("starter/model.toml")
    del model.tables["lengths"], model.spec.likelihood[1]
    mt.evaluate(model).save("fit", overwrite=True)
    left = {path.name for path in Path("fit/model").rglob("*.*")}
    assert left >= {"backup.parquet", "notes.txt"} and "lengths.parquet" not in left


def test_an_input_is_never_replaced(here):
    with Path("fit/model/model.toml").open("a") as file:
        file.write("# my own remark\n")
    before = contents(here)
    for words in (
        ("fit", "fit", "--out", "fit"),
        ("init", "starter/model.toml", "--out", "starter"),
        ("diagnose", "jitter", "grid/runs/h=0.7", "--out", "grid"),
    ):
        result = run(*words, "--overwrite")
        assert result.exit_code == 2 and "is an input" in result.output, words
    with pytest.raises(mt.InputError, match="is an input"):
        mt.fit(mt.load("fit"), "fit", overwrite=True)
    with pytest.raises(mt.InputError, match="is an input"):
        grid(mt.load_fit("grid/runs/h=0.7"), overwrite=True)
    assert contents(here) == before


def test_a_fit_as_it_was_saved_can_be_fitted_again_in_place(here):
    assert run("fit", "fit", "--out", "fit", "--overwrite").exit_code == 0
    assert mt.fit(mt.load("fit"), "fit", overwrite=True).converged


def test_a_second_writer_is_refused_before_it_fits(here, monkeypatch):
    hold = "from mfcl_converters.replacing import *\nwith writing_in(Path('new')): print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", hold], **pipes) as first:
        first.stdout.readline()
        with monkeypatch.context() as patch:
            patch.setattr(Search, "run", lambda _: pytest.fail("it began to fit"))
            for words in (("fit", "fit"), ("diagnose", "jitter", "fit"), ("report", "fit")):
                result = run(*words, "--out", "new")
                assert result.exit_code == 2 and "another mfcl-torch is writing" in result.output
        first.kill()
    assert run("evaluate", "fit", "--out", "new").exit_code == 0
    assert not list(Path("new").glob(".*"))


@pytest.mark.skipif(os.name != "posix", reason="these are POSIX's permissions")
def test_results_get_the_usual_permissions(here):
    before = os.umask(0o002)
    try:
        mt.load_fit("fit").save("shared")
    finally:
        os.umask(before)
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in Path("shared").rglob("*")}
    assert modes == {(True, 0o775), (False, 0o664)}


def test_a_failed_write_names_its_file(here, monkeypatch):
    def full(path):
        if path.name == "series.parquet":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(replacing, "flush", full)
    with pytest.raises(mt.InputError, match=r"series\.parquet: cannot be written in new: No space"):
        mt.load_fit("fit").save("new")
    assert not Path("new").exists()


def test_a_journal_cannot_name_a_file_elsewhere(here):
    (staging := Path("fit", replacing.STAGING)).mkdir()
    journal = {"format_version": 1, "new": ["../starter/model.toml"], "old": []}
    (staging / "journal.json").write_text(json.dumps(journal))
    with pytest.raises(mt.InputError, match="journal cannot be read"):
        mt.load_fit("fit")
    assert Path("starter/model.toml").exists()


@pytest.mark.skipif(not dask_parts.has_dask(), reason="the cluster extra is absent")
def test_a_refused_overwrite_leaves_the_runs(here, monkeypatch):
    monkeypatch.setenv("PATH", "nowhere")
    before = contents(here)
    with pytest.raises(mt.InputError, match="sbatch is not on the PATH"):
        grid(overwrite=True, cluster={"system": "slurm", "jobs": 2, "job": {"memory": "4GB"}})
    assert contents(here) == before


def test_an_interrupted_overwrite_leaves_the_old_results_and_resumes(here):
    def stop(now):
        raise KeyboardInterrupt

    before, other = contents(here), {"h": FACTORS["h"] | {"values": [0.7, 0.9]}}
    with pytest.raises(KeyboardInterrupt):
        grid(factors=other, overwrite=True, workers=1, progress=stop)
    assert before.items() <= contents(here).items()
    assert grid(factors=other, overwrite=True, workers=1).summary["reused"] == 1
    assert {path.name for path in Path("grid").glob("[.r]*/*")} == {"h=0.7", "h=0.9"}


@pytest.mark.parametrize("file", ["fit.json", "at_age.parquet", "model/model.toml"])
def test_a_damaged_run_is_done_again_by_name(here, file):
    (run_folder := Path("grid/runs/h=0.7")).joinpath(file).write_bytes(b"")
    with pytest.warns(mt.InputWarning, match="the run h=0.7 is damaged, and is done again"):
        assert grid(workers=1).summary["reused"] == 2
    assert mt.load_fit(run_folder).converged


def test_overwriting_mends_damaged_manifests(here):
    for file in ("grid/runs/h=0.7/fit.json", "grid/diagnostic.json", "fit/fit.json"):
        Path(file).write_bytes(b"")
    with pytest.raises(mt.InputError, match=r"h=0\.7.fit\.json: it is damaged"):
        mt.load_fit("grid/runs/h=0.7")
    assert mt.fit(mt.load("starter/model.toml"), "fit", overwrite=True).converged
    assert grid(workers=1, overwrite=True).summary["converged"] == 3


def test_a_run_that_was_stopped_goes_on_from_its_checkpoint(here, monkeypatch):
    from_start = grid(workers=1, overwrite=True).tables["runs"]["evaluations"][0].as_py()
    with monkeypatch.context() as patch:
        patch.setattr("mfcl_torch.diagnostics.refitting.build_fit", lambda *_, **__: sys.exit())
        with pytest.raises(SystemExit):
            grid(workers=1, overwrite=True)
    resumed = grid(workers=1, overwrite=True).tables["runs"]["evaluations"][0].as_py()
    assert from_start < resumed < from_start + 5  # it counts those before, and only checks the end
    assert not list(Path("grid").glob(".*"))
