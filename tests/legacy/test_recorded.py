"""The objective that a .par records: published runs give it, and any gap is reported."""

import json
import re
import warnings

import pytest

import mfcl_torch as mt
import small
from data_files.cases import FITTED, HERE, find
from mfcl_converters import read_par
from mfcl_torch.model import Model

FRQ = HERE / "two-sex-catch-conditioned/sex.frq"
PAR = FRQ.with_name("final.par")
RECORDED = json.loads((PAR.parent / "expected.json").read_text())["runs"][0]["objective"]


def loaded(frq, par, **options):
    """With its objective, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assessment = mt.load(frq, par, **options)
    model = Model(assessment.spec, assessment.tables)
    objective = sum(small.terms(model.state(model.layout.start)).values())
    return model, objective, "\n".join(str(warning.message) for warning in caught)


def edited(tmp_path, *changes, source=PAR):
    """Each change is a section, the place of a value in its first row, and the new value."""
    par, lines = read_par(source), source.read_text().split("\n")
    for section, place, value in changes:
        words = lines[par.line_of(section) - 1].split()
        words[place - 1] = str(value)
        lines[par.line_of(section) - 1] = " ".join(words)
    (path := tmp_path / "edited.par").write_text("\n".join(lines))
    return path


def without_its_version(tmp_path, *changes):
    path = edited(tmp_path, *changes)
    path.write_text(re.sub(r"#[^\n]*compilation version[^\n]*\n[^\n]*\n", "", path.read_text()))
    return path


@pytest.mark.parametrize("label", FITTED)
def test_no_gap_gets_no_word(request, label):
    case = find(request, label)
    assert "it records" not in loaded(case.frq, case.par)[2]


def test_a_gap_is_given_with_both_figures_and_the_flag_that_was_edited(tmp_path):
    _, objective, said = loaded(FRQ, edited(tmp_path, ("age_flags", 145, 9)))
    figures = f"the objective is {objective:.2f}, but it records {RECORDED:.2f}"
    assert f"{figures}; probably age flag 145 changed after it was written" in said


def test_a_gap_with_the_same_flags_is_put_down_to_values_or_data(tmp_path):
    frq = HERE / "two-sex/sex.frq"
    par = edited(tmp_path, ("natural_mortality", 1, 0.21), source=frq.with_name("final.par"))
    assert "probably its values or the data files were changed" in loaded(frq, par)[2]


def test_a_gap_where_we_depart_from_the_original_is_put_down_to_that(tmp_path):
    said = loaded(FRQ, edited(tmp_path, ("natural_mortality", 1, 0.21)))[2]
    assert "probably we depart from MULTIFAN-CL here: each stock" in said


def test_a_scripts_flags_make_no_gap(tmp_path):
    (script := tmp_path / "doitall.sh").write_text(
        "mfclo64 sex.frq final.par 2.par -switch 1 2 145 9\n"
    )
    _, objective, said = loaded(FRQ, PAR, doitall=script)
    assert abs(objective - RECORDED) > 1
    assert "it records" not in said


@pytest.mark.parametrize("setting", [120, 12])
def test_the_record_tells_which_version_wrote_a_par_that_does_not_say(tmp_path, setting):
    """Age flag 128 gives the same multiplier of 1.2 in hundredths and in tenths."""
    meant = loaded(FRQ, edited(tmp_path, ("age_flags", 128, 120)))[1]
    assert abs(meant - RECORDED) > 0.1
    par = without_its_version(tmp_path, ("age_flags", 128, setting), ("objective", 1, meant))
    _, objective, said = loaded(FRQ, par)
    assert objective == pytest.approx(meant, abs=1e-6)
    assert ("is read in tenths" in said) == (setting == 12)
    assert "it records" not in said


def test_with_no_record_a_doubtful_version_is_named(tmp_path):
    par = without_its_version(tmp_path, ("age_flags", 128, 100), ("objective", 1, 0))
    assert "age flag 128 changed in 2.2.7.5; it is read as 2.2.7.6" in loaded(FRQ, par)[2]
    assert "it is read as" not in loaded(FRQ, par, mfcl_version="2.2.7.6")[2]


@pytest.mark.parametrize(
    "name",
    [
        "bigeye-2020-single-region",
        "bigeye-2026",
        "bigeye-2026-length-selectivity",
        "marlin-2019",
        "skipjack-2014",
        "skipjack-2022",
        "skipjack-2022-refitted",
        "skipjack-2025-diagnostic",
    ],
)
def test_a_published_run_of_another_version_gives_its_authors_objective(reference, name):
    folder = reference.with_name("more-runs") / name
    if not folder.is_dir():
        pytest.skip("no more-runs folder beside the reference runs")
    (run,) = json.loads((folder / "expected.json").read_text())["runs"]
    model, objective, said = loaded(folder / run["frq"], folder / run["par"])
    assert objective == pytest.approx(run["objective"], abs=run["tolerance"])
    assert model.layout.size == run["parameters"]
    assert "it records" not in said
