"""The commands that copy, move, make and remove files. Each says whether it could be followed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from .files import File, Files
from .syntax import Place

Change = Callable[[Files, Place, Sequence[str]], bool]


def _parsed(words: Sequence[str], allowed: str) -> tuple[str, list[str]] | None:
    """The letters of the options, and the names."""
    options = "".join(word[1:] for word in words if word.startswith("-") and word != "--")
    names = [word for word in words if not word.startswith("-")]
    return (options, names) if set(options) <= set(allowed) and all(names) else None


def _copy(files: Files, place: Place, source: File, target: Path) -> None:
    inside = files.inside(source.path) if source.is_folder else []
    if source.exists is False:  # the copy would fail, which is hardly what was meant
        source = File(target, exists=None)
    files.put(replace(source, path=target), place)
    for file in inside:
        _copy(files, place, file, target / file.path.name)


def _remove(files: Files, place: Place, file: File) -> None:
    if file.is_folder and not file.path.is_symlink():
        for inner in files.inside(file.path):
            _remove(files, place, inner)
    if file.exists is not False:
        files.put(File(file.path, exists=False), place)


def _transfer(files: Files, place: Place, words: Sequence[str], moves: bool) -> bool:
    options, names = _parsed(words, "fvn" if moves else "fvnprRa") or ("", [])
    if len(names) < 2:
        return False
    last = files.find(names[-1])
    into = last.is_folder or (len(names) > 2 or names[-1].endswith("/"))
    for name in names[:-1]:
        source = files.find(name)
        target = files.find(last.path / name.rstrip("/").rpartition("/")[2] if into else last.path)
        if source.is_folder and not (moves or set(options) & set("rRa")):
            continue
        if source.is_folder and (target.path.is_relative_to(source.path) or last.exists is None):
            return False
        if "n" in options and target.exists is None:
            return False
        if target.path != source.path and not ("n" in options and target.exists):
            _copy(files, place, source, target.path)
            if moves:
                _remove(files, place, source)
    return True


def _rm(files: Files, place: Place, words: Sequence[str]) -> bool:
    parsed = _parsed(words, "fvrR")
    options, names = parsed or ("", [])
    for file in map(files.find, names):
        if files.folder.is_relative_to(file.path):
            return False
        if not file.is_folder or re.search("[rR]", options):
            _remove(files, place, file)
    return parsed is not None


def _mkdir(files: Files, place: Place, words: Sequence[str]) -> bool:
    parsed = _parsed(words, "pv")
    for name in parsed[1] if parsed else []:
        path = files.locate(name)
        for folder in (path, *path.parents):
            if not files.find(folder).exists:
                files.put(File(folder, is_folder=True), place)
    return parsed is not None


def _touch(files: Files, place: Place, words: Sequence[str]) -> bool:
    parsed = _parsed(words, "")
    for file in map(files.find, parsed[1] if parsed else []):
        if not file.exists:
            files.put(File(file.path, content=() if file.exists is False else None), place)
    return parsed is not None


def _sed(files: Files, place: Place, words: Sequence[str]) -> bool:
    """`sed -i SCRIPT FILE...` leaves those files unknown."""
    options, names = _parsed(words, "iErn") or ("", [])
    if "i" not in options or len(names) < 2 or re.search(r"(^|\W|/\w+)[wWe](\s|$)", names[0]):
        return False
    for file in map(files.find, names[1:]):
        files.put(File(file.path), place)
    return True


CHANGES: dict[str, Change] = {
    "cp": lambda files, place, words: _transfer(files, place, words, moves=False),
    "mv": lambda files, place, words: _transfer(files, place, words, moves=True),
    "rm": _rm,
    "mkdir": _mkdir,
    "touch": _touch,
    "sed": _sed,
}
