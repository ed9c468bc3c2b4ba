"""A legacy file as MULTIFAN-CL sees it: a stream of numbers, with `#` comments between them."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, StrPath
from .text import read_text

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

LARGEST_INTEGER = 2**31 - 1

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_WINDOWS_NOT_FINITE = re.compile(r"1\.#(INF|IND|QNAN)[0-9e+]*|nan\(ind\)")


class Comment(NamedTuple):
    """The text after a `#`, and the position in the stream of the first number that follows."""

    line: int
    text: str
    position: int
    alone: bool

    @property
    def words(self) -> str:
        """The text with single, plain spaces."""
        return " ".join(self.text.split())


@dataclass(frozen=True, eq=False)
class Numbers:
    """Every number of a file. A row is a line that holds at least one."""

    path: Path
    values: Floats  # [position]
    row_lines: Ints  # [row]
    row_starts: Ints  # [row + 1], the position of each row's first number, then the total
    comments: list[Comment]
    ends_abruptly: bool  # the last number, even if in a comment, may have lost digits

    def lines_at(self, positions: ArrayLike) -> Ints:
        """The lines that hold these positions; past the end, the last line with a number."""
        rows = np.searchsorted(self.row_starts[:-1], np.asarray(positions), side="right") - 1
        return self.row_lines[rows]

    def line_at(self, position: int) -> int:
        return int(self.lines_at(position))

    def starts_row(self, position: int) -> bool:
        return self.row_bounds(position, position).size > 0

    def row_bounds(self, start: int, stop: int) -> Ints:
        """The positions from start to stop, both included, at which a row begins or ends."""
        first, last = np.searchsorted(self.row_starts, [start, stop + 1])
        return self.row_starts[first:last]

    def error(self, position: int, cause: str) -> InputError:
        return InputError(self.path, self.line_at(position), cause)

    def require(self, positions: ArrayLike, valid: ArrayLike, what: str, rule: str) -> None:
        """Refuse the first of these positions that is not valid."""
        bad = np.asarray(positions)[~np.asarray(valid)]
        if bad.size:
            raise self.error(bad[0], f"{what}: found {self.values[bad[0]]:.15g}, expected {rule}")

    def integers(self, start: int, stop: int, what: str) -> Ints:
        values = self.values[start:stop]
        whole = (values == np.rint(values)) & (np.abs(values) <= LARGEST_INTEGER)
        self.require(np.arange(start, stop), whole, what, "a whole number of at most nine digits")
        return values.astype(np.int64)


def read_numbers(path: StrPath, *, finite: bool = True) -> Numbers:
    """Split a file into numbers and comments. NaN and infinity pass only if `finite` is off."""
    text = read_text(path)
    if not finite:
        text = _WINDOWS_NOT_FINITE.sub(lambda m: "inf" if m[1] == "INF" else "nan", text)
    words: list[str] = []
    row_lines, row_starts, comments = [], [0], []
    for line, content in enumerate(text.split("\n"), 1):
        data, mark, comment = content.partition("#")
        row = data.split()
        if row:
            words += row
            row_lines.append(line)
            row_starts.append(len(words))
        if mark:
            comments.append(Comment(line, comment.strip(), len(words), not row))
    if not words:
        raise InputError(path, None, "holds no numbers")
    values = _parse(words, finite)
    numbers = Numbers(
        Path(path),
        np.zeros(0) if values is None else values,
        np.array(row_lines),
        np.array(row_starts),
        comments,
        ends_abruptly=_ends_abruptly(text),
    )
    if values is None:
        position = next(i for i, word in enumerate(words) if not _is_number(word, finite))
        raise numbers.error(position, _not_a_number(words[position]))
    values.flags.writeable = False
    return numbers


def _ends_abruptly(text: str) -> bool:
    """Whether the text stops at a number that is not as wide as the one before it."""
    if text[-1].isspace():
        return False
    *_, before, last = (word.lstrip("-") for word in ["", *text[-200:].split()])
    as_wide = len(last) == len(before) and _NUMBER.fullmatch(before) is not None
    return last[:1] in "0123456789" and not as_wide


def _parse(words: list[str], finite: bool) -> Floats | None:
    # Most words repeat, so each spelling is checked and converted once.
    spellings = set(words)
    if not all(_is_number(word, finite) for word in spellings):
        return None
    meaning = {word: float(word) for word in spellings}
    return np.fromiter(map(meaning.__getitem__, words), np.float64, len(words))


def _is_number(word: str, finite: bool) -> bool:
    if _NUMBER.fullmatch(word):
        return not finite or math.isfinite(float(word))
    return not finite and _NOT_FINITE.fullmatch(word) is not None


def _not_a_number(word: str) -> str:
    cause = f"expected a number, found {word[:40]!r}"
    if word.upper() in ("NA", "N/A", "NULL"):
        return f"{cause}; a missing catch, effort or sample is written -1"
    if "," in word or ";" in word:
        return f"{cause}; separate values with spaces and write decimals with a point"
    if _NUMBER.fullmatch(word) or _NOT_FINITE.fullmatch(word):
        return f"{cause}, which is not finite"
    if word[0].isalpha():
        return f"{cause}; a comment must start with #"
    return cause


class Cursor:
    """Reads a stream in order, for the files whose values are known by position alone."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers
        self.position = 0

    @property
    def remaining(self) -> int:
        return self.numbers.values.size - self.position

    def floats(self, what: str, *shape: int) -> Floats:
        count = math.prod(shape)
        if count > self.remaining:
            raise self.numbers.error(
                self.numbers.values.size,
                f"the file ends in the {what}: expected {count} value{'s' if count > 1 else ''}, "
                f"found {self.remaining}",
            )
        self.position += count
        return self.numbers.values[self.position - count : self.position].reshape(shape)

    def integers(
        self, what: str, *shape: int, low: int = -LARGEST_INTEGER, high: int = LARGEST_INTEGER
    ) -> Ints:
        start = self.position
        self.floats(what, *shape)
        values = self.numbers.integers(start, self.position, what)
        rule = f"{low} or more" if high == LARGEST_INTEGER else f"{low} to {high}"
        valid = (values >= low) & (values <= high)
        self.numbers.require(np.arange(start, self.position), valid, what, rule)
        return values.reshape(shape)

    def number(self, what: str) -> float:
        return float(self.floats(what))

    def integer(self, what: str, low: int = -LARGEST_INTEGER, high: int = LARGEST_INTEGER) -> int:
        return int(self.integers(what, low=low, high=high))

    def count(self, what: str, low: int = 0) -> int:
        """Read the number of some things, each of which takes at least one later value."""
        count = self.integer(f"number of {what}", low)
        if count > self.remaining:
            cause = f"the header declares {count} {what}, but only {self.remaining} values follow"
            raise self.error(cause)
        return count

    def error(self, cause: str) -> InputError:
        """An error at the value last read."""
        return self.numbers.error(max(self.position - 1, 0), cause)
