"""Read a doitall script as data: its calls of MULTIFAN-CL, and whatever else it would do."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path

from .errors import InputError, StrPath, warn
from .shell import Command, UnknownValueError, expand, split_commands, substitute
from .switches import FlagSetting, Word, parse_settings, parse_switch, read_flag_file, words_of
from .text import read_text

_ASSIGNMENT = re.compile(r"([A-Za-z_]\w*)=(.*)", re.DOTALL)
_OPTION = re.compile(r"--?[A-Za-z]")
_GUARD = re.compile(
    r"(?:\[\[? ! -[fes] (\S+) \]\]?|! \[\[? -[fes] (\S+) \]\]?|test ! -[fes] (\S+))"
)
_PROGRAM = re.compile("mfcl|multifan", re.IGNORECASE)
_PROGRAM_FROM_ENVIRONMENT = "$MFCL"
_WRAPPERS = {"nice", "nohup", "time", "env", "exec"}
_HARMLESS = {":", "true", "echo", "printf", "date", "pwd", "ls", "hostname", "sleep", "ulimit"}
_HARMLESS |= {"chmod", "tee", "wait"}
_OPENERS = {"if", "for", "while", "until", "case", "select", "{"}
_CLOSERS = {"fi", "done", "esac", "}"}
_SUBSTITUTION = re.compile(r"\$\(|`")
_PLAIN_SUBSTITUTION = re.compile(r"(?:\$\(|`)(?:date|pwd|hostname)[\w +%:-]*[)`]")
_LOG = re.compile(r"[0-9-]|/dev/(null|stderr|stdout)|.*\.(log|out|err)|log(file|\.txt)?")


@dataclass(frozen=True)
class Phase:
    """One call of MULTIFAN-CL. File names are as written, relative to the script's folder."""

    line: int
    frq: str
    input: str  # a .par, or the .ini if `makepar`
    output: str
    makepar: bool
    flags: tuple[FlagSetting, ...]
    options: tuple[str, ...]  # every other argument, for the caller to honour or refuse
    unless_exists: str | None = None  # the file in `if [ ! -f 01.par ]; then` around the call


@dataclass(frozen=True)
class ShellCommand:
    """Anything else in the script that might change a file or the order of the phases."""

    line: int
    text: str


@dataclass(frozen=True)
class Doitall:
    """A script. Calls inside a loop, a function or a test are in `commands`, not `phases`."""

    path: Path
    phases: tuple[Phase, ...]
    commands: tuple[ShellCommand, ...]


def read_doitall(path: StrPath) -> Doitall:
    """Read a script without running it. The environment is not consulted."""
    script = _Script(Path(path))
    commands = split_commands(path, read_text(path))
    for command in commands:
        if not script.read(command):
            if any(".frq" in later.text for later in commands):
                warn(path, command.line, "the script exits here, so later calls are left out")
            break
    if script.blocks:
        raise InputError(path, script.blocks[-1].line, "this block is never closed")
    if not script.phases and not any(".frq" in command.text for command in script.commands):
        raise InputError(path, None, "no call of the form `mfclo64 FRQ INPUT OUTPUT ...` found")
    return Doitall(script.path, tuple(script.phases), tuple(script.commands))


def _is_prefix(word: str) -> bool:
    """Whether a word may come before the program's name, as in `nice -n 19 mfclo64`."""
    name = word.rpartition("/")[2]
    return name in _WRAPPERS or bool(_ASSIGNMENT.fullmatch(word) or re.fullmatch(r"-\w+|\d+", word))


@dataclass
class _ShellBlock:
    line: int
    guard: str | None  # None for a block whose condition is not understood


