"""Write a single file so that it is either whole or as it was. For several, see `replacing`."""

import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError, StrPath


def flush(path: Path) -> None:
    """To the disk, so that a loss of power cannot leave an empty file in an old one's place."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` if the block succeeds.

    It lies in the same folder, made if need be, and has the same suffix for the sake of
    libraries that choose a format by it. Any that a killed writer of `path` left is removed.
    """
    target = Path(path)
    prefix = f".mfcl-torch-{zlib.crc32(os.fsencode(target.name)):08x}-"
    temporary = target.with_name(f"{prefix}{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        flush(temporary)
        temporary.replace(target)
    except OSError as error:
        cause = f"cannot be written in {target.parent}: {error.strerror or error}"
        raise InputError(target, None, cause) from None
    finally:
        with suppress(OSError):
            for leftover in target.parent.glob(f"{prefix}*"):
                leftover.unlink()
