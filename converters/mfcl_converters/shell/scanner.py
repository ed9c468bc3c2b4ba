"""The words of a shell script, with their quotes, variables and here-documents."""

import re
from abc import ABC, abstractmethod
from pathlib import Path
from typing import NoReturn

from ..errors import InputError
from .syntax import Arithmetic, Block, Literal, Part, Redirect, ShellVariable, Substitution, Word

_BLANKS = re.compile(r"(?:[^\S\n]|\\[ \t]*\n)*(?:#[^\n]*)?")
_END_OF_WORD = re.compile(r"[\s;&|<>()]|\\[ \t]+\n|\Z")
_END_OF_LINE = re.compile(r"\n|\Z")
_QUOTE, _BRACE, _PARENTHESIS = re.compile('"'), re.compile("}"), re.compile("[()]")
_PLAIN = re.compile(r"[\w./=-]+|.", re.DOTALL)
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*|[0-9@*#?$!-]")
_BRACED = re.compile(r"([A-Za-z_][A-Za-z0-9_]*|[0-9]+|[@*#?$])(:?[-=+?]|##?|%%?|//?|(?=\}))")
_BACKQUOTED = re.compile(r"`((?:\\.|[^`\\])*)`", re.DOTALL)


class Scanner(ABC):
    def __init__(self, path: Path, text: str, line: int = 1) -> None:
        self.path, self.text, self.line = path, text, line
        self.position = 0
        self.awaited: list[Redirect] = []  # here-documents that start on the next line

    @abstractmethod
    def commands_in_parentheses(self) -> Block:
        """Up to and including the closing one."""

    @abstractmethod
    def commands_of(self, text: str, line: int) -> Block: ...

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        raise InputError(self.path, line or self.line, cause)

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.position)

    def at(self, text: str) -> bool:
        return self.text.startswith(text, self.position)

    def advance(self, count: int) -> str:
        passed = self.text[self.position : self.position + count]
        self.position += len(passed)
        self.line += passed.count("\n")
        return passed

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := self.peek(pattern):
            self.advance(len(found[0]))
        return found

    def skip_blanks(self) -> None:
        self.take(_BLANKS)

    def skip_lines(self) -> None:
        self.skip_blanks()
        while self.at("\n"):
            self.advance(1)
            awaited, self.awaited = self.awaited, []
            for redirect in awaited:
                self._document(redirect)
            self.skip_blanks()

    def word(self, end: re.Pattern[str] = _END_OF_WORD) -> Word | None:
        self.skip_blanks()
        start, line = self.position, self.line
        parts = self._parts(end, quoted=False)
        return Word(parts, self.text[start : self.position], line) if parts else None

    def expression(self) -> tuple[Part, ...]:
        """What follows `((`, up to and including `))`."""
        parts: list[Part] = []
        depth = 0
        while True:
            parts += self._parts(_PARENTHESIS, quoted=True)
            if not depth and self.at("))"):
                self.advance(2)
                return tuple(parts)
            depth += 1 if self.at("(") else -1
            parts.append(Literal(self.advance(1), True))

    def _parts(self, end: re.Pattern[str], quoted: bool, quotes: str = "") -> tuple[Part, ...]:
        """`quotes` are the quotation marks that still count if the text is already quoted."""
        parts: list[Part] = []
        line, quotes = self.line, quotes if quoted else "'\""
        while not self.peek(end):
            if self.position == len(self.text):
                self.fail("a quotation mark or bracket here is never closed", line)
            if self.at("\\\n"):
                self.advance(2)
            elif self.at("\\"):
                parts.append(self._escaped(quoted, '$`\\"' if end is _QUOTE else "$`\\"))
            elif self.at("$") or self.at("`"):
                parts.append(self._expansion(quoted))
            elif self.text[self.position] in quotes:
                parts += self._quotation()
            elif plain := self.take(_PLAIN):
                before = parts[-1] if parts else None
                if isinstance(before, Literal) and before.quoted == quoted:
                    parts[-1] = Literal(before.text + plain[0], quoted)
                else:
                    parts.append(Literal(plain[0], quoted))
        return tuple(parts)

    def _escaped(self, quoted: bool, special: str) -> Literal:
        pair = self.advance(2)
        return Literal(pair[1:] if not quoted or pair[1:] in special else pair, True)

    def _quotation(self) -> tuple[Part, ...]:
        if self.advance(1) == '"':
            parts = self._parts(_QUOTE, quoted=True) or (Literal("", True),)
        else:
            end = self.text.find("'", self.position)
            if end < 0:
                self.fail("a quotation mark here is never closed")
            parts = (Literal(self.advance(end - self.position), True),)
        self.advance(1)
        return parts

    def _expansion(self, quoted: bool) -> Part:
        start, line = self.position, self.line
        if self.at("`"):
            found = self.take(_BACKQUOTED) or self.fail("a quotation mark here is never closed")
            body = self.commands_of(re.sub(r"\\([$`\\])", r"\1", found[1]), line)
            return Substitution(found[0], quoted, body)
        self.advance(1)
        if self.at("(("):
            self.advance(2)
            expression = self.expression()
            return Arithmetic(self.text[start : self.position], quoted, expression)
        if self.at("("):
            self.advance(1)
            body = self.commands_in_parentheses()
            return Substitution(self.text[start : self.position], quoted, body)
        if self.at("{"):
            self.advance(1)
            braced = self.take(_BRACED)
            name, operator = braced.groups() if braced else ("", "")
            is_pattern = operator[:1] in ("#", "%", "/")
            operand = self._parts(_BRACE, quoted and not is_pattern, quotes='"')
            self.advance(1)
            return ShellVariable(self.text[start : self.position], quoted, name, operator, operand)
        if self.at("'") and not quoted:  # bash's $'...'
            self._quotation()
            return ShellVariable(self.text[start : self.position], True, "")
        plain = self.take(_NAME)
        return ShellVariable(f"${plain[0]}", quoted, plain[0]) if plain else Literal("$", quoted)

    def _document(self, redirect: Redirect) -> None:
        """Unlike the shell, this allows blanks around the line that ends it."""
        delimiter = re.sub(r"""['"\\]""", "", redirect.target.text)
        last = re.compile(rf"[^\S\n]*{re.escape(delimiter)}[^\S\n]*(\n|\Z)")
        while not self.take(last):
            if self.position == len(self.text):
                cause = f"no line {delimiter} ends the here-document that starts here"
                self.fail(cause, redirect.target.line)
            line, text = self.line, self.text[self.position :].partition("\n")[0]
            if delimiter == redirect.target.text:
                parts = self._parts(_END_OF_LINE, quoted=True)
            else:
                parts = (Literal(self.advance(len(text)), True),)
            self.advance(1)
            redirect.document.append(Word(parts, text, line))
