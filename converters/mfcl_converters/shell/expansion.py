"""From words as they are written to the arguments that they stand for."""

import glob
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from .arithmetic import calculate
from .patterns import file_names, is_pattern, trimmed
from .state import ShellState
from .syntax import Arithmetic, Block, Literal, Part, Place, ShellVariable, Substitution, Word
from .values import is_known, plain, shown, unknown, unset

_LONGEST_VALUE, _LONGEST_TRIMMED = 100_000, 2000
_BRACES = re.compile(r"\{(?:([0-9]{1,4})\.\.([0-9]{1,4})|([^{}]*,[^{}]*))\}")
_PROCESS = "99999"  # for `$$`, which only ever names a scratch file

Piece = tuple[str, bool] | None
"""Text and whether it is quoted, or a break between two arguments."""


@dataclass
class ExpandedWords:
    words: list[tuple[str, int]] = field(default_factory=list)  # each with its line
    vanished: list[tuple[int, str, int]] = field(default_factory=list)
    """The index, gap and line of each word that was only a variable that is not set."""
    countable: bool = True  # False if a gap may stand for any number of words

    @property
    def texts(self) -> list[str]:
        return [text for text, _ in self.words]


def _alternatives(parts: tuple[Part, ...]) -> Iterator[tuple[Part, ...]]:
    """bash's `{a,b}` and `{1..9}`."""
    for index, part in enumerate(parts):
        if isinstance(part, Literal) and not part.quoted and (found := _BRACES.search(part.text)):
            first, last, listed = found.groups()
            if listed is None:
                padded = any(len(end) > 1 and end[0] == "0" for end in (first, last))
                width, step = padded * max(len(first), len(last)), 1 - 2 * (int(last) < int(first))
                texts = [f"{n:0{width}}" for n in range(int(first), int(last) + step, step)]
            else:
                texts = listed.split(",")
            for text in texts:
                own = Literal(part.text[: found.start()] + text + part.text[found.end() :], False)
                yield from _alternatives((*parts[:index], own, *parts[index + 1 :]))
            return
    yield parts


def _split(pieces: Iterable[Piece]) -> list[list[tuple[str, bool]]]:
    fields: list[list[tuple[str, bool]]] = [[]]
    for piece in pieces:
        if piece is None:
            fields.append([])
        elif piece[0] or piece[1]:
            fields[-1].append(piece)
    return [pieces for pieces in fields if pieces]


def _pattern(pieces: Iterable[Piece]) -> str:
    found = (piece or (" ", True) for piece in pieces)
    return plain("".join(glob.escape(text) if quoted else text for text, quoted in found))


