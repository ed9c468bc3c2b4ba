"""Workbooks, other letter cases and remarks give the same model as clean files."""

import csv
import shutil

import openpyxl
import pytest

import mfcl_torch as mt
from mfcl_torch.native import read_data_file

pytestmark = pytest.mark.filterwarnings("error::mfcl_torch.InputWarning")


def objective(path):
    return mt.evaluate(mt.load(path)).objective


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def cells(path):
    with path.open(newline="") as source:
        return [
            [float(c) if c[:1].isdigit() else c or None for c in row] for row in csv.reader(source)
        ]


def test_sheets_are_found_by_the_tables_name_or_by_their_own(starter):
    clean, data = objective(starter()), starter().parent / "data"
    titled = [["Catches, in tonnes"], [], *cells(data / "catches.csv"), []]
    workbook(data / "Book.XLSX", notes=[["none"]], Catches=titled, cpue=cells(data / "indices.csv"))
    changes = ("data/catches.csv", "data/book.xlsx"), ("data/indices.csv", "data/book.xlsx#CPUE")
    assert objective(starter(*changes)) == clean


HEADER = ["year", "fishery", "catch"]


@pytest.mark.parametrize(
    ("sheets", "tail", "message"),
    [
        ({"a": [HEADER], "b": [HEADER]}, "", "it has the sheets a, b; choose one"),
        ({"catch": [HEADER]}, "#cach", "unknown sheet 'cach'; did you mean 'catch'"),
        (
            {"a": [HEADER, [], [2000, "x", "=1+1"]]},
            "",
            "line 3: the formula in C3 has no saved result",
        ),
        ({"a": [HEADER, [2000, "x", "#DIV/0!"]]}, "", "line 2: catch is '#DIV/0!'"),
        ({"a": [HEADER, [2000, "x", "1,234"]]}, "", "may be thousands or decimals"),
    ],
)
def test_a_doubtful_workbook_is_refused(tmp_path, sheets, tail, message):
    path = workbook(tmp_path / "book.xlsx", **sheets)
    with pytest.raises(mt.InputError, match=message):
        read_data_file(f"{path}{tail}", "catches")


def test_a_damaged_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "book.xlsx", a=[HEADER])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(mt.InputError, match="is not a whole"):
        read_data_file(path, "catches")


def test_files_and_fisheries_may_be_in_another_letter_case(starter):
    clean, data = objective(path := starter()), path.parent / "data"
    (data / "LENGTHS.CSV").write_text((data / "lengths.csv").read_text().replace("troll", "Troll"))
    (data / "lengths.csv").unlink()
    data.rename(data.with_name("Data"))
    assert objective(path) == clean


@pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")
def test_so_may_a_legacy_runs(simulated, tmp_path):
    folder = simulated / "tags-catch-errors"
    for path in filter(lambda path: path.is_file(), folder.iterdir()):
        shutil.copy(path, tmp_path / path.name.upper())
    upper = mt.load(next(tmp_path.glob("*.FRQ")), tmp_path / "FINAL.PAR")
    lower = mt.load(next(folder.glob("*.frq")), folder / "final.par")
    assert mt.evaluate(upper).objective == mt.evaluate(lower).objective


def with_column(path, heading):
    first, *rest = path.read_text().splitlines()
    path.write_text("\n".join([f"{first},{heading}", *(f"{row},seen" for row in rest)]))


def test_remarks_are_passed_over_with_a_note(starter):
    clean = objective(path := starter())
    for _ in range(2):
        with_column(path.parent / "data/catches.csv", "Remarks")
    with pytest.warns(mt.InputWarning, match=r"catches\.csv: these columns are not used: remarks"):
        model = mt.load(path)
    assert mt.evaluate(model).objective == clean
    frame = model.tables["catches"].to_pydict() | {
        "Source": ["logbook"] * len(model.tables["catches"])
    }
    with pytest.warns(mt.InputWarning, match="not used: source"):
        assert (
            mt.evaluate(mt.Assessment(model.spec, model.tables | {"catches": frame})).objective
            == clean
        )


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("mnth", "did you mean 'month'"),
        ("CV", "give it as 'sd'"),
        ("quarter", "give it as 'month'"),
    ],
)
def test_a_column_that_would_change_the_answer_is_refused(starter, heading, message):
    with_column((path := starter()).parent / "data/indices.csv", heading)
    with pytest.raises(mt.InputError, match=f"line 1: .*{message}"):
        mt.load(path)
