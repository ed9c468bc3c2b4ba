"""Keep tables on disk, as Parquet or Arrow IPC files."""

import pyarrow as pa
import pyarrow.parquet as pq

from .errors import InputError, StrPath
from .formats import FORMAT_KEY, FORMAT_VERSION, SCHEMAS, VERSION_KEY, conform
from .replacing import as_input

FILE_FORMATS = ("parquet", "arrow")


def table_bytes(table: pa.Table, file_format: str = "parquet") -> bytes:
    sink = pa.BufferOutputStream()
    if file_format == "parquet":
        pq.write_table(table, sink)
    else:
        with pa.ipc.new_file(sink, table.schema) as writer:
            writer.write_table(table)
    return sink.getvalue().to_pybytes()


def read_table(path: StrPath, expect: str | None = None) -> pa.Table:
    """Read a table that `convert` wrote, checking its format, version and columns.

    `expect` is the format that it must have, such as `frq.records`.
    """
    table = _load(path)
    metadata = table.schema.metadata or {}
    name = metadata.get(FORMAT_KEY, b"").decode(errors="replace")
    version = metadata.get(VERSION_KEY, b"").decode(errors="replace")
    if not name or not version.isdecimal() or len(version) > 9:
        cause = "has no mfcl-torch format and version; `mfcl-torch convert` writes tables that do"
        raise InputError(path, None, cause)
    if int(version) > FORMAT_VERSION:
        raise InputError(
            path,
            None,
            f"is version {version} of the format {name}, and this release reads up to version "
            f"{FORMAT_VERSION}; upgrade mfcl-torch",
        )
    if name not in SCHEMAS:
        raise InputError(path, None, f"has the unknown format {name}; upgrade mfcl-torch")
    if expect not in (None, name):
        raise InputError(path, None, f"is a {name} table, expected {expect}")
    return conform(table, SCHEMAS[name], path)


def _load(path: StrPath) -> pa.Table:
    try:
        with as_input(path).open("rb") as source:
            is_parquet = source.read(4) == b"PAR1"
            source.seek(0)
            content = pa.BufferReader(source.read())
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}") from None
    try:
        table = (
            pq.ParquetFile(content).read() if is_parquet else pa.ipc.open_file(content).read_all()
        )
        table.validate(full=True)
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(path, None, "is not a whole Parquet or Arrow file") from None
    return table
