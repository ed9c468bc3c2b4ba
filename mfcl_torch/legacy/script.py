"""Which calls of a doitall script lead from a starting file to its last fit."""

import filecmp
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from mfcl_converters import Doitall, InputError, Phase, ShellCommand
from mfcl_converters.errors import warn
from mfcl_converters.shell.values import brief
from mfcl_torch.legacy.flags import look_up

_EVALUATIONS, _HESSIAN_TASK = 1, 145  # parest flags
_RUN_IT = "run the script with `mfcl-torch shim`"


@dataclass(frozen=True)
class _CallsSoFar:
    """How a .par came to be."""

    numbers: tuple[int, ...] = ()  # among the script's phases
    evaluations: int = 1000
    hessian_task: int = 0

    def after(self, call: Phase, number: int) -> "_CallsSoFar":
        parest = {f.number: f.value for f in call.flags if f.kind == 1 and (f.stock or 1) == 1}
        return _CallsSoFar(
            (*self.numbers, number),
            parest.get(_EVALUATIONS, self.evaluations),
            parest.get(_HESSIAN_TASK, self.hessian_task),
        )

    @property
    def fits(self) -> bool:
        return not self.hessian_task and self.evaluations > 1


def _name(path: str) -> str:
    return Path(path).name


def _same(original: Path | None, given: Path) -> bool:
    try:
        return original is not None and filecmp.cmp(original, given, shallow=False)
    except OSError:
        return False


def _last_fit(script: Doitall) -> tuple[int, ...]:
    """The numbers of the phases that it stems from, with its own."""
    made: dict[int | None, _CallsSoFar] = {None: _CallsSoFar()}
    fitted: tuple[int, ...] = ()
    for number, call in enumerate(script.phases):
        made[number] = made[call.start.phase].after(call, number)
        if not call.makepar and made[number].fits:
            fitted = made[number].numbers
    return fitted


def _only_goes_on(call: Phase, last: Phase, outputs: set[str]) -> bool:
    """Whether a call just takes the last fit further, as a fit here does anyway."""
    kinds = {1: "parest", 2: "age"}
    idle = (look_up(kinds.get(f.kind, ""), f.number).status == "no effect" for f in call.flags)
    return call.input in outputs and call.data == last.data and not call.options and all(idle)


def _refusal(command: ShellCommand) -> InputError:
    cause = f"`{brief(command.text)}` might change the model, and a script is read, not run"
    if command.call:
        cause = f"only running the script would tell whether line {command.depends_on} leads here"
    return InputError(command.path, command.line, f"{cause}; remove it, or {_RUN_IT}")


def _check_commands(script: Doitall, chain: tuple[int, ...]) -> None:
    """Refuse whatever is not followed and could change the last fit."""
    others = [command for command in script.commands if not command.followed]
    for command in others:
        if not chain or command.after <= chain[-1]:
            raise _refusal(command)
    if not chain:
        raise InputError(script.path, None, "none of its calls fits the model")
    last = script.phases[chain[-1]]
    outputs = {last.output}
    for command in others:
        call = command.call
        if call and _only_goes_on(call, last, outputs):
            outputs.add(call.output)
        elif _CallsSoFar().after(call, 0).fits if call else ".frq" in command.text:
            raise _refusal(command)
    if others:
        lines = ", ".join(map(str, sorted({command.line for command in others} - {others[0].line})))
        cause = f"`{brief(others[0].text)}` follows the last fit, and is not run"
        warn(others[0].path, others[0].line, cause + (lines and f"; see also lines {lines}"))


def _check_data(call: Phase, frq: Path) -> None:
    """The data files that the script puts in place must be those of the .frq that was given."""
    for file in call.data:
        is_companion = file.path.stem == call.data[0].path.stem
        given = frq.with_suffix(file.path.suffix) if is_companion else frq.with_name(file.path.name)
        given = frq if file is call.data[0] else given
        agrees = not given.exists() if file.exists is False else _same(file.original, given)
        if file.changed_by and not agrees:
            path, line, text = file.changed_by
            cause = f"after `{brief(text)}`, the script's {file.path.name} is not {given}"
            raise InputError(path, line, f"{cause}; give the files that it fits, or {_RUN_IT}")


