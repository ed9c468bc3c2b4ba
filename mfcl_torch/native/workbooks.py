"""A sheet of an .xlsx workbook, as `book.xlsx` or `book.xlsx#sheet`."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any

from mfcl_converters import InputError
from mfcl_converters.paths import in_any_case
from mfcl_torch.spec.base import spelt_as, unknown

_WORKBOOK = re.compile(r"(.*\.xls[xm])(?:#(.*))?", re.IGNORECASE)


def is_workbook(path: Path) -> bool:
    return bool(_WORKBOOK.fullmatch(path.name))


def file_of(path: Path) -> Path:
    """Without the name of any sheet, and in the letter case that it has on the disk."""
    found = _WORKBOOK.fullmatch(path.name)
    return in_any_case(path.with_name(found[1]) if found else path)


def _sheet_name(path: Path, table: str, titles: list[str]) -> str:
    found = _WORKBOOK.fullmatch(path.name)
    asked = found[2] if found else None
    if (name := spelt_as(asked or table, titles)) in titles:
        return name
    if asked:
        raise InputError(file_of(path), None, unknown("sheet", asked, titles))
    if len(titles) != 1:
        cause = f"it has the sheets {', '.join(titles)}; choose one, as {path.name}#SHEET"
        raise InputError(path, None, cause)
    return titles[0]


def _rows(path: Path, table: str, results: bool) -> list[tuple[Any, ...]]:
    """With the `results` that were saved of its formulas, or else the formulas."""
    import openpyxl

    try:
        content = file_of(path).read_bytes()
    except OSError as error:
        raise InputError(file_of(path), None, f"cannot be read: {error.strerror}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
            sheet = book[_sheet_name(path, table, [own.title for own in book.worksheets])]
            sheet.reset_dimensions()  # some programs state them wrongly
            return list(sheet.iter_rows())
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in many ways, in its zip or in its XML
        raise InputError(path, None, "is not a whole .xlsx workbook, or has a password") from None


def sheet_text(path: Path, table: str) -> str:
    """As CSV, with a line for each row."""
    rows, text = _rows(path, table, True), io.StringIO()
    for line, (values, formulas) in enumerate(zip(rows, _rows(path, table, False), strict=True), 1):
        for value, formula in zip(values, formulas, strict=True):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                cause = f"the formula in {formula.coordinate} has no saved result"
                raise InputError(path, line, f"{cause}; open the workbook, and save it again")
    width, writer = max(map(len, rows), default=0), csv.writer(text, lineterminator="\n")
    for row in rows:
        cells = [
            "" if cell.value is None else " ".join(str(cell.value).splitlines()) for cell in row
        ]
        writer.writerow(cells + [""] * (width - len(cells)))
    return text.getvalue()
