"""The commands that start, check and upgrade a model.toml, and list what can go in it."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mfcl_converters import InputError, InputWarning
from mfcl_torch.cli import options
from mfcl_torch.cli.output import BAD_INPUT, columns, emit, emit_files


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


def _describe_check(found: Mapping[str, Any]) -> Iterator[str]:
    header = ("table", "of", "first", "last", "records", "years missing", "fitted by")
    yield from columns([header, *(tuple(row.values()) for row in found["coverage"])])
    yield ""
    for finding in found["findings"]:
        yield f"{finding['severity']}: {finding['message']}"
    if not found["findings"]:
        yield "nothing doubtful was found"


def check(
    model: options.ModelFiles, mfcl_version: options.Version = None, as_json: options.Json = False
) -> None:
    """List what is doubtful in a model and its data, and the years that they cover, with no fit."""
    with warnings.catch_warnings(record=True) as caught:
        assessment = options.load_model(model, None, mfcl_version)
    import mfcl_torch

    found = mfcl_torch.check(assessment)
    notes = dict.fromkeys(str(note.message) for note in caught if note.category is InputWarning)
    found["findings"][:0] = [{"severity": "warning", "kind": "input", "message": n} for n in notes]
    emit(found, as_json, lambda: _describe_check(found))
    if any(finding["severity"] == "error" for finding in found["findings"]):
        raise typer.Exit(BAD_INPUT)


def upgrade(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model.toml.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A folder, or a .toml beside it; by default, in place."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rewrite a model.toml as format 2 with the same objective, each oddity a line to delete."""
    from mfcl_torch.native.upgrading import upgrade_model
    from mfcl_torch.storage import store

    if model.is_dir():
        if store.holds(model, store.FIT) and out is None:
            raise InputError(model, None, "a saved fit stays as it is; give --out for its model")
        model = store.model_file(model)
    files, oddities = upgrade_model(model, out, overwrite)

    def describe() -> Iterator[str]:
        yield f"{files[0]} is in format 2" if files else f"{model} is in format 2 already"
        if oddities:
            yield "delete each of these lines of its [oddities] for the plain mathematics:"
            yield from (f"  {name}" for name in oddities)

    emit({"files": [str(file) for file in files], "oddities": oddities}, as_json, describe)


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
