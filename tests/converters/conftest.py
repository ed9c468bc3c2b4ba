from pathlib import Path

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
def data():
    return Path(__file__).parent / "data"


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
