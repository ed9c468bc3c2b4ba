"""The grammar of a shell script: that of sh, with the common additions of bash."""

import re
from pathlib import Path

from .scanner import Scanner
from .syntax import (
    AndOr,
    Arithmetic,
    Block,
    Case,
    For,
    Group,
    If,
    Literal,
    Node,
    Part,
    Pipeline,
    Place,
    Redirect,
    Redirected,
    ShellFunction,
    ShellVariable,
    Simple,
    While,
    Word,
)

ASSIGNMENT = re.compile(r"([A-Za-z_][A-Za-z0-9_]*)(\+?)=")
_KEYWORD = re.compile(
    r"(?:if|then|elif|else|fi|case|in|esac|for|while|until|do|done|function|[{}!]|\[\[|\]\])"
    r"(?=[\s;&|<>()]|\Z)|;;|\(\(|[()]|\Z"
)
_CLOSERS = {"then", "elif", "else", "fi", "esac", "do", "done", "}", ")", ";;", ""}
_REDIRECT = re.compile(r"([0-9]?)(<<<|<<-?|>>|>&|<&|>\||[<>]|&>>?)")
_SEPARATOR = re.compile(r";(?!;)|&(?![&>])|(?=\n)")
_AND_OR, _PIPE = re.compile(r"&&|\|\|"), re.compile(r"\|(?!\|)&?")
_DEFINITION = re.compile(r"([\w.-]+)[ \t]*\([ \t]*\)")
_NAMED = re.compile(r"[ \t]*([\w.-]+)(?:[ \t]*\([ \t]*\))?")
_TEST_OPERATOR, _BLANK = re.compile(r"&&|\|\||[<>()]"), re.compile(r"\s|\Z")


def parse(path: Path, text: str, line: int = 1) -> Block:
    parser = _Parser(path, text + "\n", line)
    block = parser.block()
    if closer := parser.keyword():
        parser.fail(f"{closer} closes no block")
    return block


def _plain_word(text: str, line: int) -> Word:
    return Word((Literal(text, False),), text, line)


def _calculation(place: Place, expression: tuple[Part, ...]) -> Simple:
    """`((expression))` succeeds unless its value is 0."""
    value = Word((Arithmetic(place.text, True, expression),), place.text, place.line)
    test, unequal, zero = (_plain_word(text, place.line) for text in ("test", "-ne", "0"))
    return Simple(place, (), (test, value, unequal, zero))


