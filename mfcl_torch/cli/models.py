"""The commands that start a model.toml, and list what can go in it."""

from pathlib import Path
from typing import Annotated

import typer

from mfcl_converters import InputError
from mfcl_torch.cli import options
from mfcl_torch.cli.output import emit, emit_files


def init(
    out: options.Out,
    model: Annotated[
        list[Path] | None, typer.Argument(metavar="[MODEL]", help=options.MODEL_HELP)
    ] = None,
    example: Annotated[str | None, typer.Option(metavar="NAME", help="demo or mixed.")] = None,
    parquet: Annotated[bool, typer.Option("--parquet", help="Data as Parquet, not CSV.")] = False,
    doitall: options.Doitall = None,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a model.toml with its data: a commented starter, an example, or MODEL translated."""
    if model and example:
        raise InputError(None, None, "give MODEL or --example, not both")
    if not model and (parquet or doitall or mfcl_version):
        raise InputError(None, None, "--parquet, --doitall and --mfcl-version need a MODEL")
    from mfcl_torch import examples, native
    from mfcl_torch.model import Model

    if model:
        found = options.load_model(model, doitall, mfcl_version)
        Model(found.spec, found.tables)  # whatever is written must load
        files = native.write_model(
            found.spec, found.tables, out, "parquet" if parquet else "csv", overwrite
        )
    elif example:
        files = examples.copy(example, out, overwrite)
    else:
        files = native.write_starter(out, overwrite)
    emit_files(files, as_json)


def plugins(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="Only this kind or form, such as selectivity."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the forms, built in or installed, with their parameters and options."""
    from mfcl_torch.plugins import catalogue, describing

    forms = catalogue() if name is None else describing.matching(catalogue(), name)
    emit({"plugins": forms}, as_json, lambda: describing.as_text(forms))
