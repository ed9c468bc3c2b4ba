"""The commands that convert legacy files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import mfcl_converters
from mfcl_converters import InputError
from mfcl_torch.cli import options
from mfcl_torch.cli.output import emit_files
from mfcl_torch.storage import store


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
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A saved fit, or tables that `convert` wrote.")
    ],
    out: options.Out,
    legacy: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FRQ START]", help="The files of a fit that did not keep them."),
    ] = None,
    doitall: options.Doitall = None,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a fit of legacy files as a .par and a .rep, or Arrow tables back as legacy files."""
    is_fit, given = store.holds(folder, store.FIT), bool(legacy or doitall or mfcl_version)
    if given and not (is_fit and len(legacy or ()) == 2):
        cause = "after a saved fit give FRQ and START, or neither; --doitall and --mfcl-version"
        raise InputError(None, None, f"{cause} go with them, and tables take none of these")
    if not is_fit:
        emit_files(mfcl_converters.export(folder, out, overwrite=overwrite), as_json)
        return
    from mfcl_torch.dropin.export import export_fit
    from mfcl_torch.results.fit import load_fit

    source = options.load_model(legacy, doitall, mfcl_version) if legacy else None
    how = "`export FIT FRQ START`, with any --doitall and --mfcl-version that it was fitted with"
    emit_files(export_fit(load_fit(folder), out, source, overwrite, how), as_json)
