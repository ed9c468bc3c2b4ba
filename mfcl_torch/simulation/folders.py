"""Writes data sets, each in a folder of its own with its truth."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from mfcl_converters import InputError
from mfcl_torch.native.writing import check_free

TRUTH = "truth"


def replicate_folders(out: Path, replicates: int | None) -> list[Path]:
    if replicates is None:
        return [out]
    digits = max(3, len(str(replicates)))
    return [out / f"{number:0{digits}d}" for number in range(1, replicates + 1)]


def protect(sources: Sequence[Path], folders: Sequence[Path]) -> None:
    """Simulated data never take the place of the data that they came from."""
    homes = {path.resolve() if path.is_dir() else path.parent.resolve() for path in sources}
    for folder in folders:
        own = folder.resolve()
        if any(home == own or home.is_relative_to(own / TRUTH) for home in homes):
            raise InputError(folder, None, "it holds the model that is simulated; choose another")


def write_sets(
    folders: Sequence[Path], write: Callable[[int, Path], None], overwrite: bool
) -> list[Path]:
    """`write` makes a replicate (from 1) in a folder. Each is made aside and then moved in, and
    nothing is moved unless every folder is free."""
    written = []
    for number, folder in enumerate(folders, 1):
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            place = folder if folder.is_dir() else folder.parent
            with tempfile.TemporaryDirectory(dir=place, prefix=".simulating-") as aside:
                write(number, Path(aside))
                files = sorted(p.relative_to(aside) for p in Path(aside).rglob("*") if p.is_file())
                for other in folders if number == 1 else [folder]:
                    check_free([other / file for file in files], overwrite)
                for file in files:
                    (folder / file).parent.mkdir(parents=True, exist_ok=True)
                    written.append((aside / file).replace(folder / file))
        except OSError as error:
            raise InputError(folder, None, f"it cannot be written: {error.strerror}") from None
    return written
