"""Flag settings, as given after `-switch` or in the file that `-file` names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, StrPath, warn
from .text import read_text

Word = tuple[str, int | None]  # with its line, if it comes from a file

_INTEGER = re.compile(r"[+-]?[0-9]{1,10}")


@dataclass(frozen=True)
class FlagSetting:
    """Three numbers as written: which flags (1 parest, 2 age, -n fishery n, ...), which, to what.

    `stock` is the number after `sp`, or None without that prefix.
    """

    kind: int
    number: int
    value: int
    stock: int | None = None
    path: Path | None = None
    line: int | None = None


def words_of(lines: Iterable[tuple[str, int]]) -> list[Word]:
    return [(word, line) for text, line in lines for word in text.partition("#")[0].split()]


def read_flag_file(path: StrPath) -> tuple[FlagSetting, ...]:
    """Read a file of flag settings, such as `-file PHASE01.txt` names."""
    lines = read_text(path).split("\n")
    return parse_settings(Path(path), words_of((text, n) for n, text in enumerate(lines, 1)))


def parse_settings(path: Path | None, words: Sequence[Word]) -> tuple[FlagSetting, ...]:
    """Group words into settings, which may share a line or run over several."""
    settings, position = [], 0
    spilled: int | None = None  # the first line that does not hold whole settings
    while position < len(words):
        first, line = words[position]
        prefixed = first == "sp"
        size = 4 if prefixed else 3
        group = words[position + prefixed : position + prefixed + size]
        if spilled is None and group and group[-1][1] != line:
            spilled = line
        for word, at in group:
            if not _INTEGER.fullmatch(word):
                cause = f"expected a whole number in a flag setting, found {word[:40]!r}"
                raise InputError(path, at, cause)
        if len(group) < size:
            cause = "a flag setting needs three numbers: flag type, flag number and value"
            raise InputError(path, spilled or line, cause)
        *stock, kind, number, value = (int(word) for word, _ in group)
        settings.append(FlagSetting(kind, number, value, stock[0] if stock else None, path, line))
        position += prefixed + size
    if spilled:
        warn(path, spilled, "a flag setting runs on into the next line; is a number missing here?")
    return tuple(settings)


def parse_switch(
    path: Path | None, line: int | None, words: Sequence[Word]
) -> tuple[FlagSetting, ...]:
    """Read what follows `-switch`: a count, then that many settings."""
    if not words or not _INTEGER.fullmatch(words[0][0]) or int(words[0][0]) < 0:
        raise InputError(path, line, "-switch must be followed by the number of settings")
    count, settings = int(words[0][0]), parse_settings(path, words[1:])
    cause = f"-switch announces {count} settings, but {len(settings)} follow"
    if len(settings) < count:
        raise InputError(path, line, cause)
    if len(settings) > count:
        warn(path, line, f"{cause}; the rest are ignored, as MULTIFAN-CL ignores them")
    return settings[:count]
