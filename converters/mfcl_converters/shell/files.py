"""The files as a script would leave them: those on disk, under a record of its changes."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..text import read_text
from .syntax import Place
from .values import Content, TextLine, unknown


def _is_folder(path: Path) -> bool:
    return os.access(path, os.F_OK) and path.is_dir()  # which alone raises on a very long name


@dataclass(frozen=True)
class File:
    """With no `original`, `content` or `phase`, what it holds is not known."""

    path: Path
    exists: bool | None = True  # None if that is not known
    is_folder: bool = False
    original: Path | None = None  # the file on disk that it is, or is a copy of
    content: Content | None = None  # the text that the script wrote
    phase: int | None = None  # the index of the call that wrote it
    changed_by: Place | None = None


@dataclass
class Files:
    folder: Path
    hidden: frozenset[Path] = frozenset()  # on disk, but taken to be absent
    changed: dict[Path, File] = field(default_factory=dict)
    doubted: re.Pattern[str] | None = None  # names that a program may have written

    def copy(self) -> "Files":
        return replace(self, changed=dict(self.changed))

    def locate(self, name: str | Path) -> Path:
        path = Path(os.path.normpath(self.folder / name))
        if _is_folder(path):
            return Path(os.path.realpath(path))
        return Path(os.path.realpath(path.parent)) / path.name

    def find(self, name: str | Path) -> File:
        path = self.locate(name)
        if path in self.changed:
            return self.changed[path]
        if os.access(path, os.F_OK) and path not in self.hidden:
            return File(path, is_folder=_is_folder(path), original=path)
        if self.doubted and self.doubted.fullmatch(path.name):
            return File(path, exists=None)
        return File(path, exists=False)

    def put(self, file: File, place: Place) -> None:
        self.changed[file.path] = replace(file, changed_by=place)

    def inside(self, folder: str | Path) -> list[File]:
        path = self.locate(folder)
        names = {other.name for other in self.changed if other.parent == path}
        with suppress(OSError):
            names.update(entry.name for entry in path.iterdir())
        found = (replace(self.find(path / name), path=path / name) for name in sorted(names))
        return [file for file in found if file.exists is not False]


def content_of(file: File, place: Place) -> Content:
    """`place` is the command that reads it."""
    if file.content is not None:
        return file.content
    if file.original is not None and file.original.is_file():
        lines = re.findall(r"[^\n]*\n|[^\n]+", read_text(file.original))
        return tuple(TextLine(text, file.original, number) for number, text in enumerate(lines, 1))
    cause = file.changed_by or place
    return (TextLine(unknown(f"{file.path.name}, after `{cause.text}`,"), cause.path, cause.line),)
