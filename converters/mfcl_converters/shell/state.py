"""What a shell holds at one point of a script, and what is left of it after an unknown choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .files import File, Files
from .syntax import Place, ShellFunction
from .values import Content, TextLine, unknown

Status = int | None
"""A command's exit status, or None if it is not known."""


@dataclass(frozen=True)
class Event:
    """A call of the program, or another command that could change a file."""

    place: Place
    followed: bool
    call: Any = None
    depends_on: Place | None = None  # a test whose outcome is not known


@dataclass
class ShellState:
    files: Files
    variables: dict[str, str | None] = field(default_factory=dict)  # None once it is unset
    functions: dict[str, ShellFunction] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    status: Status = 0
    stops_on_failure: bool = False
    input: Content | None = None
    output: Content = ()
    events: tuple[Event, ...] = ()
    may_have_left: Place | None = None  # the test after which the script may have ended

    def copy(self) -> "ShellState":
        return replace(
            self,
            files=self.files.copy(),
            variables=dict(self.variables),
            functions=dict(self.functions),
        )

    def settings(self) -> tuple[object, ...]:
        """What no two branches may disagree on."""
        return self.files.folder, self.functions, self.arguments


def _same(values: Sequence[object]) -> bool:
    return all(value == values[0] for value in values)


def _variables(branches: Sequence[Mapping[str, str | None]]) -> dict[str, str | None]:
    found = {}
    for name in {name for branch in branches for name in branch}:
        agreed = _same([(name in branch, branch.get(name)) for branch in branches])
        found[name] = branches[0][name] if agreed else unknown(f"${name}")
    return found


def _files(branches: Sequence[Files], test: Place) -> Files:
    found = branches[0].copy()
    found.doubted = next((branch.doubted for branch in branches if branch.doubted), None)
    for path in {path for branch in branches for path in branch.changed}:
        files = [branch.find(path) for branch in branches]
        if not _same(files):
            exists = files[0].exists if _same([file.exists for file in files]) else None
            is_folder = any(file.is_folder for file in files)
            found.changed[path] = File(path, exists, is_folder, changed_by=test)
    return found


def merged(before: ShellState, branches: Sequence[ShellState], test: Place) -> ShellState:
    """What holds whichever of the branches was taken. Their events are left to the caller."""
    found = branches[0].copy()
    found.variables = _variables([branch.variables for branch in branches])
    found.files = _files([branch.files for branch in branches], test)
    gap = (TextLine(unknown(f"`{test.text}`"), test.path, test.line),)
    if not _same([branch.output for branch in branches]):
        found.output = before.output + gap
    if not _same([branch.input for branch in branches]):
        found.input = gap
    if not _same([branch.status for branch in branches]):
        found.status = None
    found.may_have_left = next((b.may_have_left for b in branches if b.may_have_left), None)
    return found
