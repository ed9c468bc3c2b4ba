"""The command that writes a report."""

from pathlib import Path
from typing import Annotated

import typer

from mfcl_torch.cli import options
from mfcl_torch.cli.output import emit

_HELP = "Saved fits, which are overlaid, and any saved projections and diagnostics."


def report(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help=_HELP)],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="By default, report/ in the first folder."),
    ] = None,
    title: Annotated[str, typer.Option(help="The page's heading.")] = "Stock assessment",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write one offline HTML page, with each figure as PNG and each table as CSV."""
    from mfcl_torch.report import write_report

    files = write_report(fits, out or fits[0] / "report", title=title, overwrite=overwrite)
    result = {"report": str(files[0]), "files": [str(file) for file in files]}
    emit(result, as_json, lambda: [f"the report is {files[0]}"])
