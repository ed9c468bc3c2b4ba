"""Text of which some is not known.

A gap stands for what only running the script would tell, or for a variable that is not set. It is
spelled with NUL, which no script or environment can hold, so it passes through any joining of text.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_GAP = re.compile(r"\0([UE])([0-9a-f]*)\0")


class TextLine(NamedTuple):
    """Text that a command wrote or a file holds, with its line end if it has one."""

    text: str
    path: Path
    number: int


Content = tuple[TextLine, ...]


def unknown(source: str) -> str:
    return f"\0U{source[:200].encode(errors='replace').hex()}\0"


def unset(source: str) -> str:
    """Empty to the shell, but a mistake in a call of MULTIFAN-CL."""
    return f"\0E{source.encode().hex()}\0"


def is_known(*texts: str) -> bool:
    return not any("\0U" in text for text in texts)


def plain(text: str) -> str:
    """Without the gaps of variables that are not set."""
    return _GAP.sub(lambda gap: gap[0] if gap[1] == "U" else "", text)


def first_gap(text: str) -> str | None:
    """What the first gap stands for, on one line."""
    gap = _GAP.search(text)
    return None if gap is None else brief(bytes.fromhex(gap[2]).decode())


def shown(text: str) -> str:
    return _GAP.sub("...", plain(text))


def brief(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 80 else f"{text[:76]} ..."


def joined(content: Iterable[TextLine]) -> str:
    return "".join(line.text for line in content)


def whole_lines(content: Content) -> list[TextLine]:
    """One for each line of text, without its end, placed where it begins."""
    lines: list[TextLine] = []
    unfinished = False
    for text, path, number in content:
        for piece in re.findall(r"[^\n]*\n|[^\n]+", text):
            start = lines.pop() if unfinished else TextLine("", path, number)
            lines.append(start._replace(text=start.text + piece.removesuffix("\n")))
            unfinished = not piece.endswith("\n")
    return lines
