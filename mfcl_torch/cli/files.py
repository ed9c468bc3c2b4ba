"""The commands that convert legacy files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import mfcl_converters
from mfcl_torch.cli import options
from mfcl_torch.cli.output import emit_files


class TableFormat(StrEnum):
    parquet = "parquet"
    arrow = "arrow"


def convert(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Legacy files.")],
    out: options.Out,
    table_format: Annotated[TableFormat, typer.Option("--format")] = TableFormat.parquet,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Convert .frq, .ini, .par, .tag, .age_length and report files to Arrow tables."""
    emit_files(mfcl_converters.convert(files, out, table_format.value, overwrite), as_json)


def export(
    tables: Annotated[Path, typer.Argument(metavar="DIR", help="Tables that `convert` wrote.")],
    out: options.Out,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write Arrow tables back as legacy files."""
    emit_files(mfcl_converters.export(tables, out, overwrite=overwrite), as_json)
