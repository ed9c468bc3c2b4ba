"""The shell's patterns: in `case`, in `${name%pattern}` and in the names of files."""

import re
from fnmatch import fnmatchcase

from .files import Files

_CLASSES = {"digit": "0-9", "alpha": "A-Za-z", "alnum": "A-Za-z0-9", "space": " \t\n"}
_CLASSES |= {"upper": "A-Z", "lower": "a-z", "blank": " \t"}


def is_pattern(text: str) -> bool:
    return bool(re.search(r"[*?]|\[.+\]", text))


def without_classes(pattern: str) -> str:
    return re.sub(r"\[:(\w+):\]", lambda found: _CLASSES.get(found[1], found[0]), pattern)


def matches(text: str, pattern: str) -> bool:
    return fnmatchcase(text, without_classes(pattern).replace("[^", "[!"))


def trimmed(text: str, operator: str, pattern: str) -> str:
    """`#` and `##` take off the shortest and longest start that matches; `%` and `%%` the end."""
    lengths = range(len(text), -1, -1) if len(operator) == 2 else range(len(text) + 1)
    for length in lengths:
        cut = length if operator[0] == "#" else len(text) - length
        start, end = text[:cut], text[cut:]
        if matches(start if operator[0] == "#" else end, pattern):
            return end if operator[0] == "#" else start
    return text


def file_names(pattern: str, files: Files) -> list[str]:
    found = [""]
    for piece in pattern.split("/"):
        if is_pattern(piece):
            found = [
                f"{start}{file.path.name}/"
                for start in found
                for file in files.inside(start)
                if matches(file.path.name, piece) and (file.path.name[0] != "." or piece[0] == ".")
            ]
        else:
            found = [f"{start}{piece}/" for start in found]
    return [name[:-1] for name in found if files.find(name).exists is not False]