class Expander(ABC):
    def __init__(self, path: Path, state: ShellState, environment: Mapping[str, str]) -> None:
        self.path, self.state, self.environment = path, state, environment
        self.place = Place(path, 1, "")  # the command in hand
        self.consulted: set[str] = set()  # the names whose value came from the environment

    @abstractmethod
    def output_of(self, body: Block) -> str: ...

    @abstractmethod
    def count_step(self) -> None: ...

    def stand_in(self, variable: ShellVariable) -> str | None:
        """A value for a variable that is not set."""
        return None

    def look_up(self, name: str) -> str | None:
        state = self.state
        if name.isdigit():
            return (str(self.path), *state.arguments, None)[
                min(int(name[:9]), len(state.arguments) + 1)
            ]
        special = {
            "#": str(len(state.arguments)),
            "?": unknown("$?") if state.status is None else str(state.status),
            "$": _PROCESS,
            "@": " ".join(state.arguments),
            "*": " ".join(state.arguments),
            "PWD": str(state.files.folder),
            "BASH_SOURCE": str(self.place.path.absolute()),
        }
        if name in special or name in state.variables:
            return special.get(name, state.variables.get(name))
        if name in ("!", "-", "RANDOM", "SECONDS", "LINENO"):
            return unknown(f"${name}")
        if name in self.environment:
            self.consulted.add(name)
        return self.environment.get(name)

    def assign(self, name: str, value: str) -> None:
        self.state.variables[name] = value if len(value) <= _LONGEST_VALUE else unknown(f"${name}")

    def text(self, parts: Sequence[Part]) -> str:
        """With no splitting, as in an assignment."""
        return "".join(piece[0] if piece else " " for piece in self._pieces(parts, split=False))

    def pattern(self, parts: Sequence[Part]) -> str:
        return _pattern(self._pieces(parts, split=False))

    def arguments(self, words: Iterable[Word]) -> ExpandedWords:
        found = ExpandedWords()
        for word in words:
            for parts in _alternatives(word.parts):
                self.count_step()
                for pieces in _split(self._pieces(parts, split=True)):
                    self._add(found, pieces, word.line)
        return found

    def calculated(self, text: str, source: str) -> str:
        value, changes = calculate(text, lambda name: self.look_up(name) or "")
        for name, number in changes.items():
            self.assign(name, unknown(f"${name}") if number is None else str(number))
        return unknown(source) if value is None else str(value)

    def _add(self, found: ExpandedWords, pieces: list[tuple[str, bool]], line: int) -> None:
        text = "".join(text for text, _ in pieces)
        bare = "".join(text for text, quoted in pieces if not quoted)
        found.countable &= is_known(bare)
        if not plain(text) and not any(quoted for _, quoted in pieces):
            found.vanished.append((len(found.words), text, line))
        elif is_pattern(bare) and "\0" not in text:
            names = file_names(_pattern(pieces), self.state.files)
            found.words += [(name, line) for name in names or [text]]
        else:
            found.words.append((text, line))

    def _pieces(self, parts: Sequence[Part], split: bool) -> Iterator[Piece]:
        for index, part in enumerate(parts):
            if isinstance(part, Literal):
                at_home = not index and not part.quoted and part.text.partition("/")[0] == "~"
                home = (self.look_up("HOME") or unset("~")) if at_home else ""
                yield home + part.text[at_home:], part.quoted
            elif isinstance(part, Substitution):
                output = self.output_of(part.body).rstrip("\n")
                yield from self._words(output, part, split)
            elif isinstance(part, Arithmetic):
                yield self.calculated(self.text(part.expression), part.text), True
            else:
                yield from self._variable(part, split)

    def _words(self, value: str, part: Part, split: bool) -> Iterator[Piece]:
        separators = self.state.variables.get("IFS")
        if part.quoted or not split:
            yield value, part.quoted
        elif separators is not None and set(value) & set(separators + " \t\n"):
            yield unknown(f"{part.text}, split by IFS,"), False
        else:
            for index, text in enumerate(re.split("[ \t\n]+", value)):
                yield from [None, (text, False)][not index :]

    def _variable(self, variable: ShellVariable, split: bool) -> Iterator[Piece]:
        name, operator = variable.name, variable.operator
        if name == "@" and variable.quoted and not operator:
            for index, text in enumerate(self.state.arguments):
                yield from [None, (text, True)][not index :]
            return
        value = self.look_up(name) if name else unknown(variable.text)
        value = self.stand_in(variable) if value is None else value
        absent = value is None or (operator[:1] == ":" and not plain(value))
        if operator and not is_known(value or ""):
            value = unknown(variable.text)
        elif operator.endswith("+" if not absent else "-"):
            yield "", variable.quoted
            for piece in self._pieces(variable.operand, split):
                bare = piece is not None and not piece[1]
                yield from self._words(piece[0], variable, split) if piece and bare else [piece]
            return
        elif operator.endswith("+"):
            value = ""
        elif operator.endswith("=") and absent:
            self.assign(name, value := self.text(variable.operand))
        elif operator.endswith("?") and absent:
            cause = f"the script needs {name} to be set. {shown(self.text(variable.operand))}"
            raise InputError(self.place.path, self.place.line, cause.strip(". "))
        elif operator[:1] in ("#", "%", "/") and value is not None:
            value = self._edited(value, variable)
        yield from self._words(unset(f"${name}") if value is None else value, variable, split)

    def _edited(self, value: str, variable: ShellVariable) -> str:
        pattern = self.pattern(variable.operand)
        if "\0" in value + pattern or len(value) > _LONGEST_TRIMMED:
            return unknown(variable.text)
        if variable.operator[0] != "/":
            return trimmed(value, variable.operator, pattern)
        simple = re.fullmatch(r"([\w.-]+)(?:/([\w.-]*))?", pattern)
        if not simple:
            return unknown(variable.text)
        return value.replace(simple[1], simple[2] or "", 1 if variable.operator == "/" else -1)
