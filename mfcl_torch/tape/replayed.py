"""When to record a function, which of its tapes to replay, and whether to trust that."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tape.fusion import fused
from mfcl_torch.tape.lowering import lowered
from mfcl_torch.tape.recording import Recording, record
from mfcl_torch.tape.routine import OtherBranch, Routine
from mfcl_torch.tape.steps import Step, needed, views_in

Player = Callable[..., list[np.ndarray]]

_MOST_TAPES = 3
_CHECKED_USES = {16**n for n in range(6)}
_AGREEMENT = 1e-8  # relative to the largest result


@contextmanager
def _without_collection() -> Iterator[None]:
    """Recording makes so many small objects that Python would search all its memory for garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Tape:
    """Of a function of a point, and perhaps of a direction. What does not depend on the direction
    is worked out once at each point."""

    def __init__(self, recording: Recording) -> None:
        (point, *self._direction), self._outputs = recording.inputs, recording.outputs
        steps = [own for call in needed(recording.steps, self._outputs) for own in lowered(call)]
        late = {view.buffer for view in self._direction}
        for step in steps if late else ():
            if any(view.buffer in late for view in step.reads):
                late.update(view.buffer for view in views_in(step.writes))
        early, self._late = list[Step](), list[Step]()
        for step in steps:
            views = (*step.reads, *views_in(step.writes))
            (self._late if any(view.buffer in late for view in views) else early).append(step)
        self._late = fused(self._late, self._outputs)
        kept = [*self._outputs, *(view for step in self._late for view in step.reads)]
        self._early = Routine(fused(early, kept), [point], [point, *kept])
        self._point = self._early.tensor(point).numpy()
        self._players: list[Player] = []
        self.uses = 0

    def move_to(self, point: np.ndarray) -> bool:
        """False if the function takes another branch there."""
        self._point[:] = point
        try:
            self._early.run()
        except (OtherBranch, IndexError):
            return False
        return True

    def player(self, number: int = 0) -> Player:
        """From any direction to the results. Players of different numbers can run at once."""
        while len(self._players) <= number:
            self._players.append(self._new_player())
        return self._players[number]

    @_without_collection()
    def _new_player(self) -> Player:
        routine = Routine(self._late, self._direction, self._outputs, self._early)
        inputs = [routine.tensor(view).numpy() for view in self._direction]
        outputs = [routine.tensor(view).numpy() for view in self._outputs]

        def play(*direction: np.ndarray) -> list[np.ndarray]:
            for own, given in zip(inputs, direction, strict=True):
                own[:] = given
            routine.run()
            return [output.copy() for output in outputs]

        return play

    @property
    def branches_on_direction(self) -> bool:
        return any(step.is_guard for step in self._late)


def _agree(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> bool:
    found, expected = (np.concatenate([part.ravel() for part in own]) for own in (first, second))
    if not np.isfinite(expected).all():
        return True  # the order of operations then decides what is infinite and what is NaN
    return bool((abs(found - expected) <= _AGREEMENT * abs(expected).max(initial=1.0)).all())


class Replayed:
    """A torch function on the CPU, from a vector or two to several tensors.

    It runs in torch until that has been done `patience` times, since recording costs about as much.
    Now and then a replay is checked against torch, in case the function hides what it does.
    """

    def __init__(self, function: Callable[..., Sequence[Tensor]], patience: int) -> None:
        self.function, self._patience = function, patience
        self._tapes: list[Tape] = []
        self._misses = 0
        self.obstacle: str | None = None
        """Why it is not replayed."""

    def in_torch(self, *inputs: np.ndarray) -> list[np.ndarray]:
        return [found.detach().numpy() for found in self.function(*map(torch.tensor, inputs))]

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        tape = self.tape_at(*inputs)
        return self.in_torch(*inputs) if tape is None else tape.player()(*inputs[1:])

    def tape_at(self, *inputs: np.ndarray, uses: int = 1) -> Tape | None:
        """One that has been moved to this point, if that pays for so many `uses`."""
        for place, tape in enumerate(self._tapes):
            if tape.move_to(inputs[0]):
                self._tapes.insert(0, self._tapes.pop(place))
                tape.uses += 1
                return tape if tape.uses not in _CHECKED_USES else self._checked(tape, inputs)
        self._misses += uses
        if self.obstacle or self._misses < self._patience:
            return None
        self._misses, self._patience = 0, self._patience * 2 if self._tapes else self._patience
        del self._tapes[_MOST_TAPES - 1 :]
        return self._recorded(inputs)

    @_without_collection()
    def _recorded(self, inputs: Sequence[np.ndarray]) -> Tape | None:
        found, recording = record(self.function, [torch.tensor(own) for own in inputs])
        if isinstance(recording, str):
            return self._give_up(recording)
        if (tape := Tape(recording)).branches_on_direction:
            return self._give_up("it branches on the direction")
        if not tape.move_to(inputs[0]):  # it lies on the edge of a branch
            return None
        self._tapes.insert(0, tape)
        return self._checked(tape, inputs, [own.detach().numpy() for own in found])

    def _checked(
        self, tape: Tape, inputs: Sequence[np.ndarray], expected: list[np.ndarray] | None = None
    ) -> Tape | None:
        if _agree(tape.player()(*inputs[1:]), expected or self.in_torch(*inputs)):
            return tape
        return self._give_up("its replay gave other results")

    def _give_up(self, obstacle: str) -> Tape | None:
        self.obstacle, self._tapes = obstacle, []
        return None
