"""The `mfcl-torch` command. Commands import the engine when they run, so that `--help` and
`convert` start without PyTorch."""

import importlib
import pkgutil
from importlib.metadata import version
from typing import Annotated

import typer

from mfcl_torch.cli.output import guarded

app = typer.Typer(
    help="Length-based, age-structured, spatial stock assessment that reads MULTIFAN-CL's files."
    "\n\nExit status: 0 done, 2 bad input, 3 did not converge (results are still saved).",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"mfcl-torch {version('mfcl-torch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


for _module in pkgutil.iter_modules(__path__):
    try:
        _found = importlib.import_module(f"{__name__}.{_module.name}")
    except Exception as _error:
        typer.echo(f"cli/{_module.name}.py does not import: {_error!r}", err=True)
        continue
    for _command in getattr(_found, "COMMANDS", ()):
        if isinstance(_command, typer.Typer):
            app.add_typer(_command)
        else:
            app.command(**getattr(_found, "SETTINGS", {}).get(_command.__name__, {}))(guarded(_command))


def main() -> None:
    app(prog_name="mfcl-torch")
