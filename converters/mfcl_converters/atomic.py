"""Write a file so that it is either whole or absent."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mfcl_converters.errors import InputError

from .errors import StrPath


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` if the block succeeds.

    It lies in the same folder, made if need be, and has the same suffix for the sake of
    libraries that choose a format by it.
    """
    target = Path(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        cause = f"cannot be written in {target.parent}: {error.strerror or error}"
        raise InputError(target, None, cause) from None
    finally:
        with suppress(OSError):
            temporary.unlink()
