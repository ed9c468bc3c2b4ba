"""Where Numba and matplotlib keep their caches, when their own places cannot be written."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def spare_folder() -> Path:
    """Among the temporary files. What is cached is run, so no other user may write there."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"mfcl-torch-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
                return folder
    folder = Path(tempfile.mkdtemp(prefix="mfcl-torch-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _can_write_in(folder: Path) -> bool:
    """Or make it."""
    nearest = next(own for own in (folder, *folder.parents) if os.path.lexists(own))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def place_matplotlibs() -> None:
    """Call this before it is imported. It would warn, and search for fonts again at every run."""
    home = Path(os.path.expanduser("~")).absolute()  # noqa: PTH111, as Path.home may raise
    usual = {"XDG_CONFIG_HOME": home / ".config", "XDG_CACHE_HOME": home / ".cache"}
    folders = (
        Path(os.environ.get(key) or own, "matplotlib").absolute() for key, own in usual.items()
    )
    if not os.environ.get("MPLCONFIGDIR") and not all(map(_can_write_in, folders)):
        os.environ["MPLCONFIGDIR"] = str(spare_folder() / "matplotlib")
