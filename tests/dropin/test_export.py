"""A saved fit of legacy files, as a .par and a plot report."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import mfcl_torch as mt
from mfcl_converters import read_par, read_rep

SHORT = ("--no-hessian", "--no-growth-search", "--threads=1", "--max-evaluations")
NOT_CONVERGED = 3


def _as_from_the_first_release(folder):
    """It kept no legacy files."""
    manifest = json.loads((folder / "fit.json").read_text())
    manifest["tables"].remove("legacy_files")
    manifest["files"].remove("legacy_files.parquet")
    (folder / "fit.json").write_text(json.dumps(manifest))
    (folder / "legacy_files.parquet").unlink()


def test_a_fit_through_a_script_exports_without_its_files(simulated, small, command):
    shutil.copy(simulated / "selectivity-forms/doitall.sh", small)
    model = ("sel.frq", "sel.ini", "--doitall", "doitall.sh")
    fit = command("fit", *model, "--out", "fit", *SHORT, 150, status=NOT_CONVERGED)
    assert "legacy_files" not in mt.load_fit("fit").tables
    Path("sel.ini").rename("away.ini")
    assert command("export", "fit", "--out", "a")["files"] == [
        "a/final.par",
        "a/plot-final.par.rep",
    ]
    again = command("evaluate", "sel.frq", "a/final.par")
    assert again["objective"] == pytest.approx(fit["objective"], abs=1e-7)
    assert again["parameters"] == fit["parameters"]
    assert read_par("a/final.par").array("objective") == pytest.approx(fit["objective"])
    msy = read_rep("a/plot-final.par.rep").array("msy")
    assert msy == pytest.approx(fit["quantities"]["msy"]["estimate"], rel=1e-6)
    assert "already exists" in command("export", "fit", "--out", "a", status=2)["error"]

    _as_from_the_first_release(Path("fit"))
    assert "export FIT FRQ START" in command("export", "fit", "--out", "b", status=2)["error"]
    Path("away.ini").rename("sel.ini")
    command("export", "fit", *model, "--out", "b")
    ours, theirs = (read_par(f"{folder}/final.par") for folder in "ab")
    for name in ("fish_flags", "selectivity", "growth", "objective"):
        assert ours.array(name) == pytest.approx(theirs.array(name)), name


def test_other_files_than_the_fits_are_refused(simulated, small, command):
    command("evaluate", "sel.frq", "final.par", "--out", "fit")
    text = Path("sel.frq").read_text().splitlines()
    words = text[-1].split()
    text[-1] = " ".join([*words[:4], str(2 * float(words[4])), *words[5:]])
    Path("other.frq").write_text("\n".join(text))
    for files, cause in (
        (("other.frq", "final.par"), "at its estimates the objective is"),
        ((simulated / "two-sex/sex.frq", simulated / "two-sex/final.par"), "only one of them"),
        (("sel.frq",), "give FRQ and START"),
    ):
        assert cause in command("export", "fit", *files, "--out", "a", status=2)["error"]
    assert not Path("a").exists()


def test_future_records_and_their_flags_are_kept(simulated, here, command):
    case = simulated / "projection-stochastic"
    fit = command("evaluate", case / "proj.frq", case / "sim.par", "--out", "fit")
    mt.load_fit("fit").save("copy")
    command("export", "copy", "--out", "a")
    assert read_par("a/final.par").age_flags[0, 20 - 1] == 4
    assert command("evaluate", case / "proj.frq", "a/final.par")["objective"] == pytest.approx(
        fit["objective"], abs=1e-7
    )
    assert read_rep("a/plot-final.par.rep").array("periods") == 17


@pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")
def test_an_edited_model_keeps_no_files(small, command):
    model = pickle.loads(pickle.dumps(mt.load("sel.frq", "final.par")))
    model.spec.growth.rate.value = 1.01 * model.spec.growth.rate.value
    mt.evaluate(model).save("fit")
    assert "converted or edited" in command("export", "fit", "--out", "a", status=2)["error"]


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("results/format-1", "came from a model.toml"), ("released/projection", "saved projection")],
)
def test_other_results_are_refused(here, command, folder, cause):
    saved = Path(__file__).parents[1] / folder
    assert cause in command("export", saved, "--out", "a", status=2)["error"]
