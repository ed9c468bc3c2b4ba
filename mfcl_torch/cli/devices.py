"""The commands that time a model, and that check a GPU."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mfcl_converters import InputError
from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName, load_model
from mfcl_torch.cli.output import FAULT, columns, emit

_JOBS = {
    "gradient_seconds": "a gradient",
    "hessian_column_seconds": "a Hessian column",
    "batch_gradient_seconds": "a gradient in a batch",
}


def benchmark(
    model: options.ModelFiles,
    mfcl_version: options.Version = None,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Time a gradient and a Hessian column, warm, at changing parameter values."""
    assessment = load_model(model, None, mfcl_version)
    from mfcl_torch.fitting.benchmark import time_model

    result = time_model(assessment, device, threads)
    emit(result, as_json, lambda: columns(list(result.items())))


def _describe(result: Mapping[str, Any]) -> Iterator[str]:
    times = [
        (job, *(1000 * own[key] if key in own else None for own in (result["cpu"], result["cuda"])))
        for key, job in _JOBS.items()
    ]
    yield from columns([("ms", f"CPU, {result['threads']} threads", result["gpu"]), *times])
    yield ""
    yield from columns([("", "relative difference"), *result["differences"].items()])
    agrees = result["agrees"]
    yield "\nthe GPU agrees with the CPU" if agrees else "\nTHE GPU DISAGREES: use --device cpu"


def check_gpu(
    model: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[MODEL]", help=f"{options.MODEL_HELP} By default, an example."),
    ] = None,
    mfcl_version: options.Version = None,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Check a GPU's results against the CPU's, and time both."""
    if mfcl_version and not model:
        raise InputError(None, None, "--mfcl-version needs a MODEL")
    from mfcl_torch import examples
    from mfcl_torch.fitting import benchmark

    assessment = load_model(model or [examples.path("mixed")], None, mfcl_version)
    result = benchmark.check_gpu(assessment, threads)
    emit(result, as_json, lambda: _describe(result))
    if not result["agrees"]:
        raise typer.Exit(FAULT)
