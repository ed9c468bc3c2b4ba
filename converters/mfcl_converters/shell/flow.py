"""The order in which a script's commands are taken: tests, loops, pipes and redirections.

Where the outcome of a test is not known, every branch is taken, and whatever they disagree on is
unknown from then on.
"""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

from ..errors import InputError
from .expansion import Expander
from .files import File, content_of
from .patterns import matches
from .state import Event, ShellState, merged
from .syntax import (
    AndOr,
    Block,
    Case,
    For,
    Group,
    If,
    Node,
    Pipeline,
    Place,
    Redirect,
    Redirected,
    ShellFunction,
    Simple,
    While,
)
from .values import Content, TextLine, brief, is_known, joined, plain, shown, unknown

_MOST_STEPS, _MOST_LINES, _MOST_DOUBTFUL_TURNS = 50_000, 100_000, 20
_LOG = re.compile(r".*\.(log|out|err)|log(file|\.txt)?")


class Jump(Exception):
    """`exit`, `return`, `break` or `continue`."""

    def __init__(self, kind: str, place: Place, guard: str | None = None) -> None:
        self.kind, self.place, self.guard = kind, place, guard


class Flow(Expander):
    def __init__(self, path: Path, state: ShellState, environment: Mapping[str, str]) -> None:
        super().__init__(path, state, environment)
        self.guard: str | None = None  # the file in an `if [ ! -f FILE ]` around this command
        self.absent: str | None = None  # the file that the last test did not find
        self.said = ""  # by the last command, if it printed
        self.unmade_checks: list[Place] = []
        self._steps = self._testing = self.subshells = 0

    @abstractmethod
    def simple(self, node: Simple) -> None: ...

    def refuse(self, cause: str, place: Place | None = None) -> NoReturn:
        place = place or self.place
        raise InputError(place.path, place.line, cause)

    def count_step(self) -> None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            self.refuse("the script does not seem to end")

    def record(self, followed: bool, call: object = None) -> None:
        state = self.state
        state.events += (Event(self.place, followed, call, state.may_have_left),)

    def print(self, content: Content) -> None:
        self.state.output += content
        if len(self.state.output) > _MOST_LINES:
            self.refuse("the script does not seem to end")

    def gap(self) -> Content:
        """The output of the command in hand, when that is not known."""
        return (TextLine(unknown(f"`{self.place.text}`"), self.place.path, self.place.line),)

    def write(self, name: str, content: Content, append: bool) -> None:
        files, name = self.state.files, plain(name)
        is_log = _LOG.fullmatch(name.rpartition("/")[2])
        if name.startswith("/dev/"):
            return
        if name and is_known(name):
            file = files.find(name)
            before = content_of(file, self.place) if append and file.exists is not False else ()
            if len(before) > _MOST_LINES:
                before = self.gap()
            files.put(File(file.path, content=before + content), self.place)
        if not is_log and not (self.state.events and self.state.events[-1].place is self.place):
            self.record(followed=bool(name) and is_known(name))

    def run(self, block: Block) -> None:
        if not block:
            self.state.status = 0
        for node in block:
            self.place = node.place
            self.count_step()
            self._node(node)

    def output_of(self, body: Block) -> str:
        place = self.place
        output = self._captured(partial(self._subshell, body))
        self.place = place
        return joined(output)

    def _node(self, node: Node) -> None:
        match node:
            case Simple():
                self.simple(node)
                self._stop_on_failure(node.place)
            case Redirected():
                self._redirected(node)
            case Pipeline():
                self._pipeline(node)
            case AndOr(place, left, "&&", right):
                self._branch(place, (left,), partial(self.run, (right,)), lambda: None)
            case AndOr(place, left, _, right):
                self._branch(place, (left,), lambda: None, partial(self.run, (right,)))
            case If(place, condition, then, otherwise):
                guarded = partial(self._guarded, then)
                self._branch(place, condition, guarded, partial(self.run, otherwise))
            case Case():
                self._case(node)
            case For():
                self._for(node)
            case While():
                self._while(node)
            case Group(place, body, subshell=True):
                self._subshell(body)
                self._stop_on_failure(place)
            case Group():
                self.run(node.body)
            case ShellFunction():
                self.state.functions[node.name] = node
                self.state.status = 0

    def _stop_on_failure(self, place: Place) -> None:
        if self.state.status and self.state.stops_on_failure and not self._testing:
            raise Jump("exit", place)

    @contextmanager
    def _as_test(self) -> Iterator[None]:
        self._testing += 1
        self.absent = None
        try:
            yield
        finally:
            self._testing -= 1

    def _guarded(self, block: Block) -> None:
        outer, self.guard = self.guard, self.absent or self.guard
        try:
            self.run(block)
        finally:
            self.guard = outer

    def _branch(
        self, test: Place, condition: Block, yes: Callable[[], None], no: Callable[[], None]
    ) -> None:
        def given(status: int, action: Callable[[], None]) -> None:
            self.state.status = status
            action()

        with self._as_test():
            self.run(condition)
        if self.state.status is None:
            self._any_of(test, [partial(given, 0, yes), partial(given, 1, no)])
        else:
            (no if self.state.status else yes)()

    def _any_of(self, test: Place, actions: Sequence[Callable[[], None]]) -> None:
        """A branch that ends the script with a failure is a check, and is taken to pass."""
        before, going, ended = self.state, [], []
        for action in actions:
            self.state = before.copy()
            try:
                action()
                going.append(self.state)
            except Jump as jump:
                if jump.kind != "exit" or self.subshells:
                    cause = f"only running the script would tell whether line {test.line} leads"
                    self.refuse(f"{cause} to this `{jump.kind}`", jump.place)
                if self.state.status:
                    self.unmade_checks.append(test)
                else:
                    ended.append(self.state)
        possible = going + ended
        if not possible:
            raise Jump("exit", test)
        if any(state.settings() != going[0].settings() for state in going):
            self.refuse(f"only running the script would tell what `{brief(test.text)}` does", test)
        self.state = merged(before, going or ended, test)
        if len(possible) > 1:
            new = [event for state in possible for event in state.events[len(before.events) :]]
            doubtful = (replace(event, depends_on=event.depends_on or test) for event in new)
            self.state.events = (*before.events, *doubtful)
        if not going:
            raise Jump("exit", test)
        if ended:
            self.state.may_have_left = self.state.may_have_left or test

    def _case(self, node: Case) -> None:
        subject = plain(self.text(node.subject.parts))
        possible: list[Block] = []
        for words, body in node.arms:
            patterns = [self.pattern(word.parts) for word in words]
            if "*" in patterns or (
                is_known(subject) and any(matches(subject, pattern) for pattern in patterns)
            ):
                possible.append(body)
                break
            if not is_known(subject, *patterns):
                possible.append(body)
        else:
            possible.append(())
        if len(possible) == 1:
            self.run(possible[0])
        else:
            self._any_of(node.place, [partial(self.run, body) for body in possible])

    def _turn(self, body: Block) -> bool:
        """One turn of a loop, and whether there may be another."""
        try:
            self.run(body)
        except Jump as jump:
            if jump.kind not in ("break", "continue"):
                raise
            return jump.kind == "continue"
        return True

    def _any_number_of_turns(self, test: Place, body: Block) -> None:
        """Until another turn would leave nothing more unknown."""
        for _ in range(_MOST_DOUBTFUL_TURNS):
            before = dict(self.state.variables), dict(self.state.files.changed)
            self._any_of(test, [partial(self.run, body), partial(self.run, ())])
            if before == (self.state.variables, self.state.files.changed):
                return
        self.refuse(f"only running the script would tell what `{brief(test.text)}` does", test)

    def _for(self, node: For) -> None:
        values = self.state.arguments if node.words is None else self.arguments(node.words).texts
        self.state.status = 0
        if not is_known(*values):
            self.assign(node.name, unknown(f"${node.name}"))
            self._any_number_of_turns(node.place, node.body)
            return
        for value in values:
            self.assign(node.name, value)
            if not self._turn(node.body):
                break

    def _while(self, node: While) -> None:
        while True:
            with self._as_test():
                self.run(node.condition)
            if self.state.status is None:
                again = If(node.place, node.condition, (), ())
                self._any_number_of_turns(node.place, (*node.body, *node.step, again))
                break
            if bool(self.state.status) != node.until or not self._turn(node.body):
                break
            self.run(node.step)
        self.state.status = 0

    def _subshell(self, body: Block) -> None:
        """Only its files, output and status outlast it."""
        before = self.state.copy()
        self.subshells += 1
        try:
            self.run(body)
        except Jump:
            pass
        finally:
            self.subshells -= 1
        state = self.state
        state.variables, state.functions = before.variables, before.functions
        state.arguments, state.files.folder = before.arguments, before.files.folder
        state.stops_on_failure = before.stops_on_failure

    def _captured(self, action: Callable[[], None]) -> Content:
        before, self.state.output = self.state.output, ()
        action()
        output, self.state.output = self.state.output, before
        return output

    def _pipeline(self, node: Pipeline) -> None:
        *first, last = node.commands
        before, failed = self.state.input, False
        with self._as_test():
            for command in first:
                piped = self._captured(partial(self._subshell, (command,)))
                self.state.input, failed = piped, failed or self.state.status != 0
            (self._subshell if first else self.run)((last,))
        state = self.state
        if first:
            state.input = before
        if failed and not state.status:
            state.status = None  # it depends on `set -o pipefail`
        if not node.negated:
            self._stop_on_failure(node.place)
        elif state.status is not None:
            state.status = int(not state.status)

    def _input(self, redirect: Redirect) -> Content:
        path = self.place.path
        if redirect.operator in ("<<", "<<-"):
            lines = redirect.document
            return tuple(TextLine(f"{self.text(word.parts)}\n", path, word.line) for word in lines)
        text = self.text(redirect.target.parts)
        if redirect.operator == "<<<":
            return (TextLine(f"{text}\n", path, redirect.target.line),)
        if text == "/dev/null":
            return ()
        if redirect.operator != "<" or "\0" in text:
            return self.gap()
        file = self.state.files.find(text)
        if file.exists is False:
            self.refuse(f"there is no file {shown(text)} to read")
        return content_of(file, self.place)

    def _redirected(self, node: Redirected) -> None:
        given: Content | None = None
        target: str | None = None  # of the output
        for redirect in node.redirects:
            if "<" in redirect.operator:
                content = self._input(redirect)
                given = given if redirect.descriptor else content
                continue
            name = self.text(redirect.target.parts)
            if redirect.operator == ">&" and re.fullmatch("[0-9]|-", name):
                name = "/dev/stdout" if name == "1" else "/dev/null"
            self.write(name, self.gap() * (redirect.descriptor != 1), ">>" in redirect.operator)
            if redirect.descriptor == 1 and name != "/dev/stdout":
                target = name
        outer_input, outer_output = self.state.input, self.state.output
        self.state.input = outer_input if given is None else given
        self.state.output = outer_output if target is None else ()
        if isinstance(node.body, Simple) and [word.text for word in node.body.words] == ["exec"]:
            if given is not None:
                self.record(followed=False)
            self.print(self.gap())  # all that the script goes on to print
        try:
            self._node(node.body)
        finally:
            self.place = node.place
            if given is not None:
                self.state.input = outer_input
            if target is not None:
                output, self.state.output = self.state.output, outer_output
                self.write(target, output, append=True)
