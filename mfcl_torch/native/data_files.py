"""One data table in one file: CSV, a sheet of a workbook, Parquet or Arrow IPC."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mfcl_converters import InputError
from mfcl_converters.formats import FORMAT_KEY, VERSION_KEY
from mfcl_converters.paths import in_any_case
from mfcl_converters.replacing import as_input
from mfcl_converters.storage import table_bytes
from mfcl_torch.data.columns import known_columns, with_plain_names
from mfcl_torch.data.tables import COLUMNS, SOURCE, Column, Rows
from mfcl_torch.errors import ModelError
from mfcl_torch.native.csv_reading import as_text, read_sheet
from mfcl_torch.native.csv_writing import table_as_csv
from mfcl_torch.spec.base import unknown

TABLE_VERSION = 1
_BINARY_SUFFIXES = (".parquet", ".arrow", ".feather", ".ipc")
_SPREADSHEETS = (".xls", ".ods")


def read_data_file(
    path: Path,
    name: str,
    columns: Mapping[str, Column] | None = None,
    note_other_columns: bool = False,
    names: Collection[str] = (),
) -> pa.Table:
    """Read the data table `name`, or a table of other `columns`, with its values checked.

    It has those of the columns that the file has. From CSV it also has `line`, each row's line.
    `names` are words that are not blank, even if they are NA or its like.
    """
    path = in_any_case(Path(path))
    if columns is None:
        if name not in COLUMNS:
            raise ModelError(unknown("data table", name, COLUMNS))
        columns = COLUMNS[name]
    lines = None
    if is_binary(path):
        table = read_binary(path, name)
        kept = known_columns(path, None, table.column_names, columns, note_other_columns)
        found = {key: _cast(path, key, table[key], columns[key].type) for key in kept}
    else:
        sheet = read_sheet(path, columns, name)
        kept = known_columns(path, sheet.header_line, sheet.cells, columns, note_other_columns)
        found, lines = sheet.typed({key: columns[key].type for key in kept}), sheet.lines
        for key in kept:
            if columns[key].type == pa.string():  # NA may be a name
                cells = sheet.cells[key]
                named = pc.is_in(cells, pa.array(list(names), pa.string()))
                named = named if columns[key].blank else pc.not_equal(cells, "")
                found[key] = pc.if_else(named, as_text(cells), found[key])
    if lines is not None:
        found["line"] = pa.array(lines)
    table = pa.table(found, metadata={SOURCE: str(path).encode(errors="replace")})
    Rows(name, table, {key: columns[key] for key in kept})  # it checks the values
    return table


def is_binary(path: Path) -> bool:
    if path.suffix.lower() in _SPREADSHEETS:
        raise InputError(
            path, None, "is a kind of spreadsheet that is not read; save it as .xlsx or CSV"
        )
    return path.suffix.lower() in _BINARY_SUFFIXES


def read_binary(path: Path, name: str) -> pa.Table:
    """A Parquet or Arrow file from any program; one of ours must hold the table `name`."""
    try:
        content = as_input(path).read_bytes()
    except OSError as error:
        cause = f"cannot be read in {path.absolute().parent}: {error.strerror}"
        raise InputError(path, None, cause) from None
    try:
        if content.startswith(b"PAR1"):
            table = pq.ParquetFile(pa.BufferReader(content)).read()
        else:
            opener = pa.ipc.open_file if content.startswith(b"ARROW1") else pa.ipc.open_stream
            table = opener(pa.BufferReader(content)).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(path, None, "is not a whole Parquet or Arrow file") from None
    metadata = table.schema.metadata or {}
    expected, version = f"model.{name}", metadata.get(VERSION_KEY, b"1").decode(errors="replace")
    held = metadata.get(FORMAT_KEY, expected.encode()).decode(errors="replace")
    if held != expected:
        raise InputError(path, None, f"is a {held} table, but {expected} was expected")
    if version not in map(str, range(1, TABLE_VERSION + 1)):
        cause = f"has format version {version}, and this release reads up to {TABLE_VERSION}"
        raise InputError(path, None, f"{cause}; upgrade mfcl-torch")
    return with_plain_names(table, path)


def _cast(path: Path, key: str, values: pa.ChunkedArray, type_: pa.DataType) -> pa.Array:
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
    try:
        if pa.types.is_temporal(values.type):  # a date would pass as a count of days
            raise pa.ArrowInvalid
        cast = values.cast(type_).combine_chunks()
        return as_text(cast, guarded=False) if type_ == pa.string() else cast
    except pa.ArrowException:
        cause = f"the column {key} holds {values.type} values that are not all {type_}"
        raise InputError(path, None, cause) from None


def essential(name: str, table: pa.Table, usual_month: int | None = None) -> pa.Table:
    """The table, checked, without the optional columns that hold only their defaults."""
    table = Rows(name, table).table

    def says_nothing(key: str) -> bool:
        column = COLUMNS[name][key]
        dated = key == "month" and "week" in COLUMNS[name]
        usual = {column.default, usual_month if dated else column.default}
        values = set(table[key].unique().to_pylist())
        return not column.required and values <= usual

    return table.select([key for key in table.column_names if not says_nothing(key)])


def data_file_bytes(table: pa.Table, name: str, data_format: str) -> bytes:
    if data_format == "csv":
        return table_as_csv(table)
    metadata = {FORMAT_KEY: f"model.{name}", VERSION_KEY: str(TABLE_VERSION)}
    return table_bytes(table.replace_schema_metadata(metadata))
