"""Files are written aside and then moved in, so that none is left half written."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath


def check_free(paths: Iterable[Path], overwrite: bool) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            cause = f"already exists in {path.parent}; choose another folder, or overwrite it"
            raise InputError(path, None, cause)


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(folder, None, f"it cannot be written: {error.strerror}") from None


def check_writable(folder: Path) -> None:
    """Make the folder if need be, and try a file in it."""
    with _writing_in(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A temporary folder within `folder` or, if there is none yet, beside it."""
    with _writing_in(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        place = folder if folder.is_dir() else folder.parent
        with tempfile.TemporaryDirectory(dir=place, prefix=".saving-") as aside:
            yield Path(aside)


def swap(aside: Path, folder: Path, new: Iterable[StrPath], old: Iterable[str] = ()) -> None:
    """Move the `old` entries out of `folder`, and then the `new` ones in from `aside`."""
    for number, name in enumerate(old):
        if (folder / name).exists():
            (folder / name).replace(aside / f".replaced-{number}")
    for entry in new:
        (folder / entry).parent.mkdir(parents=True, exist_ok=True)
        (aside / entry).replace(folder / entry)


def write_folders(
    folders: Sequence[Path], write: Callable[[int, Path], None], overwrite: bool
) -> list[Path]:
    """`write` makes the files of each folder, given its number from 1. Nothing is moved in unless
    every folder is free for the files of the first."""
    written = []
    for number, folder in enumerate(folders, 1):
        with staging(folder) as aside:
            write(number, aside)
            files = sorted(path.relative_to(aside) for path in aside.rglob("*") if path.is_file())
            for other in folders if number == 1 else [folder]:
                check_free([other / file for file in files], overwrite)
            swap(aside, folder, files)
        written += [folder / file for file in files]
    return written
