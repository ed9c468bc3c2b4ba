"""The commands that stand in for mfclo64 and explain its flags."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mfcl_converters import read_par
from mfcl_torch.cli import options
from mfcl_torch.cli.output import emit, emit_files
from mfcl_torch.cli.progress import progress_display
from mfcl_torch.dropin import explain
from mfcl_torch.dropin.arguments import parse_call
from mfcl_torch.dropin.shim import write_shim


def _read_input() -> str:
    return sys.stdin.buffer.read().decode("utf-8-sig", errors="replace")


def legacy(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="FRQ START OUTPUT [-makepar | -switch N ... | -file FILE] [-maxfn N]",
            help="mfclo64's arguments.",
        ),
    ],
    mfcl_version: options.Version = None,
    device: options.Device = options.DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Take mfclo64's arguments and write its files, replacing earlier ones as it does."""
    call = parse_call(arguments, _read_input)
    from mfcl_torch.dropin.command import execute
    from mfcl_torch.hardware import computing

    with computing(device.value, threads) as chosen, progress_display() as progress:
        result = execute(call, mfcl_version, chosen, progress)
    files = ", ".join(map(str, result["files"])) or "nothing"
    emit(result, as_json, lambda: [*result["notes"], f"wrote {files}"])


def shim(
    out: options.Out,
    name: Annotated[str, typer.Option(help="The name that the script calls.")] = "mfclo64",
    mfcl_version: options.Version = None,
    device: options.Device = options.DeviceName.auto,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write an `mfclo64` that calls `legacy`, so that a doitall script runs unchanged."""
    from mfcl_torch.legacy.versions import parse_version

    if mfcl_version is not None:
        parse_version(mfcl_version)
    given = {"--mfcl-version": mfcl_version, "--device": device.value, "--threads": threads}
    words = [f"{option}={value}" for option, value in given.items() if value not in (None, "auto")]
    emit_files([write_shim(out / name, words, overwrite)], as_json)


def flags(
    par: Annotated[Path | None, typer.Argument(metavar="[PAR]", help="A .par file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Explain each flag that PAR sets. Without PAR, list all flags, as Markdown."""
    if par is None:
        emit({"flags": explain.all_flags()}, as_json, explain.manual_page)
    else:
        found = explain.set_flags(read_par(par))
        emit({"flags": found}, as_json, lambda: map(explain.describe, found))
