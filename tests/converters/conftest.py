import pytest

SMALL_FRQ = """\
# regions, fisheries, movement, tag groups, first year, stocks, ages, recruitments, month, version
2 3 1 0 1990 0 0 1 0 6
1 2.5
1 2 2
1
0 1 0
0 0 0
0 0 0
0 0 0
0 0 0
1 0
2
5 29
4 3 20 10 1 2 1.5 0.5 1
0 -1
1990 2 1 1 1234567.891 10 0.2 1 2 3 -1
1990 8 1 2 -1 20 -1 -1 4 5
1991 2 1 3 30 -1 -1 0 7 0 0 9
1992 2 3 1 40 40 -1 -1 -1
"""

_TOTALS = "{}  1  1\n -1 -1\n 1\n {}\n {}\n\n 0 0\n 0 0\n"
REPORTS = {
    "size_fit": "# FIT 3\n 0 0 20 0 0 0 0 0 0 0\n2 30 10\n3\n 0 1 2\n2\n 1 1\n# fishery 2\n"
    "47 11 1\n1\n40\n 1.2 2.1\n1\n 0.25 0.75\n 0.3 0.7\n\n 0.3 0.1\n 0 0.6\n# fishery totals\n"
    + _TOTALS.format(1, "0 0", "0 0")
    + _TOTALS.format(2, "10 30", "12 28"),
    "catch_rep": "# Total catch by year\n 3.5 2 4\n# Catch by year (across) by fishery (down)\n"
    "1 2 3\n2.5 0 1\n",
    "components": "# BH_steep contribution\n 2.5\n"
    "# total length component of likelihood for each fishery\n -10 0\n"
    "# length-sample components of likelihood for fishery 2\n\n"
    "# tag release 3\n# fishery group 2\n 0.5 1.5\n",
    "var": "# Frq file = a.frq\n 1 0.1 19.6  adult_rbio(69)\n"
    " 2 ******** 8e+04  pred_yield_for_F_mult 0.1\n"
    " 1 0.07 -0.75  adult_rbio(69) - average_adult_rbio_noeff(10_periods) 19.6 20.35\n",
    "tag_report": "release group 1\n 10 5\nrelease group 1\npredicted recapture in region 2\n"
    "fishery 3 year  2001 month  5\n 0.5 0.25\n 0 1\n",
}


@pytest.fixture(scope="session")
def reports():
    """The text of a small report of each kind."""
    return REPORTS


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def small_frq():
    """The text of a .frq whose records, from line 16, have lengths, weights, both and neither."""
    return SMALL_FRQ


@pytest.fixture(scope="session")
def content():
    """What a file's tables hold, apart from comments and line numbers."""

    def content(file):
        return {
            name: {
                column: table[column].to_pylist() for column in set(table.column_names) - {"line"}
            }
            for name, table in file.tables.items()
            if name != "comments"
        }

    return content


@pytest.fixture(scope="session")
def run_files(simulated):
    """The files of one small run."""
    names = ("final.par", "plot-final.par.rep", "sel.frq", "sel.ini", "selblocks.dat")
    return [simulated / "selectivity-forms" / name for name in names]