def _check_calls(script: Doitall, chain: list[Phase], frq: Path) -> None:
    first = chain[0]
    for call in chain:
        if call.options or (call.makepar and call.flags):
            option = call.options[0] if call.options else "-makepar with flags"
            raise InputError(call.path, call.line, f"the option {option} is not supported")
        own, usual = call.data[0], first.data[0]
        if own.path != usual.path and not (own.original and _same(usual.original, own.original)):
            raise InputError(call.path, call.line, "every phase must use the same .frq")
        _check_data(call, frq)
    own = first.data[0]
    if not own.changed_by and (own.path.name != frq.name or _is_another(script, own.original, frq)):
        warn(first.path, first.line, f"{frq.name} stands in for {_shown(script, own.path)}")


def _shown(script: Doitall, path: Path) -> Path:
    home = script.path.parent.resolve()
    return path.relative_to(home) if path.is_relative_to(home) else path


def _is_another(script: Doitall, original: Path | None, given: Path) -> bool:
    """Whether the script goes to another folder for a file, and that differs from the one given."""
    if original is None or original.parent == script.path.parent.resolve():
        return False
    return not _same(original, given)


def _is_discarded(script: Doitall, chain: list[Phase], start: Path) -> bool:
    """Whether the script reads `start` only for calls that its last fit does not stem from."""
    is_read = any(start.name == _name(call.input) for call in script.phases)
    return is_read and not any(start.name in map(_name, (c.input, c.output)) for c in chain)


def starting_file(script: Doitall, start: Path) -> Path:
    """`start`, unless the script copies another file over it, or goes on from another instead."""
    chain = [script.phases[number] for number in _last_fit(script)]
    if not chain or not (file := chain[0].start).original or _same(file.original, start):
        return start
    is_replaced = file.changed_by and start.parent.resolve() / start.name == file.path
    if not is_replaced and not _is_discarded(script, chain, start):
        return start
    place = file.changed_by or chain[0]
    cause = f"the last fit stems from {_shown(script, file.original)}, so it starts from that"
    warn(place.path, place.line, f"{cause} and not from {start.name}")
    return file.original


def _first_call(script: Doitall, chain: list[Phase], start: Path) -> int:
    """The place in the chain of the call that `start` is given to."""
    first, last, file = chain[0], chain[-1], chain[0].start
    if file.changed_by and _same(file.original, start):
        return 0
    if start.name != _name(first.input):
        for number, (before, call) in enumerate(pairwise(chain), 1):
            if start.name in (_name(before.output), _name(call.input)):
                return number
        if start.name == _name(last.output):
            warn(last.path, last.line, f"this call writes {start.name}; only it is repeated")
            return len(chain) - 1
    if file.changed_by and not file.original:
        path, line, text = file.changed_by
        cause = f"what {first.input} holds after `{brief(text)}` is not known, as a script is read"
        raise InputError(path, line, f"{cause}, not run; start from {first.output}, or {_RUN_IT}")
    if _is_discarded(script, chain, start) and not _same(file.original, start):
        cause = f"the last fit stems from {first.input}, which no call makes from {start.name}"
        raise InputError(first.path, first.line, f"{cause}; start from that file")
    is_named = start.name == _name(first.input) and not file.changed_by
    if not is_named or _is_another(script, file.original, start):
        replaced = _shown(script, file.original or file.path)
        warn(first.path, first.line, f"{start.name} stands in for {replaced}")
    return 0


def calls_from(script: Doitall, frq: Path, start: Path) -> list[Phase]:
    """The calls that turn `start`, a `starting_file`, into the script's last fit."""
    numbers = _last_fit(script)
    _check_commands(script, numbers)
    chain = [script.phases[number] for number in numbers]
    _check_calls(script, chain, frq)
    first = _first_call(script, chain, start)
    for number in range(numbers[first] if first else 0, numbers[-1]):
        if number not in numbers:
            call = script.phases[number]
            warn(call.path, call.line, "the last fit does not stem from this call; it is skipped")
    return [call for call in chain[first:] if not call.makepar]
