"""Data as people save it: the same table, or a message that names the cause."""

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from mfcl_torch import InputError
from mfcl_torch.native import read_data_file

CLEAN = "year,fishery,catch,effort\n2005,Pêche,1234567.891,12.5\n2006,troll,,3\n"
ROWS = [
    {"year": 2005, "fishery": "Pêche", "catch": 1234567.891, "effort": 12.5},
    {"year": 2006, "fishery": "troll", "catch": None, "effort": 3.0},
]
HEADER, BODY = CLEAN.split("\n", 1)

SAME = {
    "clean": CLEAN,
    "CRLF and LF": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Latin-1": CLEAN.encode("latin-1"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces after commas": CLEAN.replace(",", ", "),
    "a title": "Catch and effort, by year\n\n" + CLEAN,
    "empty rows and a comment": f"{HEADER}\n,,,\n\n# revised\n{BODY},,,\n",
    "an empty last column": CLEAN.replace("\n", ",\n"),
    "capitals": f"Year,FISHERY, Catch ,Effort\n{BODY}",
    "other column order": "effort,catch,fishery,year\n12.5,1234567.891,Pêche,2005\n3,,troll,2006\n",
    "exponents": CLEAN.replace("12.5", "1.25E+01").replace("2006", "2006.0"),
    "write.csv": '"","year","fishery","catch","effort"\n'
    '"1",2005,"Pêche",1234567.891,12.5\n"2",2006,"troll",NA,3\n',
    "write.table": '"year" "fishery" "catch" "effort"\n'
    '"1" 2005 "Pêche" 1234567.891 12.5\n"2" 2006 "troll" NA 3\n',
}


def read(tmp_path, content, name="catches.csv"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_data_file(path, "catches")


@pytest.mark.parametrize("name", SAME)
def test_csv_as_it_is_really_saved(tmp_path, name):
    assert read(tmp_path, SAME[name]).drop_columns("line").to_pylist() == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (BODY, "no row names the columns"),
        (CLEAN.replace("effort", "efort"), "line 1: unknown column 'efort'; did you mean 'effort'"),
        (CLEAN.replace("effort", "catch"), "line 1: two columns are named 'catch'"),
        ("year,catch\n2005,1\n", "line 1: there is no column 'fishery'"),
        (CLEAN[:-3], "line 3: has 3 values, but the header has 4 columns"),
        (CLEAN.replace("12.5", "12,5"), "line 2: has 5 values.*a comma within a number"),
        (CLEAN.replace("troll", '"troll'), "line 3: a quotation mark"),
        (CLEAN.replace("12.5", "12.5 days"), "line 2: effort is '12.5 days', but must be a number"),
        (CLEAN.replace("12.5", "Inf"), "line 2: effort is inf, but must be finite"),
        (CLEAN.replace("12.5", "-1"), "line 2: effort is -1.*leave a missing value empty"),
        (CLEAN.replace("2006", "NA"), "line 3: year is missing"),
        (CLEAN.replace("2006", "2006.25"), "line 3: year is '2006.25', but must be a whole number"),
        (CLEAN + "Total,,1234567.891,15.5\n", "line 4: year is 'Total'"),
        ('year,fishery,catch\n2005,a,"1,234"\n', "line 2: .*may be thousands or decimals"),
        ("year;fishery;catch\n2005;a;1.234\n", "line 2: .*may be thousands or decimals"),
        ("year;fishery;catch\n2005;a;1.5\n2006;a;2,5\n", "line 3: .*also has points"),
    ],
)
def test_csv_that_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"^catches\.csv:? {message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("write", "name"), [(pq.write_table, "c.parquet"), (pyarrow.feather.write_feather, "c.arrow")]
)
def test_binary_tables_from_other_programs(tmp_path, write, name):
    table = {
        "Year": [2005.0, 2006.0],
        "fishery": pa.array(["Pêche", "troll"]).dictionary_encode(),
        "catch": [1234567.891, float("nan")],
        "effort": pa.array([12.5, 3], pa.float32()),
    }
    write(pa.table(table), tmp_path / name)
    assert read_data_file(tmp_path / name, "catches").to_pylist() == ROWS
    with pytest.raises(InputError, match="is not a whole Parquet or Arrow file"):
        read(tmp_path, (tmp_path / name).read_bytes()[:-20], name)


def test_an_old_spreadsheet_is_refused_with_advice(tmp_path):
    with pytest.raises(InputError, match=r"save it as \.xlsx or CSV"):
        read(tmp_path, b"PK", "catches.xls")
