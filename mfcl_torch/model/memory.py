"""The C library's memory allocator."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # glibc's numbers for its settings
_KEPT, _PAD, _LARGEST = 2**29, 2**26, 2**25  # bytes


@cache
def keep_freed_memory() -> None:
    """By default glibc hands each evaluation's arrays back to the system, and the next one pays a
    page fault for every 4 kB of them."""
    if platform.libc_ver()[0] == "glibc":
        settings = {_TRIM_THRESHOLD: _KEPT, _TOP_PAD: _PAD, _MMAP_THRESHOLD: _LARGEST}
        for setting, size in settings.items():
            ctypes.CDLL(None).mallopt(setting, size)
