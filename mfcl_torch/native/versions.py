"""The versions of model.toml. A file means the same in every later release."""

from collections.abc import Callable
from typing import Any

FORMAT_VERSION = 1

MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""By version, what turns the keys of a file of that version into those of the next.

To rename a key or change a default, raise FORMAT_VERSION and add a step that spells out what
older files meant.
"""


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """The keys of a file of any version, as the current version has them."""
    document = dict(document)
    version = document.pop("format_version", 1)
    if type(version) is not int or version < 1:
        raise ValueError(f"format_version is {version!r}, but must be a whole number from 1")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade mfcl-torch"
        )
    for older in range(version, FORMAT_VERSION):
        document = MIGRATIONS[older](document)
    return document
