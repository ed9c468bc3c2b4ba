"""Read a doitall script as data: its calls of MULTIFAN-CL, and whatever else it would do."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .calls import CallFinder, Phase
from .errors import InputError, InputWarning, StrPath, warn
from .shell.flow import Jump
from .shell.parser import parse
from .shell.state import ShellState
from .shell.syntax import Block
from .shell.values import brief
from .text import read_text

__all__ = ["Doitall", "Phase", "ShellCommand", "read_doitall"]


@dataclass(frozen=True)
class ShellCommand:
    """Anything else in the script that might change a file or the order of the phases."""

    line: int
    text: str
    path: Path | None = None
    after: int = 0  # how many phases come before it
    followed: bool = False  # whether the phases' `flags`, `start` and `data` allow for it
    call: Phase | None = None  # if it is a call that may or may not be made
    depends_on: int | None = None  # the line of a test whose outcome is not known


@dataclass(frozen=True)
class Doitall:
    """A script. `phases` are the calls that it is sure to make, in their order."""

    path: Path
    phases: tuple[Phase, ...]
    commands: tuple[ShellCommand, ...]


def read_doitall(path: StrPath, environment: Mapping[str, str] | None = None) -> Doitall:
    """Work out what a script would do in its own folder, without running anything.

    `environment` has the variables that it starts with, such as `os.environ`; by default there
    are none. A warning gives those that make a difference.
    """
    path, environment = Path(path), dict(environment or {})
    try:
        script = parse(path, read_text(path))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            trial = _from_the_start(path, script, environment)
            used = _environment_used(trial)
        if used:
            values = ", ".join(f"{name}={environment[name]}" for name in used)
            warn(path, None, f"it takes {values} from the environment")
        return _ScriptPass(path, script, environment, trial.hidden).result()
    except RecursionError:
        raise InputError(path, None, "its blocks or functions are nested too deeply") from None


class _ScriptPass:
    """One pass through a script. `hidden` are files on disk that are taken to be absent."""

    def __init__(
        self, path: Path, script: Block, environment: Mapping[str, str], hidden: frozenset[Path]
    ) -> None:
        self.path, self.script, self.hidden = path, script, hidden
        self.shell = CallFinder(path, script, environment, hidden)
        self.error: InputError | None = None
        self.restarts = 0
        try:
            while self._run():
                self.restarts += 1
        except InputError as error:
            self.error = error

    @property
    def phases(self) -> tuple[Phase, ...]:
        events = self.shell.state.events
        return tuple(event.call for event in events if event.call and not event.depends_on)

    def _run(self) -> bool:
        """Whether the script then has to be started again."""
        shell, done = self.shell, len(self.phases)
        try:
            shell.run(self.script)
        except Jump as jump:
            if jump.kind != "exit":
                shell.refuse(f"`{jump.kind}` is outside a loop or function", jump.place)
            if shell.state.status:
                cause = f"the script fails here. {brief(shell.said)}"
                shell.refuse(cause.strip(". "), jump.place)
            if self._is_one_phase_a_run(jump, done):
                if not self.restarts:
                    cause = "the script exits after each phase; it is followed as if run again"
                    warn(jump.place.path, jump.place.line, f"{cause} until it has done them all")
                state = shell.state
                state.files.folder = shell.home
                shell.state = ShellState(
                    state.files, events=state.events, may_have_left=state.may_have_left
                )
                return True
            if self._calls_follow(jump):
                cause = "the script exits here, so later calls are left out"
                warn(jump.place.path, jump.place.line, cause)
        return False

    def _is_one_phase_a_run(self, jump: Jump, done: int) -> bool:
        """As in `if [ ! -f 01.par ]; then CALL; exit; fi`, for a scheduler to start again."""
        phases = self.phases[done:]
        if not jump.guard or not any(phase.output == jump.guard for phase in phases):
            return False
        if not self.shell.state.files.find(jump.guard).exists:
            return False
        return all(phase.makepar or phase.unless_exists == jump.guard for phase in phases)

    def _calls_follow(self, jump: Jump) -> bool:
        later = read_text(self.path).split("\n")[jump.place.line :]
        return any("frq" in line.partition("#")[0].lower() for line in later)

    def result(self) -> Doitall:
        if self.error:
            raise self.error
        commands, count = [], 0
        for event in self.shell.state.events:
            path, line, text = event.place
            test = event.depends_on.line if event.depends_on else None
            if event.call and not test:
                count += 1
            else:
                followed = event.followed and not event.call
                commands.append(ShellCommand(line, text, path, count, followed, event.call, test))
        if not count and not any(found.call or ".frq" in found.text for found in commands):
            cause = "no call of the form `mfclo64 FRQ INPUT OUTPUT ...` found"
            for found in [found for found in commands if not found.followed][-1:]:
                cause += f"; line {found.line}, `{brief(found.text)}`, cannot be followed"
            raise InputError(self.path, None, cause)
        for path, line, text in self.shell.unmade_checks[:1]:
            cause = "needs the script to be run; it and any other such check are taken to pass"
            warn(path, line, f"the check `{brief(text)}` {cause}")
        return Doitall(self.path, self.phases, tuple(commands))


def _from_the_start(path: Path, script: Block, environment: Mapping[str, str]) -> _ScriptPass:
    """With no call left out just because an earlier run has left its output on disk."""
    reading = _ScriptPass(path, script, environment, frozenset())
    tried: set[Path] = set()
    while files := [file for file in reading.shell.tested if file not in tried]:
        tried.add(files[0])
        if files[0] not in reading.shell.outputs:
            without = _ScriptPass(path, script, environment, reading.hidden | {files[0]})
            reading = without if files[0] in without.shell.outputs else reading
    return reading


def _environment_used(reading: _ScriptPass) -> list[str]:
    """The variables without which the calls would differ."""
    environment, names = reading.shell.environment, sorted(reading.shell.consulted)

    def differs(*left_out: str) -> bool:
        rest = {name: value for name, value in environment.items() if name not in left_out}
        other = _ScriptPass(reading.path, reading.script, rest, reading.hidden)
        return (other.phases, str(other.error)) != (reading.phases, str(reading.error))

    return [name for name in names if differs(name)] or (names if differs(*names) else [])