class _Parser(Scanner):
    def commands_in_parentheses(self) -> Block:
        return self._block_until(")", self.line)

    def commands_of(self, text: str, line: int) -> Block:
        return parse(self.path, text, line)

    def keyword(self) -> str | None:
        """The one that comes next; it is empty at the end of the text."""
        self.skip_blanks()
        found = self.peek(_KEYWORD)
        return found[0] if found else None

    def block(self) -> Block:
        nodes: list[Node] = []
        self.skip_lines()
        while self.keyword() not in _CLOSERS:
            node = self._and_or()
            self.skip_blanks()
            nodes.append(Group(node.place, (node,), subshell=True) if self.at("&") else node)
            if not self.take(_SEPARATOR) and self.keyword() not in _CLOSERS:
                self._unexpected()
            self.skip_lines()
        return tuple(nodes)

    def _unexpected(self) -> None:
        rest = self.text[self.position :].partition("\n")[0][:40]
        self.fail(f"`{rest}` is not understood here" if rest else "this command is cut short")

    def _accept(self, keyword: str) -> bool:
        return self.keyword() == keyword and bool(self.advance(len(keyword)))

    def _expect(self, keyword: str, opened: int) -> None:
        self.skip_lines()
        if not self._accept(keyword):
            self.fail(f"this block is never closed: expected {keyword} by line {self.line}", opened)

    def _block_until(self, keyword: str, opened: int) -> Block:
        block = self.block()
        self._expect(keyword, opened)
        return block

    def _needed_word(self) -> Word:
        while (word := self.word()) is None:
            self._unexpected()
        return word

    def _place(self) -> Place:
        return Place(self.path, self.line, self.text[self.position :].partition("\n")[0].strip())

    def _and_or(self) -> Node:
        place, node = self._place(), self._pipeline()
        while operator := self.take(_AND_OR):
            self.skip_lines()
            node = AndOr(place, node, operator[0], self._pipeline())
        return node

    def _pipeline(self) -> Node:
        place, negated = self._place(), self._accept("!")
        commands = [self._command()]
        while self.take(_PIPE):
            self.skip_lines()
            commands.append(self._command())
        return Pipeline(place, tuple(commands), negated) if negated or commands[1:] else commands[0]

    def _command(self) -> Node:
        keyword, place = self.keyword(), self._place()
        redirects: list[Redirect] = []
        if keyword in _CLOSERS:
            self._unexpected()
        if named := self.take(_NAMED) if self._accept("function") else self.take(_DEFINITION):
            self.skip_lines()
            return ShellFunction(place, named[1], self._command())
        node = self._compound(place) or self._simple(redirects)
        while redirect := self._redirect():
            redirects.append(redirect)
        return Redirected(node.place, node, tuple(redirects)) if redirects else node

    def _compound(self, place: Place) -> Node | None:
        if self._accept("if"):
            return self._if(place)
        if self._accept("case"):
            return self._case(place)
        if self._accept("for"):
            return self._counted(place) if self._accept("((") else self._for(place)
        if self._accept("while") or self._accept("until"):
            condition = self._block_until("do", place.line)
            body = self._block_until("done", place.line)
            return While(place, condition, body, until=place.text.startswith("until"))
        if self._accept("(("):
            return _calculation(place, self.expression())
        if self._accept("("):
            return Group(place, self._block_until(")", place.line), subshell=True)
        if self._accept("{"):
            return Group(place, self._block_until("}", place.line), subshell=False)
        return self._test(place) if self._accept("[[") else None

    def _if(self, place: Place) -> If:
        condition, then = self._block_until("then", place.line), self.block()
        further = self._place()
        if self._accept("elif"):
            return If(place, condition, then, (self._if(further),))
        otherwise = self.block() if self._accept("else") else ()
        self._expect("fi", place.line)
        return If(place, condition, then, otherwise)

    def _case(self, place: Place) -> Case:
        subject, arms = self._needed_word(), []
        self._expect("in", place.line)
        self.skip_lines()
        while self.keyword() not in ("esac", ""):
            self._accept("(")
            patterns = [self._needed_word()]
            while not self._accept(")"):
                if not self.take(_PIPE):
                    self._unexpected()
                patterns.append(self._needed_word())
            arms.append((tuple(patterns), self.block()))
            if not self._accept(";;"):
                break
            self.skip_lines()
        self._expect("esac", place.line)
        return Case(place, subject, tuple(arms))

    def _loop_body(self, place: Place) -> Block:
        self.skip_blanks()
        self.take(_SEPARATOR)
        self._expect("do", place.line)
        return self._block_until("done", place.line)

    def _for(self, place: Place) -> For:
        name = self._needed_word().text
        self.skip_lines()
        words = tuple(iter(self.word, None)) if self._accept("in") else None
        return For(place, name, words, self._loop_body(place))

    def _counted(self, place: Place) -> Group:
        """`for ((first; condition; step))`"""
        clauses: list[list[Part]] = [[]]
        for part in self.expression():
            if isinstance(part, Literal):
                first, *others = (Literal(text, True) for text in part.text.split(";"))
                clauses[-1].append(first)
                clauses += [[other] for other in others]
            else:
                clauses[-1].append(part)
        if len(clauses) != 3:
            self.fail("`for ((...))` needs three parts", place.line)
        start, condition, step = (_calculation(place, tuple(clause)) for clause in clauses)
        ignored = [Pipeline(place, (node,), negated=True) for node in (start, step)]  # by `set -e`
        loop = While(place, (condition,), self._loop_body(place), step=(ignored[1],))
        return Group(place, (ignored[0], loop), subshell=False)

    def _test(self, place: Place) -> Simple:
        words = [_plain_word("[[", place.line)]
        while not self._accept("]]"):
            if words[-1].text == "=~" and (expression := self.word(_BLANK)):
                words.append(expression)
            elif operator := self.take(_TEST_OPERATOR):
                words.append(_plain_word(operator[0], self.line))
                self.skip_lines()
            else:
                words.append(self._needed_word())
        return Simple(place, (), tuple(words))

    def _simple(self, redirects: list[Redirect]) -> Simple:
        line = self.line
        assignments: list[Word] = []
        words: list[Word] = []
        while True:
            if redirect := self._redirect():
                redirects.append(redirect)
            elif word := self.word():
                word = self._array(word) if self.at("(") and word.text.endswith("=") else word
                (assignments if not words and ASSIGNMENT.match(word.text) else words).append(word)
            else:
                break
        texts = [word.text for word in assignments + words]
        texts += [redirect.operator + redirect.target.text for redirect in redirects]
        if not texts:
            self._unexpected()
        return Simple(Place(self.path, line, " ".join(texts)), tuple(assignments), tuple(words))

    def _array(self, name: Word) -> Word:
        """`NAME=(...)`, whose value is left unknown."""
        self.advance(1)
        parts: list[Part] = [*name.parts, ShellVariable(f"{name.text}(...)", True, "")]
        self.skip_lines()
        while not self._accept(")"):
            parts += self._needed_word().parts
            self.skip_lines()
        return Word(tuple(parts), f"{name.text}(...)", name.line)

    def _redirect(self) -> Redirect | None:
        self.skip_blanks()
        found = self.take(_REDIRECT)
        if not found:
            return None
        descriptor, operator = found.groups()
        target = self.word() or self.fail(f"expected a name after {operator}")
        redirect = Redirect(int(descriptor or operator[0] != "<"), operator, target)
        if operator in ("<<", "<<-"):
            self.awaited.append(redirect)
        return redirect
