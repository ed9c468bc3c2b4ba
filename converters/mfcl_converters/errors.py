"""The error and the warning that bad input gives, throughout the product."""

import os
import warnings
from pathlib import Path

StrPath = str | os.PathLike[str]


def locate(path: StrPath | None, line: int | None, cause: str) -> str:
    """Put the file and line, where they are known, before a cause."""
    place = [] if path is None else [Path(path).name or str(path)]
    if line is not None:
        place.append(f"line {line}")
    return f"{' '.join(place)}: {cause}" if place else cause


class InputError(Exception):
    """Input that cannot be used: `InputError(path, line, cause)`.

    The path is None for input that is not a file, and the line for a fault of the whole file.
    """

    def __init__(self, path: StrPath | None, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path = None if path is None else Path(path)
        self.line = None if line is None else int(line)
        self.cause = cause

    def __str__(self) -> str:
        return locate(self.path, self.line, self.cause)


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as its author meant."""


def warn(path: StrPath | None, line: int | None, cause: str) -> None:
    """Give an InputWarning worded like an InputError."""
    warnings.warn(locate(path, line, cause), InputWarning, stacklevel=3)
