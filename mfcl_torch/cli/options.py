"""The arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mfcl_converters import InputError

if TYPE_CHECKING:
    from mfcl_torch.assessment import Assessment


class DeviceName(StrEnum):
    auto = "auto"
    cpu = "cpu"
    cuda = "cuda"


MODEL_HELP = "model.toml, a saved fit's folder, or FRQ PAR / FRQ INI."

ModelFiles = Annotated[list[Path], typer.Argument(metavar="MODEL", help=MODEL_HELP)]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
MaybeOut = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output in DIR.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Device = Annotated[DeviceName, typer.Option(help="auto takes the faster for each job.")]
Threads = Annotated[int | None, typer.Option(min=1, max=1024, help="By default, one a core.")]
Doitall = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A doitall script, whose flags are applied.")
]
Version = Annotated[
    str | None,
    typer.Option(
        "--mfcl-version",
        metavar="2.2.7.6",
        help="The MULTIFAN-CL that the flags were written for, where no .par says.",
    ),
]


def load_model(
    files: list[Path], doitall: Path | None = None, mfcl_version: str | None = None
) -> "Assessment":
    if len(files) > 2:
        raise InputError(None, None, f"{len(files)} files were given; MODEL is {MODEL_HELP}")
    from mfcl_torch.assessment import load

    return load(*files, doitall=doitall, mfcl_version=mfcl_version)
