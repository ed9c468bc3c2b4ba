"""Find the calls of MULTIFAN-CL as a script is followed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from itertools import groupby
from pathlib import Path

from .errors import InputError
from .shell.expansion import ExpandedWords
from .shell.files import File, Files, content_of
from .shell.interpreter import Interpreter
from .shell.parser import ASSIGNMENT
from .shell.state import ShellState
from .shell.syntax import Block, ShellVariable, Simple
from .shell.syntax import Word as ShellWord
from .shell.values import Content, first_gap, is_known, plain, whole_lines
from .switches import FlagSetting, Word, parse_settings, parse_switch, words_of

_OPTION = re.compile(r"--?[A-Za-z]")
_PROGRAM = re.compile("mfcl|multifan", re.IGNORECASE)
_EXECUTABLE = re.compile(r"[^.]*(\.[0-9][\w-]*)*(\.exe)?")
_WRAPPERS = {"nice", "nohup", "time", "env", "exec", "command", "stdbuf", "ionice"}
_REPORTS = r".*\.(rep|rpt|hes|var|cor|dep|dp2|fit)|test_plot_output|n?eigenvalues|fishmort2?"
_BESIDE_THE_DATA = re.compile(rf"{_REPORTS}|.*\.(ini|par|log|out|err|sh|txt|csv|gz|tgz|zip|bak)")
_OTHER_DATA = re.compile(r".*\.dat|labels\.tmp")
# Where a job scheduler puts a job's files, the script among them.
_JOB_FOLDERS = {"_CONDOR_SCRATCH_DIR", "SLURM_SUBMIT_DIR", "PBS_O_WORKDIR", "SGE_O_WORKDIR"}
_NO_FILE = File(Path(), exists=False)


@dataclass(frozen=True)
class Phase:
    """One call of MULTIFAN-CL. File names are as written, once variables are replaced."""

    line: int
    frq: str
    input: str  # a .par, or the .ini if `makepar`
    output: str
    makepar: bool
    flags: tuple[FlagSetting, ...]
    options: tuple[str, ...]  # every other argument, for the caller to honour or refuse
    unless_exists: str | None = None  # the file in `if [ ! -f 01.par ]; then` around the call
    path: Path | None = None  # the script, or a file that it takes in with `.`
    start: File = _NO_FILE  # what `input` holds by then
    data: tuple[File, ...] = ()  # the .frq, then any other data file that the script has changed


def _simple_commands(node: object) -> Iterator[Simple]:
    if isinstance(node, Simple):
        yield node
    elif isinstance(node, tuple):
        for inner in node:
            yield from _simple_commands(inner)
    elif is_dataclass(node) and not isinstance(node, ShellWord):
        yield from _simple_commands(tuple(getattr(node, own.name) for own in fields(node)))


def _names_in(word: ShellWord) -> set[str]:
    return {part.name for part in word.parts if isinstance(part, ShellVariable)}


def _program_variables(script: Block) -> set[str]:
    """Those that stand just before a .frq in a command, and those that they are set from."""
    commands = list(_simple_commands(script))
    names: set[str] = set()
    for command in commands:
        words = [word for word in command.words if not _is_prefix(word.text)]
        if len(words) > 3 and len(words[0].parts) == 1 and "frq" in words[1].text.lower():
            names |= _names_in(words[0])
    for word in (word for command in reversed(commands) for word in command.assignments):
        if word.text.partition("=")[0] in names and re.fullmatch(r'\w+="?\$[^/]*', word.text):
            names |= _names_in(word)
    return names


def _is_prefix(word: str) -> bool:
    """Whether a word may come before the program's name, as in `nice -n 19 mfclo64`."""
    name = word.rpartition("/")[2]
    return name in _WRAPPERS or bool(ASSIGNMENT.match(word) or re.fullmatch(r"-\w+|\d+", word))


