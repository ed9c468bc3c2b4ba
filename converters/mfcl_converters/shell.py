"""Split a shell script into simple commands. Nothing is ever run."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from .errors import InputError, StrPath

_TOKEN = re.compile(
    r"""
    (?P<space>(?:[^\S\n]|\\[ \t]*\n)+)
  | (?P<comment>\#[^\n]*)
  | (?P<redirect>\d?(?:<<<|<<-?|>>|>&|<&|[<>])|&>>?)
  | (?P<end>\n|;;?|&&?|\|\|?|[()])
  | (?P<word>(?:
        '[^']*' | "(?:\\.|[^"\\])*" | `[^`]*` | \$\{[^}\n]*\}
      | \$\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)
      | \\(?![ \t]*\n). | [^\s;&|<>()'"`\\]
    )+)
    """,
    re.VERBOSE | re.DOTALL,
)
_QUOTED = re.compile(r"""'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|([^'"\\]+)""", re.DOTALL)
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)(?::?[-=]([^}$`]*))?\})|\$[({@*?$!#]|`")
_LONGEST_VALUE = 100_000


@dataclass
class Command:
    """One simple command. Its words keep their quotes and variables."""

    line: int
    words: list[tuple[str, int]] = field(default_factory=list)  # each with its line
    redirects: list[tuple[str, str]] = field(default_factory=list)  # (operator, target)
    document: list[tuple[str, int]] | None = None  # the lines of its here-document
    literal_document: bool = False  # the delimiter was quoted, so variables stay as they are
    before: str = ""  # the operator that joins it to the command before: &&, || or |
    after: str = ""  # whatever ended it

    @property
    def text(self) -> str:
        parts = [word for word, _ in self.words] + [op + target for op, target in self.redirects]
        return " ".join(parts)


class UnknownValueError(Exception):
    """A word whose value depends on the environment, or on a command's output."""


def substitute(text: str, variables: Mapping[str, str | None]) -> str:
    """Replace `$NAME`, `${NAME}` and `${NAME:-default}`. None marks a value that is not known."""

    def value(match: re.Match[str]) -> str:
        found = variables.get(match[1] or match[2] or "", match[3])
        if found is None or len(found) > _LONGEST_VALUE:
            raise UnknownValueError(match[0] if match[1] or match[2] else text.strip())
        return found

    return _VARIABLE.sub(value, text)


def expand(word: str, variables: Mapping[str, str | None], split: bool = True) -> list[str]:
    """The arguments that a word stands for, once variables are replaced and quotes removed."""
    text = ""
    for single, double, escaped, bare in _QUOTED.findall(word):
        if bare:
            value = substitute(bare, variables)
            text += re.sub(r"\s+", "\0", value) if split else value
        else:
            text += single + substitute(double, variables) + escaped
    return [part for part in text.split("\0") if part]


def split_commands(path: StrPath, text: str) -> Iterator[Command]:
    """Yield the commands of a script in order. Keywords such as `then` stay as first words."""
    text += "\n"
    position, line = 0, 1
    finished: list[Command] = []
    command, operator = Command(line), ""
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise InputError(path, line, "a quotation mark here is never closed")
        position = token.end()
        if token.lastgroup == "redirect":
            operator = token[0]
        elif token.lastgroup == "word":
            if not command.words and not command.redirects:
                command.line = line
            if operator:
                command.redirects.append((operator, token[0]))
            else:
                command.words.append((token[0], line))
            operator = ""
        elif token.lastgroup == "end":
            if operator and token[0] != "(":
                raise InputError(path, line, f"expected a name after {operator}")
            if token[0] in "()":
                command.line = command.line if command.words else line
                command.words.append((token[0], line))
            if command.words or command.redirects:
                command.after = token[0]
                finished.append(command)
                command = Command(line, before=token[0] if token[0] in ("&&", "||", "|") else "")
            operator = ""
        line += token[0].count("\n")
        if token[0] == "\n":
            for done in finished:
                position, line = _read_document(path, text, position, line, done)
            yield from finished
            finished = []
    if finished or command.words:
        raise InputError(path, command.line, "the script ends in the middle of a command")


def _read_document(
    path: StrPath, text: str, position: int, line: int, command: Command
) -> tuple[int, int]:
    """Take the here-documents that a command announces, and return the place after them."""
    for operator, target in command.redirects:
        if operator not in ("<<", "<<-"):
            continue
        delimiter = re.sub(r"""['"\\]""", "", target)
        command.document, command.literal_document = [], delimiter != target
        while True:
            end = text.find("\n", position)
            if end < 0:
                cause = f"no line {delimiter} ends the here-document that starts here"
                raise InputError(path, command.line, cause)
            content, position, line = text[position:end], end + 1, line + 1
            if content.strip() == delimiter:
                break
            command.document.append((content, line - 1))
    return position, line
