"""One writer at a time in a folder. The system frees a lock when its process dies."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from .errors import InputError

LOCK = ".mfcl-torch.lock"
_held: set[tuple[Path, threading.Thread]] = set()


class FolderInUse(InputError):
    pass


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _take(stack: ExitStack, folder: Path, seconds: float) -> None:
    import filelock  # which takes longer than most commands that only read

    missing = list(takewhile(lambda own: not own.exists(), [folder, *folder.parents]))
    stack.callback(_remove_if_empty, missing)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=seconds)
        while not (folder / LOCK).exists():  # its last holder removed it, just as we opened it
            lock.release()
            lock.acquire(timeout=seconds)
    except filelock.Timeout:
        cause = "another mfcl-torch is writing there; wait for it, or choose another folder"
        raise FolderInUse(folder, None, cause) from None
    stack.callback(lock.release)
    stack.callback(_remove, folder / LOCK)


@contextmanager
def locked(folder: Path, seconds: float = 0.0) -> Iterator[None]:
    """Wait so long for it; a thread may lock it again. It makes the folder, if that is needed, for
    as long as there is anything in it."""
    key = folder.resolve(), threading.current_thread()
    with ExitStack() as stack:
        if key not in _held:
            try:
                _take(stack, key[0], seconds)
            except OSError as error:
                raise InputError(folder, None, f"it cannot be written: {error.strerror}") from None
            _held.add(key)
            stack.callback(_held.remove, key)
        yield
