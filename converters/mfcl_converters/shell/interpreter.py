"""A script's simple commands: assignments, functions, and the commands that can be followed."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from .conditions import outcome
from .copying import CHANGES
from .expansion import ExpandedWords
from .files import File, content_of
from .flow import Flow, Jump
from .parser import ASSIGNMENT, parse
from .printing import PRINTERS, only_prints
from .state import ShellState, Status
from .syntax import Literal, ShellFunction, Simple, Word
from .values import Content, TextLine, first_gap, is_known, joined, plain, shown, unknown

_DECLARING = {"export", "readonly", "local", "declare", "typeset"}
_WITHOUT_EFFECT = {":", "true", "sleep", "ulimit", "umask", "chmod", "wait", "sync", "clear"}
_PLAIN_OPTIONS = re.compile(r"[-+][aeEuvxo]+|pipefail|errexit|errtrace|nounset|xtrace|verbose")


class Interpreter(Flow):
    def __init__(self, path: Path, state: ShellState, environment: Mapping[str, str]) -> None:
        super().__init__(path, state, environment)
        self.tested: list[Path] = []  # the files on disk that the script looks for
        self._hidden_by_locals: list[dict[str, str | None]] = []
        self._commands: dict[str, Callable[[list[str]], Status]] = {
            "false": lambda words: 1,
            "test": lambda words: self._test(words),
            "[": lambda words: self._test(words[:-1]) if words[-1:] == ["]"] else 2,
            "cd": self._cd,
            "pwd": lambda words: self._say(f"{self.state.files.folder}\n"),
            "cat": self._cat,
            "tee": self._tee,
            "mktemp": self._mktemp,
            ".": self._source,
            "source": self._source,
            "eval": self._eval,
            "set": self._set,
            "shift": self._shift,
            "unset": self._unset,
            "let": self._let,
            "read": self._read,
            "getopts": lambda words: 1 if not self.state.arguments else self._not_followed(),
            "trap": self._trap,
            "which": self._which,
            "type": self._which,
            "command": self._find_command,
        }

    @abstractmethod
    def is_program(self, name: str) -> bool:
        """Whether this names the program whose calls are wanted. It is taken to be installed."""

    @abstractmethod
    def call(self, arguments: ExpandedWords) -> bool:
        """Take in a call of that program, or return False for any other command."""

    def take_input(self) -> Content | None:
        given = self.state.input
        self.state.input = None if given is None else ()
        return given

    def simple(self, node: Simple) -> None:
        first = node.words[0].text if node.words else ""
        if not first:
            substitutes = "$(" in node.place.text.replace("$((", "") or "`" in node.place.text
            for word in node.assignments:
                self._assignment(word)
            self.state.status = self.state.status if substitutes else 0
        elif first in _DECLARING:
            self._declare(first, node.words[1:])
        elif first == "[[":
            self.state.status = self._extended_test(node.words[1:])
        else:
            arguments = self.arguments(node.words)
            names = [word.text.partition("=")[0].rstrip("+") for word in node.assignments]
            before = {name: self.look_up(name) for name in names}
            for word in node.assignments:
                self._assignment(word)
            status = self._command(arguments)
            self.state.status = status
            self.state.variables |= before

    def _assignment(self, word: Word) -> None:
        first, found = word.parts[0], ASSIGNMENT.match(word.text)
        if not found or not isinstance(first, Literal):
            return
        value = self.text([Literal(first.text[found.end() :], False), *word.parts[1:]])
        self.assign(found[1], ((self.look_up(found[1]) or "") if found[2] else "") + value)

    def _declare(self, command: str, words: Sequence[Word]) -> None:
        is_local = command in ("local", "declare", "typeset") and self._hidden_by_locals
        for word in words:
            name = word.text.partition("=")[0].rstrip("+")
            if not name.isidentifier() and name not in ("-r", "-x", "-a", "-f"):
                self._not_followed()
            elif is_local and name not in self._hidden_by_locals[-1]:
                self._hidden_by_locals[-1][name] = self.look_up(name)
                if "=" not in word.text:
                    self.state.variables[name] = None
            self._assignment(word)
        self.state.status = 0

    def _command(self, arguments: ExpandedWords) -> Status:
        if not arguments.words:
            return 0
        name, *words = arguments.texts
        if name in self.state.functions:
            return self._function(self.state.functions[name], words, arguments.countable)
        name = re.sub("^(/usr)?/bin/", "", plain(name))
        if name in ("exit", "return", "break", "continue"):
            self._jump(name, [plain(word) for word in words])
        self.said = ""
        if self.call(arguments):
            self.print(self.gap())
            if name == "exec":
                self._jump("exit", ["0"])
            return 0
        if name in _WITHOUT_EFFECT or (name == "exec" and not words):
            return 0
        if name in ("cd", *CHANGES) and (arguments.vanished or "\0" in "".join(words)):
            if name == "mkdir" or (name == "sed" and only_prints(name, words)):
                self.print(self.gap())
                return None
            return self._not_followed()
        if name in self._commands:
            return self._commands[name](words)
        return self._program(name, words)

    def _program(self, name: str, words: list[str]) -> Status:
        if name in PRINTERS and [name, *words[:1]] != ["printf", "-v"]:
            text = PRINTERS[name](words)
            if text is not None:
                return self._say(text) or int(name == "expr" and text == "0\n")
            self.print(self.gap())
            return 0 if name in ("echo", "printf") else None
        if only_prints(name, words):
            self.state.input = self.state.input and self.gap()
            self.print(self.gap())
            return None
        if name in CHANGES and CHANGES[name](self.state.files, self.place, words):
            self.record(followed=True)
            return 0
        return self._not_followed()

    def _not_followed(self) -> Status:
        self.record(followed=False)
        self.print(self.gap())
        return None

    def _say(self, text: str) -> int:
        self.said = shown(text).strip()
        self.print((TextLine(text, self.place.path, self.place.line),))
        return 0

    def _jump(self, kind: str, words: Sequence[str]) -> None:
        if kind in ("break", "continue"):
            if words not in ([], ["1"]):
                self.refuse(f"`{self.place.text}` cannot be followed")
            self.state.status = 0
        elif words:
            self.state.status = int(words[0]) if re.fullmatch("-?[0-9]{1,9}", words[0]) else None
        elif kind == "exit" and not self.subshells:
            self.state.status = 0  # whatever the last test gave, no failure is meant
        raise Jump(kind, self.place, self.guard)

    def _until_return(self, action: Callable[[], None]) -> Status:
        try:
            action()
        except Jump as jump:
            if jump.kind != "return":
                raise
        return self.state.status

    def _function(self, function: ShellFunction, words: list[str], countable: bool) -> Status:
        if not countable:
            first = next(index for index, word in enumerate(words) if not is_known(word))
            words = words[:first] + [words[first]] * max(9, len(words))
        outer, self.state.arguments = self.state.arguments, tuple(words)
        self._hidden_by_locals.append({})
        try:
            return self._until_return(lambda: self.run((function.body,)))
        finally:
            self.state.variables |= self._hidden_by_locals.pop()
            self.state.arguments = outer

    def _test(self, words: Sequence[str], extended: bool = False) -> Status:
        found = outcome(words, self._file_test, extended)
        return None if found is None else int(not found)

    def _extended_test(self, words: Sequence[Word]) -> Status:
        texts = []
        for before, word in zip([None, *words], words, strict=False):
            sign = before.text if before else ""
            if sign == "=~" and any(part.quoted for part in word.parts):
                texts.append(unknown(word.text))
            else:
                texts.append((self.pattern if sign in ("=", "==", "!=") else self.text)(word.parts))
        return self._test(texts, extended=True)

    def _file_test(self, operator: str, name: str) -> bool | None:
        file = self.state.files.find(name)
        if operator not in ("-e", "-f", "-s", "-d", "-r", "-x"):
            return None
        if not name:
            return False
        if operator != "-d" and not file.is_folder and self.is_program(name):
            return True
        if file.original and not file.changed_by and not file.is_folder:
            self.tested.append(file.path)
        if not file.exists:
            self.absent = name
            return file.exists
        if operator in ("-f", "-d"):
            return file.is_folder == (operator == "-d")
        if operator == "-s" and file.original:
            return file.original.stat().st_size > 0
        if operator == "-s" and file.phase is None:
            text = plain(joined(content_of(file, self.place)))
            return bool(text) if is_known(text) else None
        return None if operator == "-x" else True

    def _cd(self, words: list[str]) -> Status:
        names = [word for word in words if word not in ("--", "-P", "-L")]
        files = self.state.files
        if len(names) != 1 or not files.find(names[0]).is_folder:
            return self._not_followed()
        if files.locate(names[0]) != files.folder:
            files.folder = files.locate(names[0])
            self.record(followed=True)
        return 0

    def _cat(self, words: list[str]) -> Status:
        status: Status = 0
        for name in words or ["-"]:
            if name == "-":
                given = self.take_input()
                self.print(self.gap() if given is None else given)
            elif "\0" in name or not self.state.files.find(name).exists:
                self.print(self.gap())
                status = None
            else:
                self.print(content_of(self.state.files.find(name), self.place))
        return status

    def _tee(self, words: list[str]) -> Status:
        given = self.take_input()
        content = self.gap() if given is None else given
        for name in words:
            if not name.startswith("-"):
                self.write(name, content, append="-a" in words or "--append" in words)
        self.print(content)
        return 0

    def _mktemp(self, words: list[str]) -> Status:
        files = self.state.files
        path = files.locate(f"/mktemp/{len(files.changed)}")
        files.put(File(path, is_folder="-d" in words, content=()), self.place)
        return self._say(f"{path}\n")

    def _source(self, words: list[str]) -> Status:
        if len(words) != 1 or "\0" in words[0]:
            return self._not_followed()
        file = self.state.files.find(words[0])
        text = joined(content_of(file, self.place))
        if "\0" in text:
            return self._not_followed()
        self.record(followed=True)
        block = parse(file.original or file.path, text)
        return self._until_return(lambda: self.run(block))

    def _eval(self, words: list[str]) -> Status:
        if first_gap(" ".join(words)):
            return self._not_followed()
        self.run(parse(self.place.path, " ".join(words), self.place.line))
        return self.state.status

    def _set(self, words: list[str]) -> Status:
        if words[:1] == ["--"] and is_known(*words):
            self.state.arguments = tuple(words[1:])
            return 0
        if not all(map(_PLAIN_OPTIONS.fullmatch, words)) or (words and words[0][0] not in "-+"):
            return self._not_followed()
        for before, word in zip(["", *words], words, strict=False):
            if word == "errexit" or (word[0] in "-+" and "e" in word):
                self.state.stops_on_failure = (before if word == "errexit" else word)[0] == "-"
        return 0

    def _shift(self, words: list[str]) -> Status:
        if not re.fullmatch("[0-9]{0,3}", "".join(words)):
            return self._not_followed()
        count = int("".join(words) or 1)
        if count > len(self.state.arguments):
            return 1
        self.state.arguments = self.state.arguments[count:]
        return 0

    def _unset(self, words: list[str]) -> Status:
        if not all(word.isidentifier() or word == "-v" for word in words):
            return self._not_followed()
        self.state.variables |= dict.fromkeys(words)
        return 0

    def _let(self, words: list[str]) -> Status:
        values = [self.calculated(word, self.place.text) for word in words]
        return int(values[-1] == "0") if values and is_known(values[-1]) else None

    def _read(self, words: list[str]) -> Status:
        for name in [word for word in words if word.isidentifier()] or ["REPLY"]:
            self.assign(name, unknown(f"${name}"))
        self.state.input = self.state.input and self.gap()
        return None

    def _trap(self, words: list[str]) -> Status:
        """What is done at the end, or on a signal, matters only if it is another fit."""
        action = "".join(words[:1])
        if {"DEBUG", "RETURN"} & set(words) or any(map(self.is_program, action.split())):
            return self._not_followed()
        return 0

    def _find_command(self, words: list[str]) -> Status:
        return self._which(words[1:]) if words[:1] == ["-v"] else self._not_followed()

    def _which(self, words: list[str]) -> Status:
        if len(words) == 1 and self.is_program(words[0]):
            return self._say(f"{words[0]}\n")
        self.print(self.gap())
        return None
