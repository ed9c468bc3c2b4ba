"""The command that makes simulated data sets."""

import tempfile
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mfcl_converters import InputError
from mfcl_converters.replacing import check_replaceable, refuse_existing, replace_files
from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName
from mfcl_torch.cli.output import emit

if TYPE_CHECKING:
    from mfcl_torch.results.fit import Fit


class FileFormat(StrEnum):
    native = "native"
    legacy = "legacy"


class SampleSize(StrEnum):
    effective = "effective"
    measured = "measured"


_REPLICATES = typer.Option(min=1, max=100_000, help="Write this many sets, in DIR/001 and on.")
_REDRAW = typer.Option(
    metavar="PROCESS",
    help="Draw fresh deviations of recruitment, effort, catchability or growth. May be repeated.",
)
_RECRUITMENT_SD = typer.Option(help="Of redrawn recruitment; by default, what its penalty implies.")
_SAMPLE_SIZE = typer.Option(help="Samples are as noisy as this many fish.")
_FORMAT = typer.Option("--format", help="model.toml with data files, or .frq and its companions.")

_TRUTH = "truth"


def _replicate_folders(out: Path, replicates: int | None) -> list[Path]:
    if replicates is None:
        return [out]
    digits = max(3, len(str(replicates)))
    return [out / f"{number:0{digits}d}" for number in range(1, replicates + 1)]


def _protect(sources: Sequence[Path], folders: Sequence[Path]) -> None:
    """Simulated data never take the place of the data that they came from."""
    homes = {path.resolve() if path.is_dir() else path.parent.resolve() for path in sources}
    for folder in folders:
        own = folder.resolve()
        if any(home == own or home.is_relative_to(own / _TRUTH) for home in homes):
            raise InputError(folder, None, "it holds the model that is simulated; choose another")


def simulate(
    model: options.ModelFiles,
    out: options.Out,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")] = 1,
    replicates: Annotated[int | None, _REPLICATES] = None,
    redraw: Annotated[list[str] | None, _REDRAW] = None,
    recruitment_sd: Annotated[float | None, _RECRUITMENT_SD] = None,
    sample_size: Annotated[SampleSize, _SAMPLE_SIZE] = SampleSize.effective,
    file_format: Annotated[FileFormat, _FORMAT] = FileFormat.native,
    parquet: Annotated[bool, typer.Option("--parquet", help="Data as Parquet, not CSV.")] = False,
    doitall: options.Doitall = None,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Make new data from a model or a fit, in the design of its own data, with their truth."""
    if parquet and file_format == FileFormat.legacy:
        raise InputError(None, None, "--parquet applies only to --format native")
    source = options.load_model(model, doitall, mfcl_version)
    from mfcl_torch import fitting, native, simulation
    from mfcl_torch.legacy.writing.files import write_legacy

    targets = _replicate_folders(out, replicates)
    _protect(model, targets)
    run = [*model, *([doitall] if doitall else [])] if len(model) == 2 else []
    truth: Fit | None = None

    def files_of(replicate: int) -> dict[str, bytes]:
        nonlocal truth
        made = simulation.simulate(
            source,
            seed=seed,
            replicate=replicate,
            redraw=[word.strip() for words in redraw or () for word in words.split(",")],
            recruitment_sd=recruitment_sd,
            sample_size=sample_size.value,
            device=device,
            threads=threads,
        )
        if file_format == FileFormat.legacy:
            with tempfile.TemporaryDirectory() as aside:
                write_legacy(made.spec, made.tables, Path(aside), run)
                found = {path.name: path.read_bytes() for path in Path(aside).iterdir()}
        else:
            found = native.model_files(made.spec, made.tables, "parquet" if parquet else "csv")
        if truth is None or redraw:
            truth = fitting.evaluate(made.truth, device=device, threads=threads)
        return found | {f"{_TRUTH}/{name}": own for name, own in truth.files().items()}

    files = []
    for replicate, folder in enumerate(targets, 1):
        contents = files_of(replicate)
        for other in targets if replicate == 1 else ():  # all are checked before any is written
            check_replaceable(other, contents)
            for name in () if overwrite else contents:
                refuse_existing(other / name)
        files += sorted(replace_files(folder, contents, overwrite))
    result = {"seed": seed, "folders": list(map(str, targets)), "files": list(map(str, files))}
    emit(result, as_json, lambda: map(str, targets))