def _base_name(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


class CallFinder(Interpreter):
    def __init__(
        self, path: Path, script: Block, environment: Mapping[str, str], hidden: frozenset[Path]
    ) -> None:
        self.home = path.parent.resolve()
        super().__init__(self.home / path.name, ShellState(Files(self.home, hidden)), environment)
        self.outputs: set[Path] = set()
        self._programs = _program_variables(script)

    def stand_in(self, variable: ShellVariable) -> str | None:
        if variable.operand and not variable.operator.endswith("?"):
            return None
        if variable.name in _JOB_FOLDERS:
            return str(self.home)
        return "mfclo64" if variable.name in self._programs else None

    def is_program(self, name: str) -> bool:
        return bool(_PROGRAM.search(_base_name(name)) and _EXECUTABLE.fullmatch(_base_name(name)))

    def call(self, arguments: ExpandedWords) -> bool:
        words = self._after_program(arguments)
        if not words:
            return words is not None
        names = [word for word, _ in words[:3]]
        if len(names) < 3 or any(map(_OPTION.match, names)):
            self.refuse(
                "a call needs three files: the .frq, the input .par or .ini, and the output"
            )
        frq, start, output = names
        files, place = self.state.files, self.place
        self.outputs.add(files.locate(output))
        groups: list[list[Word]] = [[]]
        for word in words[3:]:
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
                flags = self._settings(self._flag_text(rest))
            else:
                flags = parse_switch(place.path, place.line, rest)
        phase = Phase(
            place.line,
            frq,
            start,
            output,
            makepar="-makepar" in given,
            flags=flags,
            options=tuple(word for group in groups for word, _ in group if word != "-makepar"),
            unless_exists=self.guard,
            path=place.path,
            start=files.find(start),
            data=self._data(frq),
        )
        number = sum(bool(event.call and not event.depends_on) for event in self.state.events)
        self.record(followed=True, call=phase)
        files.put(File(files.locate(output), phase=number), place)
        files.doubted = re.compile(_REPORTS)
        return True

    def _after_program(self, arguments: ExpandedWords) -> list[Word] | None:
        """The arguments of a call of MULTIFAN-CL, or None if this is another command."""
        texts, vanished = arguments.texts, [index for index, _, _ in arguments.vanished]
        first = next((n for n, text in enumerate(texts) if not _is_prefix(text)), len(texts))
        program = re.sub(r"\.(sh|bat|cmd)$", "", "".join(texts[first : first + 1]))
        is_named = self.is_program(program) or (first < len(texts) and not plain(program))
        if not is_named and first not in vanished:
            return None
        first += is_named
        words = arguments.words[first:]
        if is_named and texts[first:] in (["--version"], ["--help"]):
            return []
        has_frq = bool(words) and bool(re.search(r"\.frq$|\0", words[0][0], re.IGNORECASE))
        if not has_frq and not (is_named and first in vanished):
            return None
        after = first if is_named else first + 1  # else the first gap stands for the program
        lost = [(gap, line) for index, gap, line in arguments.vanished if index >= after]
        for text, line in lost + words:
            self._require(text, self.place.path, line)
        return list(words)

    @staticmethod
    def _require(text: str, path: Path, line: int) -> None:
        if gap := first_gap(text):
            remedy = "; set it in the script or the environment"
            if not is_known(text):
                remedy = " without running the script; write it out, or run the script with `shim`"
            raise InputError(path, line, f"the value of {gap} is not known{remedy}")

    def _flag_text(self, names: Sequence[Word]) -> Content:
        if len(names) != 1:
            self.refuse("-file must be followed by one name, or -")
        name = names[0][0]
        if name in ("-", "/dev/stdin"):
            given = self.take_input()
            return self.refuse("-file - needs a here-document") if given is None else given
        file = self.state.files.find(name)
        if file.exists is False or file.is_folder:
            self.refuse(f"the flag file {name} is not in {self.state.files.folder}")
        return content_of(file, self.place)

    def _settings(self, content: Content) -> tuple[FlagSetting, ...]:
        lines = whole_lines(content)
        for text, path, number in lines:
            self._require(text.partition("#")[0], path, number)
        settings: tuple[FlagSetting, ...] = ()
        for path, own in groupby(lines, key=lambda line: line.path):
            settings += parse_settings(path, words_of((line.text, line.number) for line in own))
        return settings

    def _data(self, name: str) -> tuple[File, ...]:
        frq = self.state.files.find(name)
        others = (
            file
            for path, file in self.state.files.changed.items()
            if path.parent == frq.path.parent and path != frq.path
            if _OTHER_DATA.fullmatch(path.name) or (path.stem == frq.path.stem and path.suffix)
            if not _BESIDE_THE_DATA.fullmatch(path.name) and file.phase is None
        )
        return frq, *others
