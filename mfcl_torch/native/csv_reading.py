"""Delimited text as people save it. What could mean two things is refused."""

import csv
import io
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputError
from mfcl_converters.text import read_text
from mfcl_torch.data.columns import column_name
from mfcl_torch.data.tables import MISSING
from mfcl_torch.native.csv_writing import unguard
from mfcl_torch.native.workbooks import is_workbook, sheet_text

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 50
_NUMBER = r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)$"
_MAYBE_THOUSANDS = r"^[+-]?[1-9]\d{0,2}([.,]\d{3})+$"
_ROW_NAMES = ("", "x", "...1", "unnamed:_0")  # as R, readr and pandas head them


@dataclass(frozen=True)
class Sheet:
    """The cells of a file, as text."""

    path: Path
    delimiter: str
    header_line: int
    lines: np.ndarray  # [row]
    cells: dict[str, pa.Array]

    def refuse(self, name: str, wrong: pa.Array | np.ndarray, cause: str) -> None:
        """Stop at the first cell of a column that is `wrong`, if there is one."""
        for row in np.flatnonzero(np.asarray(wrong)):
            cell = self.cells[name][row].as_py()
            raise InputError(self.path, self.lines[row], f"{name} is {cell[:40]!r}, {cause}")

    def typed(self, types: Mapping[str, pa.DataType]) -> dict[str, pa.Array]:
        """These columns, with missing values as nulls."""
        numeric = [
            name
            for name, type_ in types.items()
            if pa.types.is_integer(type_) or pa.types.is_floating(type_)
        ]
        self._check_decimal_mark(numeric)
        columns = {}
        for name, type_ in types.items():
            cells = self.cells[name]
            cells = pc.if_else(pc.is_in(pc.utf8_upper(cells), pa.array(MISSING)), None, cells)
            if name in numeric:
                columns[name] = self._numbers(name, cells, type_)
            elif pa.types.is_boolean(type_):
                words = pc.utf8_lower(cells).fill_null("true")
                known = pc.is_in(words, pa.array(["true", "false"]))
                self.refuse(name, pc.invert(known), "but must be true or false")
                columns[name] = cells.cast(type_)
            else:
                columns[name] = as_text(cells)
        return columns

    def _numbers(self, name: str, cells: pa.Array, type_: pa.DataType) -> pa.Array:
        cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "\N{MINUS SIGN}", "-")
        plain = pc.match_substring_regex(cells, _NUMBER).fill_null(True)
        self.refuse(name, pc.invert(plain), "but must be a number, with no thousands mark or unit")
        numbers = cells.cast(pa.float64())
        if pa.types.is_integer(type_):
            values = numbers.fill_null(0).to_numpy()
            self.refuse(name, values != np.round(values), "but must be a whole number")
            cause = "which is too large"
            self.refuse(name, abs(values) >= 2 ** min(type_.bit_width - 1, 53), cause)
        return numbers.cast(type_)

    def _check_decimal_mark(self, names: list[str]) -> None:
        """A file has one decimal mark. `1,234` needs another number to show what a comma means,
        and so does `1.234` between semicolons."""

        def having(pattern: str) -> dict[str, np.ndarray]:
            return {n: np.asarray(pc.match_substring_regex(self.cells[n], pattern)) for n in names}

        commas, points = having(r"\d,|,\d"), having(r"\d\.|\.\d")
        doubtful = having(_MAYBE_THOUSANDS)
        fix = "save the file with decimal points, commas between values and no thousands marks"
        if any(found.any() for found in points.values()):
            for name in names:
                self.refuse(name, commas[name], f"but the file also has points in numbers; {fix}")
        for marked in [commas, points] if self.delimiter == ";" else [commas]:
            if not any((marked[name] & ~doubtful[name]).any() for name in names):
                for name in names:
                    self.refuse(name, marked[name], f"which may be thousands or decimals; {fix}")


def composed(text: str) -> str:
    """With one spelling of each accented letter, so that a name matches from file to file."""
    return unicodedata.normalize("NFC", text)


