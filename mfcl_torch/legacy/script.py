"""Which calls of a doitall script lead from a starting file to its last fit."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from mfcl_converters import Doitall, InputError, Phase, ShellCommand
from mfcl_converters.errors import warn

_EVALUATIONS, _HESSIAN_TASK = 1, 145  # parest flags
_INPUTS = (".frq", ".ini", ".par", ".tag", ".age_length", ".dat", ".tmp")


@dataclass(frozen=True)
class _CallsSoFar:
    """How a .par came to be."""

    calls: tuple[Phase, ...] = ()
    evaluations: int = 1000
    hessian_task: int = 0

    def after(self, call: Phase) -> "_CallsSoFar":
        parest = {f.number: f.value for f in call.flags if f.kind == 1 and (f.stock or 1) == 1}
        return _CallsSoFar(
            (*self.calls, call),
            parest.get(_EVALUATIONS, self.evaluations),
            parest.get(_HESSIAN_TASK, self.hessian_task),
        )


def _name(path: str) -> str:
    return Path(path).name


def _follow(command: ShellCommand, made: dict[str, _CallsSoFar]) -> bool:
    """Follow a copy of a .par. False for a command that might change the model."""
    try:
        program, *words = shlex.split(command.text, comments=True)
    except ValueError:
        return False
    words = [_name(word) for word in words if not word.startswith("-")]
    if program not in ("cp", "mv", "rm", "mkdir") or set("|<>;&`$") & set(command.text):
        return False
    if program in ("cp", "mv") and len(words) == 2 and words[0] in made:
        made[words[1]] = made[words[0]]
    elif program in ("cp", "mv"):
        return bool(words) and not words[-1].endswith(_INPUTS) and words[-1] != ""
    return True


def _last_fit(script: Doitall) -> tuple[Phase, ...]:
    made: dict[str, _CallsSoFar] = {}
    fitted: tuple[Phase, ...] = ()
    unknown: list[ShellCommand] = []
    steps: list[Phase | ShellCommand] = [*script.phases, *script.commands]
    for step in sorted(steps, key=lambda step: step.line):
        if isinstance(step, ShellCommand):
            unknown += [] if _follow(step, made) else [step]
            continue
        history = made[_name(step.output)] = made.get(_name(step.input), _CallsSoFar()).after(step)
        if not step.makepar and not history.hessian_task and history.evaluations > 1:
            fitted = history.calls
    for command in unknown:
        if not fitted or command.line < fitted[-1].line or ".frq" in command.text:
            cause = f"`{command.text}` might change the model, and a script is read, not run"
            raise InputError(script.path, command.line, f"{cause}; remove it, or see `legacy`")
        warn(script.path, command.line, f"`{command.text}` follows the last fit, and is not run")
    if not fitted:
        raise InputError(script.path, None, "none of its calls fits the model")
    return fitted


def calls_from(script: Doitall, frq: Path, start: Path) -> list[Phase]:
    """The calls that turn `start` into the script's last fit."""
    chain = _last_fit(script)
    calls = [call for call in chain if not call.makepar]
    for call in chain:
        if call.options or (call.makepar and call.flags):
            option = call.options[0] if call.options else "-makepar with flags"
            raise InputError(script.path, call.line, f"the option {option} is not supported")
        if _name(call.frq) != _name(chain[0].frq):
            raise InputError(script.path, call.line, "every phase must use the same .frq")
    if _name(chain[0].frq) != frq.name:
        warn(script.path, chain[0].line, f"{frq.name} stands in for {chain[0].frq}")
    for call in script.phases:
        if call.line < chain[-1].line and call not in chain:
            warn(script.path, call.line, "the last fit does not stem from this call; it is skipped")

    inputs = [_name(call.input) for call in calls]
    if start.name in inputs:
        return calls[inputs.index(start.name) :]
    if start.name == _name(calls[-1].output):
        warn(script.path, calls[-1].line, f"this call writes {start.name}; only it is repeated")
        return calls[-1:]
    if not (chain[0].makepar and start.name == _name(chain[0].input)):
        warn(script.path, calls[0].line, f"{start.name} stands in for {calls[0].input}")
    return calls
