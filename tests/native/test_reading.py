"""A fault in model.toml is named with its line, and with what to do."""

import re
import unicodedata

import pytest
from numpy.testing import assert_array_equal

import mfcl_torch as mt
from mfcl_torch.native import read_model

FAULTS = [  # text of the starter, what a user typed in its place, and the message
    ("ages = 8", "aegs = 8", "unknown key 'aegs'; did you mean 'ages'?"),
    ("[natural_mortality]", "[natural_mortalty]", "did you mean 'natural_mortality'?"),
    (
        "first_length =",
        "frist_length =",
        "growth: unknown key 'frist_length'; did you mean 'first_",
    ),
    ("lower = 70", "lowr = 70", "growth.last_length: unknown key 'lowr'; did you mean 'lower'?"),
    ("mean = 0.3", "meen = 0.3", "growth.rate.prior: unknown key 'meen'; did you mean 'mean'?"),
    ("age_50 =", "age50 =", "selectivity[2]: unknown key 'age50'; did you mean 'age_50'?"),
    ('"longline", unit', '"longline", units', "fisheries[2]: unknown key 'units'; did you mean"),
    ('"double_normal"', '"double-normal"', "did you mean 'double_normal'?"),
    ('lengths = "', 'lenghts = "', "unknown data table 'lenghts'; did you mean 'lengths'?"),
    ("data/indices.csv", "data/cpue.csv", "there is no file data/cpue.csv in"),
    ("steps_per_year = 1", "ages = 9", "the model's own `ages` goes above the first [table]"),
    ("count = 20", "count = 1", "length_bins.count: Input should be greater than or equal to 2"),
    ("\nrate = 0.3", '\nrate = "fast"', "expected a number"),
    ("format_version = 2", "format_version = 99", "reads up to 2; upgrade mfcl-torch"),
    ("format_version = 2", 'format_version = "1"', "must be a whole number from 1"),
    ("steepness = 0.8", "steepness = 0,8", "use a decimal point"),
    ("steepness = 0.8", "steepness = .8", "needs a digit on each side"),
    ("steepness = 0.8", "steepness <- 0.8", "assign with ="),
    ("steepness = 0.8", "steepness =\u00a00.8", "no-break space"),
    ("steepness = 0.8", "yearly = TRUE", "in lower case"),
    ('["troll"]', 'c("troll")', "write a list as [1, 2, 3]"),
    ('"von_bertalanffy"', "von_bertalanffy", "put text in quotation marks"),
    ('"von_bertalanffy"', "\u201cvon_bertalanffy\u201d", "use straight quotation marks"),
    ("data/catches.csv", "data\\catches.csv", "write paths with forward slashes"),
    ("[maturity]", "[weight] ", "it is given twice"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_a_fault_is_named_with_its_line(starter, old, new, message):
    text = starter().read_text()
    line = text[: text.index(old) + len(old)].count("\n") + 1
    with pytest.raises(mt.InputError, match=rf"^model\.toml line {line}: .*{re.escape(message)}"):
        read_model(starter((old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_other_encodings_and_line_ends(starter, encoding):
    path = starter(("# A starter", "# Modèle: a starter"))
    expected = read_model(path)[0].model_dump()
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_model(path)[0].model_dump() == expected


def test_a_name_matches_however_its_accents_are_composed(starter):
    name = unicodedata.normalize("NFD", "traîne")
    path = starter(('name = "troll"', f'name = "{name}"'), ('["troll"]', '["traîne"]'))
    for file, spelling in (("catches", name), ("lengths", "traîne")):
        data = path.parent / f"data/{file}.csv"
        data.write_text(data.read_text().replace("troll", spelling), encoding="utf-8")
    assert mt.evaluate(mt.load(path)).objective == mt.evaluate(mt.load(starter())).objective


def test_a_row_that_does_not_fit_the_model_is_named_with_its_line(starter):
    path = starter()
    (path.parent / "data/indices.csv").write_text("# CPUE\nyear,fishery,index\n2005,longlines,1\n")
    expected = r"indices\.csv line 3: unknown fishery 'longlines'; did you mean 'longline'\?"
    with pytest.raises(mt.InputError, match=expected):
        mt.evaluate(mt.load(path))


def test_a_data_file_without_rows_gets_a_warning(starter):
    path = starter()
    (path.parent / "data/lengths.csv").write_text("year,fishery,length,count\n")
    with pytest.warns(mt.InputWarning, match=r"lengths\.csv: has no rows"):
        read_model(path)


def maturity_from(starter, text):
    path = starter(("[0, 0, 0.2, 0.6, 0.9, 1, 1, 1]", '{ file = "maturity.csv" }'))
    (path.parent / "maturity.csv").write_text(text)
    return read_model(path)[0].maturity.values


def test_an_array_in_a_side_file_may_have_its_rows_in_any_order(starter):
    values = maturity_from(starter, "stock,age,value\n1,3,1\n1,1,0\n1,2,0.5\n")
    assert_array_equal(values.value, [[0, 0.5, 1]])
    assert not values.estimate


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "age,stock,value\n1,1,0\n2,1,1\n",
            "columns age, stock before value, but needs stock, age",
        ),
        ("age,value\n1,0\n3,1\n", "has 2 rows, too few for 3 age"),
        ("age,value\n1,0\n2,1\n2,1\n", "line 4: a second row for this age"),
        ("age,value\n0,0\n1,1\n", "line 2: age must be a whole number from 1"),
        ("age,value\n1,0\n2,NA\n", "line 3: value is missing"),
    ],
)
def test_a_faulty_side_file(starter, text, message):
    with pytest.raises(mt.InputError, match=message):
        maturity_from(starter, text)