def as_text(cells: pa.Array, guarded: bool = True) -> pa.Array:
    """Composed text, as it was before `write_csv` guarded it."""
    encoded = cells.dictionary_encode()
    words = [composed(unguard(w) if guarded else w) for w in encoded.dictionary.to_pylist()]
    return pa.array(words, pa.string()).take(encoded.indices)


def _records(path: Path, text: str, delimiter: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Each record after the first `skip` lines, and the line on which it starts."""
    source: Iterator[str] = islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        source = (line.strip() for line in source)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for record in reader:
            yield line, record
            line = skip + reader.line_num + 1
    except csv.Error:
        raise InputError(path, line, "a quotation mark is misplaced or never closed") from None


def _find_header(path: Path, text: str, known: Collection[str]) -> tuple[int, str]:
    """How many lines come before the one that names the most columns, and its delimiter."""
    best, found = 0, (0, ",")
    for skip, line in enumerate(islice(io.StringIO(text), _MOST_TITLE_LINES)):
        for delimiter in _DELIMITERS:
            names = [column_name(part.strip().strip('"')) for part in line.split(delimiter)]
            score = len(set(names) & set(known))
            if delimiter == " " and any(name not in known for name in names if name):
                continue  # a title may well mention some columns
            if score > best or (score == best > 0 and found[1] == " " != delimiter):
                best, found = score, (skip, delimiter)
    if not best:
        cause = f"no row names the columns ({', '.join(known)})" if text.strip() else "is empty"
        raise InputError(path, None, cause)
    return found


def read_sheet(path: Path, known: Collection[str], table: str = "") -> Sheet:
    """Split a file into columns. The header is the row that has the most `known` names. In a
    workbook, the sheet is by default the one named as the `table`."""
    text = sheet_text(path, table) if is_workbook(path) else read_text(path)
    skip, delimiter = _find_header(path, text, known)
    records = _records(path, text, delimiter, skip)
    header_line, headings = next(records)
    names = [column_name(heading) for heading in headings]
    kept = [(line, row) for line, row in records if _holds_data(row)]
    rows, lines = [row for _, row in kept], np.array([line for line, _ in kept], dtype=np.int32)
    if rows and all(len(row) == len(names) + 1 for row in rows) and _are_row_names(rows):
        names = ["", *names]  # R's write.table gives its row names no heading
    while not names[-1]:
        names.pop()
    for line, row in kept:
        if len(row) < len(names) or (len(row) > len(names) and "".join(row[len(names) :]).strip()):
            _refuse_width(path, line, len(row), len(names), delimiter)

    cells: dict[str, pa.Array] = {}
    for place, name in enumerate(names):
        column = pc.utf8_trim_whitespace(pa.array([row[place] for row in rows], pa.string()))
        if place == 0 and name in _ROW_NAMES and name not in known:
            continue
        if not name and not pc.any(pc.not_equal(column, "")).as_py():
            continue
        if name in cells and name not in known:
            name = f"{name} {place + 1}"
        if not name or name in cells:
            cause = f"two columns are named {name!r}" if name else f"column {place + 1} has no name"
            raise InputError(path, header_line, cause)
        cells[name] = column
    return Sheet(path, delimiter, header_line, lines, cells)


def _holds_data(row: list[str]) -> bool:
    """Whether it is more than an empty row or a comment."""
    first = row[0].strip() if row else ""
    return bool(first and not first.startswith("#")) or bool("".join(row[1:]).strip())


def _are_row_names(rows: list[list[str]]) -> bool:
    return all(row[0] == str(number + 1) for number, row in enumerate(rows))


def _refuse_width(path: Path, line: int, found: int, wanted: int, delimiter: str) -> NoReturn:
    split = found > wanted and delimiter == ","
    hint = "; is there a comma within a number or a name?" if split else ""
    raise InputError(path, line, f"has {found} values, but the header has {wanted} columns{hint}")
