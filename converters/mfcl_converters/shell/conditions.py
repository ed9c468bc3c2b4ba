"""`test`, `[ ... ]` and `[[ ... ]]`. An outcome is None if it is not known."""

import operator
import re
import warnings
from collections.abc import Callable, Sequence

from .patterns import matches, without_classes
from .values import is_known, plain

FileTest = Callable[[str, str], bool | None]
"""From an operator such as `-f`, and a name."""

_NUMERIC = {"-eq": operator.eq, "-ne": operator.ne, "-lt": operator.lt}
_NUMERIC |= {"-le": operator.le, "-gt": operator.gt, "-ge": operator.ge}
_BINARY = {*_NUMERIC, "=", "==", "!=", "=~", "<", ">", "-nt", "-ot", "-ef"}
_WHOLE = re.compile(r"\s*[-+]?[0-9]{1,18}\s*")


def outcome(words: Sequence[str], file_test: FileTest, extended: bool = False) -> bool | None:
    """In the `extended` form, what follows `==` is a pattern."""
    test = _Test([plain(word) for word in words], file_test, extended)
    if not words:
        return False
    try:
        found = test.either()
    except IndexError:
        return None
    return None if test.words else found


def _searched(expression: str, text: str) -> bool | None:
    try:
        with warnings.catch_warnings(action="error"):
            return bool(re.search(without_classes(expression), text))
    except (re.error, Warning):
        return None


class _Test:
    def __init__(self, words: list[str], file_test: FileTest, extended: bool) -> None:
        self.words, self.file_test, self.extended = words, file_test, extended

    def _accept(self, *operators: str) -> bool:
        return bool(self.words) and self.words[0] in operators and bool(self.words.pop(0))

    def either(self) -> bool | None:
        found = [self._both()]
        while self._accept("-o", "||"):
            found.append(self._both())
        return True if True in found else None if None in found else False

    def _both(self) -> bool | None:
        found = [self._single()]
        while self._accept("-a", "&&"):
            found.append(self._single())
        return False if False in found else None if None in found else True

    def _single(self) -> bool | None:
        words = self.words
        first = words.pop(0)
        if len(words) > 1 and words[0] in _BINARY:
            return self._compared(first, words.pop(0), words.pop(0))
        if words and first == "!":
            found = self._single()
            return None if found is None else not found
        if words and first == "(":
            found = self.either()
            return found if self._accept(")") else None
        if words and re.fullmatch("-[A-Za-z]", first):
            operand = words.pop(0)
            if not is_known(operand):
                return None
            if first in ("-z", "-n"):
                return bool(operand) == (first == "-n")
            return self.file_test(first, operand)
        return bool(first) if is_known(first) else None

    def _compared(self, left: str, sign: str, right: str) -> bool | None:
        if not is_known(left, right):
            return None
        if sign in _NUMERIC:
            octal = self.extended and any(re.match(r"-?0[0-9]", text) for text in (left, right))
            if octal or not (_WHOLE.fullmatch(left) and _WHOLE.fullmatch(right)):
                return None
            return bool(_NUMERIC[sign](int(left), int(right)))
        if sign in ("=", "==", "!="):
            return (matches(left, right) if self.extended else left == right) != (sign == "!=")
        return _searched(right, left) if sign == "=~" else None
