"""The versions of model.toml. A file means the same in every later release."""

from collections.abc import Callable, Mapping
from typing import Any

from mfcl_torch.spec.oddities import Oddities

FORMAT_VERSION = 2


def _setting(document: Mapping[str, Any], table: str, key: str) -> Any:
    section = document.get(table)
    return section.get(key) if isinstance(section, Mapping) else getattr(section, key, None)


def _with_oddities(document: dict[str, Any]) -> dict[str, Any]:
    if "oddities" in document:
        raise ValueError("oddities are named only from format_version = 2")
    oddities = dict.fromkeys(Oddities.model_fields, True)
    oddities["multifan_advice"] = _setting(document, "time", "as_multifan") is True
    return document | {"oddities": oddities}


MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: _with_oddities}
"""By version, what turns the keys of a file of that version into those of the next.

To rename a key or change a default, raise FORMAT_VERSION and add a step that spells out what
older files meant.
"""


def upgraded(document: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a model of any version, as the current version has them. With none, it is 1."""
    document = dict(document)
    version = document.get("format_version", 1)
    if type(version) is float and version.is_integer():  # as R writes it
        version = int(version)
    if type(version) is not int or version < 1:
        raise ValueError(f"format_version is {version!r}, but must be a whole number from 1")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"format_version is {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade mfcl-torch"
        )
    for older in range(version, FORMAT_VERSION):
        document = MIGRATIONS[older](document)
    return document | {"format_version": FORMAT_VERSION}
