"""The parts of a shell script."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


class Place(NamedTuple):
    """A command as it is written, and where."""

    path: Path
    line: int
    text: str


@dataclass(frozen=True)
class Literal:
    text: str
    quoted: bool


@dataclass(frozen=True)
class ShellVariable:
    """`$name`, or `${name OPERATOR operand}`. The name is empty if the form is not understood."""

    text: str
    quoted: bool
    name: str
    operator: str = ""
    operand: tuple[Part, ...] = ()


@dataclass(frozen=True)
class Substitution:
    text: str
    quoted: bool
    body: Block


@dataclass(frozen=True)
class Arithmetic:
    text: str
    quoted: bool
    expression: tuple[Part, ...]


Part = Literal | ShellVariable | Substitution | Arithmetic


@dataclass(frozen=True)
class Word:
    parts: tuple[Part, ...]
    text: str
    line: int


@dataclass
class Redirect:
    descriptor: int
    operator: str
    target: Word
    document: list[Word] = field(default_factory=list)  # a here-document's lines


@dataclass(frozen=True)
class Simple:
    place: Place
    assignments: tuple[Word, ...]
    words: tuple[Word, ...]


@dataclass(frozen=True)
class Redirected:
    place: Place
    body: Node
    redirects: tuple[Redirect, ...]


@dataclass(frozen=True)
class Pipeline:
    place: Place
    commands: Block
    negated: bool


@dataclass(frozen=True)
class AndOr:
    place: Place
    left: Node
    operator: str
    right: Node


@dataclass(frozen=True)
class If:
    place: Place
    condition: Block
    then: Block
    otherwise: Block


@dataclass(frozen=True)
class Case:
    place: Place
    subject: Word
    arms: tuple[tuple[tuple[Word, ...], Block], ...]


@dataclass(frozen=True)
class For:
    place: Place
    name: str
    words: tuple[Word, ...] | None  # None for the arguments
    body: Block


@dataclass(frozen=True)
class While:
    place: Place
    condition: Block
    body: Block
    until: bool = False
    step: Block = ()  # the last part of `for ((...))`


@dataclass(frozen=True)
class Group:
    place: Place
    body: Block
    subshell: bool


@dataclass(frozen=True)
class ShellFunction:
    place: Place
    name: str
    body: Node


Node = Simple | Redirected | Pipeline | AndOr | If | Case | For | While | Group | ShellFunction
Block = tuple[Node, ...]