class _Script:
    """The state of the shell as far as it can be known: variables and open blocks."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.variables: dict[str, str | None] = {}
        self.blocks: list[_ShellBlock] = []
        self.phases: list[Phase] = []
        self.commands: list[ShellCommand] = []

    def read(self, command: Command) -> bool:
        """Take in one command. Return False if the script would end there."""
        whole = command
        while command.words and command.words[0][0] in ("then", "do", "else", "{"):
            if command.words[0][0] == "{":
                self.blocks.append(_ShellBlock(command.line, None))
            elif command.words[0][0] == "else" and self.blocks:
                self.blocks[-1].guard = None
            command = replace(command, words=command.words[1:])
        words = [word for word, _ in command.words]
        first = words[0] if words else ""
        certain = all(block.guard for block in self.blocks) and command.before not in ("||", "|")
        certain &= command.before != "&&" or self._follows_phase(command)
        if first in _CLOSERS:
            if not self.blocks:
                raise InputError(self.path, command.line, f"{first} closes no block")
            self.blocks.pop()
        elif first in _OPENERS or (first == "function" and words[-1] == "{"):
            guard = self._guard(command) if first == "if" else None
            self.blocks.append(_ShellBlock(command.line, guard))
            # A plain test changes nothing; what it controls is surfaced in its turn.
            is_test = first == "if" and {"[", "[[", "test"} & set(words[1:3])
            if not is_test or _SUBSTITUTION.search(command.text):
                self._surface(whole)
        elif first == "elif" and self.blocks:
            self.blocks[-1].guard = None
            self._surface(whole)
        elif first == "exit" and certain and not self.blocks and not command.before:
            return False
        elif first == "exit" and (command.before == "||" or words[1:] not in ([], ["0"])):
            pass  # an exit on failure, which is what a fit does anyway
        elif not (
            self._is_harmless(command, words)
            or (not command.redirects and self._assign(words, certain and not self.blocks))
            or (certain and self._call(command))
        ):
            self._surface(whole)
        return True

    def _follows_phase(self, command: Command) -> bool:
        last = self.commands[-1].line if self.commands else 0
        return bool(self.phases) and last < self.phases[-1].line <= command.line

    def _surface(self, command: Command) -> None:
        self.commands.append(ShellCommand(command.line, command.text))

    def _guard(self, command: Command) -> str | None:
        match = _GUARD.fullmatch(" ".join(word for word, _ in command.words[1:]))
        if match is None or command.after in ("&&", "||"):
            return None
        try:
            return "".join(expand(match[1] or match[2] or match[3], self.variables))
        except UnknownValueError:
            return None

    def _is_harmless(self, command: Command, words: Sequence[str]) -> bool:
        """Whether a command can only print, or write to a log."""
        written = [target for operator, target in command.redirects if ">" in operator]
        if words[:1] == ["tee"]:
            written += [word for word in words[1:] if not word.startswith("-")]
        if not all(_LOG.fullmatch(target.strip("\"'")) for target in written):
            return False
        if _SUBSTITUTION.search(_PLAIN_SUBSTITUTION.sub("", command.text)):
            return False
        if words[:1] == ["set"]:
            return all(word[0] in "-+" or word.isalpha() for word in words[1:])
        return not words or words[0] in _HARMLESS

    def _assign(self, words: Sequence[str], certain: bool) -> bool:
        """Record `NAME=value` words. Return whether that was all, and ran no command."""
        exported = words[:1] in (["export"], ["readonly"])
        matches = [_ASSIGNMENT.fullmatch(word) for word in words[exported:]]
        if not words or not (exported or all(matches)):
            return False
        for match in filter(None, matches):
            try:
                value = "".join(expand(match[2], self.variables, split=False))
                self.variables[match[1]] = value if certain else None
            except UnknownValueError:
                self.variables[match[1]] = None
        return not _SUBSTITUTION.search(_PLAIN_SUBSTITUTION.sub("", " ".join(words)))

    def _arguments(self, command: Command) -> list[Word] | None:
        """The arguments of a call of MULTIFAN-CL, or None if this is another command."""
        words: list[Word] = []
        unknown: list[InputError] = []
        for word, line in command.words:
            started = any(not _is_prefix(earlier) for earlier, _ in words)
            try:
                parts = expand(word, self.variables)
            except UnknownValueError as error:
                parts = [word] if started or _ASSIGNMENT.fullmatch(word) else []
                unknown += [self._unknown(line, error)] if started else []
            if not parts and not started and "$" in word:
                parts = [_PROGRAM_FROM_ENVIRONMENT]
            words += [(part, line) for part in parts]
        program, *arguments = list(dropwhile(lambda word: _is_prefix(word[0]), words)) or [("", 0)]
        if not arguments or not _PROGRAM.search(re.split(r"[/\\]", program[0])[-1]):
            return None
        if unknown and (program[0] != _PROGRAM_FROM_ENVIRONMENT or ".frq" in command.text):
            raise unknown[0]
        return arguments if arguments[0][0].lower().endswith(".frq") else None

    def _unknown(self, line: int, unknown: UnknownValueError) -> InputError:
        cause = f"the value of {unknown} is not known without running the script; set it plainly"
        return InputError(self.path, line, cause)

    def _call(self, command: Command) -> bool:
        arguments = self._arguments(command)
        if arguments is None:
            return False
        names = [word for word, _ in arguments[:3]]
        if len(names) < 3 or any(map(_OPTION.match, names)):
            cause = "a call needs three files: the .frq, the input .par or .ini, and the output"
            raise InputError(self.path, command.line, cause)
        groups: list[list[Word]] = [[]]
        for word in arguments[3:]:
            if _OPTION.match(word[0]):
                groups.append([])
            groups[-1].append(word)
        # Given -file, MULTIFAN-CL does not look at -switch.
        given = [group[0][0] for group in groups[1:]]
        source = "-file" if "-file" in given else "-switch"
        flags: tuple[FlagSetting, ...] = ()
        if source in given:
            rest = groups.pop(given.index(source) + 1)[1:]
            if source == "-file":
                flags = self._file_flags(command, rest)
            else:
                flags = parse_switch(self.path, command.line, rest)
        options = tuple(word for group in groups for word, _ in group if word != "-makepar")
        guard = self.blocks[-1].guard if self.blocks else None
        frq, start, output = names
        self.phases.append(
            Phase(command.line, frq, start, output, "-makepar" in given, flags, options, guard)
        )
        return True

    def _file_flags(self, command: Command, names: Sequence[Word]) -> tuple[FlagSetting, ...]:
        if len(names) != 1:
            raise InputError(self.path, command.line, "-file must be followed by one name, or -")
        name = names[0][0]
        try:
            if name == "-" and command.document is not None:
                lines = [(text.partition("#")[0], line) for text, line in command.document]
                return parse_settings(self.path, words_of(self._filled(command, lines)))
            if name == "-":
                inputs = [target for operator, target in command.redirects if operator == "<"]
                if not inputs:
                    raise InputError(self.path, command.line, "-file - needs a here-document")
                name = "".join(expand(inputs[-1], self.variables))
        except UnknownValueError as unknown:
            raise self._unknown(command.line, unknown) from None
        flag_file = self.path.parent / name
        if not os.path.isfile(flag_file):  # noqa: PTH113 - pathlib raises on a very long name
            cause = f"the flag file {name} is not beside the script"
            raise InputError(self.path, command.line, cause)
        return read_flag_file(flag_file)

    def _filled(self, command: Command, lines: list[tuple[str, int]]) -> list[tuple[str, int]]:
        if command.literal_document:
            return lines
        filled = []
        for text, line in lines:
            try:
                filled.append((substitute(text, self.variables), line))
            except UnknownValueError as unknown:
                raise self._unknown(line, unknown) from None
        return filled
