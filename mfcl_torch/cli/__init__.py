"""The `mfcl-torch` command. Commands import the engine when they run, so that `--help` and
`convert` start without PyTorch."""

from importlib.metadata import version
from typing import Annotated

import typer

from mfcl_torch.cli import (
    devices,
    diagnostics,
    files,
    fitting,
    legacy,
    models,
    production,
    projection,
    report,
    simulation,
)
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


for _command in (
    fitting.demo,
    models.init,
    models.check,
    models.upgrade,
    fitting.fit,
    fitting.batch,
    fitting.evaluate,
    report.report,
    fitting.compare,
    projection.project,
    diagnostics.grid,
    simulation.simulate,
    production.production,
    production.production_experiment,
    models.plugins,
    devices.benchmark,
    devices.check_gpu,
    files.convert,
    files.export,
    legacy.flags,
    legacy.shim,
):
    app.command()(guarded(_command))
app.command(context_settings={"ignore_unknown_options": True})(guarded(legacy.legacy))
app.add_typer(diagnostics.diagnose)


def main() -> None:
    app(prog_name="mfcl-torch")
