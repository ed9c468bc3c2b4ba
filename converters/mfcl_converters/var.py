"""Read a .var file: derived quantities with their standard errors."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from .errors import InputError, StrPath
from .formats import table_of_rows
from .text import read_text

FILE_HEADINGS = {"frq": "Frq file", "input_par": "Input par file", "output_par": "Output par file"}
NO_ERROR = "********"
_ROW = re.compile(r"([0-9]{1,9})\s+(\S+)\s+(\S+)\s+(\S.*)")
_DIFFERENCE = re.compile(r"(\S+ - \S*_noeff\S*) (\S+) (\S+)")


@dataclass(frozen=True, eq=False)
class Var:
    path: Path
    tables: dict[str, pa.Table] = field(repr=False)


def read_var(path: StrPath) -> Var:
    """Read a .var. The error is null where the variance was negative."""
    names, rows = {}, []
    for line, text in enumerate(read_text(path).split("\n"), 1):
        data, _, comment = text.partition("#")
        heading, _, name = comment.partition("=")
        names[heading.strip()] = name.strip()
        if data.strip():
            rows.append(_row(path, line, " ".join(data.split())))
    if not rows:
        raise InputError(path, None, "holds no quantities")
    header = [names.get(heading) for heading in FILE_HEADINGS.values()]
    tables = {
        "header": table_of_rows("var.header", [header]),
        "quantities": table_of_rows("var.quantities", rows),
    }
    return Var(Path(path), tables)


def _row(path: StrPath, line: int, text: str) -> tuple:
    expected = "expected a row number, a standard error, an estimate and a label"
    if not (found := _ROW.fullmatch(text)):
        raise InputError(path, line, expected)
    number, error, estimate, label = found.groups()
    both: list[str | None] = [None, None]
    if difference := _DIFFERENCE.fullmatch(label):
        label, *both = difference.groups()
    try:
        words = (estimate, None if error == NO_ERROR else error, *both)
        return int(number), line, label, *(None if word is None else float(word) for word in words)
    except ValueError:
        raise InputError(path, line, expected) from None
