"""The one way in which a folder's files are replaced: check, write beside, then swap.

The new files are written to a staging folder within. A journal then lists the swap, the old files
move out, and the new ones in. Removing the journal completes it. So a journal that is found tells
of a swap that was cut short, and whoever next reads or writes there undoes that.
"""

import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath

from .atomic import flush
from .errors import InputError, StrPath
from .locking import FolderInUse, locked

STAGING = ".mfcl-torch-saving"
_JOURNAL, _VERSION = f"{STAGING}/journal.json", 1
_PATIENCE = 10.0  # seconds, for another writer that is in the midst of a swap

Files = Mapping[str, bytes | Path]
"""By their paths within a folder: their content, or a file that has it."""

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def sparing_inputs(apart: bool = False) -> Iterator[set[Path]]:
    """Meanwhile, no file that has been read is replaced. Gives those files, to add to. Those
    that are read `apart` are forgotten afterwards."""
    known = None if apart else _inputs.get()
    token = _inputs.set(known := set() if known is None else known)
    try:
        yield known
    finally:
        _inputs.reset(token)


def as_input(path: StrPath) -> Path:
    """Call this before reading a file."""
    path = Path(path)
    settle(path.parent)
    if (known := _inputs.get()) is not None:
        known.add(Path(os.path.realpath(path)))
    return path


def is_within(name: object) -> bool:
    """Whether a listed name stays inside its folder, on any system."""
    if not isinstance(name, str):
        return False
    path = PureWindowsPath(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        cause = f"already exists in {path.parent}; ask to overwrite it, or choose another place"
        raise InputError(path, None, cause)


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Refuse to replace or remove an input, or a folder."""
    inputs = _inputs.get() or set()
    for path in (folder / name for name in names):
        if path.resolve() in inputs:
            cause = f"is an input, and would be replaced in {path.parent}; choose another folder"
            raise InputError(path, None, cause)
        if path.is_dir():
            raise InputError(path, None, f"is a folder in {path.parent}, where a file is to go")


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the folders of these files that are now empty."""
    for parent in sorted({own for name in names for own in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _read_journal(folder: Path) -> tuple[list[str], list[str]]:
    with suppress(ValueError, KeyError, TypeError):
        journal = json.loads((folder / _JOURNAL).read_bytes())
        new, old = list(journal["new"]), list(journal["old"])
        if journal["format_version"] == _VERSION and all(map(is_within, new + old)):
            return new, old
    cause = f"a save was cut short, and its journal cannot be read; the files are in {STAGING}"
    raise InputError(folder, None, cause)


def _undo(folder: Path) -> None:
    """Whatever a save left. This too can be cut short at any point, and done again."""
    staging = folder / STAGING
    if (folder / _JOURNAL).exists():
        new, old = _read_journal(folder)
        for name in reversed(new):
            if not (staging / "new" / name).exists() and os.path.lexists(folder / name):
                _move(folder / name, staging / "new" / name)
        for name in reversed(old):
            if os.path.lexists(staging / "old" / name):
                _move(staging / "old" / name, folder / name)
        (folder / _JOURNAL).unlink()
        _prune(folder, new)
    shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def writing_in(folder: Path, seconds: float = 0.0) -> Iterator[None]:
    """As its only writer, and with nothing left of an earlier save."""
    with locked(folder, seconds):
        try:
            _undo(folder)
        except OSError as error:
            cause = f"a save was cut short, and cannot be undone: {error}"
            raise InputError(folder, None, cause) from None
        yield


def settle(folder: Path) -> None:
    """Before reading there: wait for any swap that takes in this folder, or undo it."""
    here, end = folder.absolute(), time.monotonic() + _PATIENCE
    for own in (here, *here.parents[:3]):
        while os.path.lexists(own / _JOURNAL):
            try:
                with writing_in(own):
                    break
            except FolderInUse:
                if time.monotonic() > end:
                    raise
                time.sleep(0.05)


def _write(path: Path, content: bytes | Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.read_bytes() if isinstance(content, Path) else content)
    flush(path)


def _swap(folder: Path, files: Files, old: list[str]) -> None:
    staging, name = folder / STAGING, _JOURNAL
    try:
        for name, content in files.items():
            _write(staging / "new" / name, content)
        name = _JOURNAL
        journal = {"format_version": _VERSION, "new": list(files), "old": old}
        _write(staging / "draft", json.dumps(journal).encode())
        _move(staging / "draft", folder / _JOURNAL)
        for name in old:
            _move(folder / name, staging / "old" / name)
        for name in files:
            _move(staging / "new" / name, folder / name)
        (folder / (name := _JOURNAL)).unlink()
    except OSError as error:
        cause = f"cannot be written in {(folder / name).parent}: {error.strerror or error}"
        raise InputError(folder / name, None, cause) from None
    finally:
        with suppress(OSError):  # the next reader or writer will try again
            _undo(folder)


def replace_files(
    folder: StrPath, files: Files, overwrite: bool, ours: Iterable[str] = ()
) -> list[Path]:
    """Put in all the `files` and take out those that were `ours`, or else change nothing. Any other
    file of the same name is refused, unless `overwrite`. The last file goes out first and comes in
    last, so it can stand for the whole."""
    folder, ours = Path(folder), dict.fromkeys(ours)
    with writing_in(folder, _PATIENCE):
        for name in () if overwrite else (name for name in files if name not in ours):
            refuse_existing(folder / name)
        going = dict.fromkeys(reversed(list(files))) | ours
        old = [name for name in going if os.path.lexists(folder / name)]
        check_replaceable(folder, old)
        _swap(folder, files, old)
        _prune(folder, old)
    return [folder / name for name in files]
