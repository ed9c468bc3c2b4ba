"""Runs each model's own search in a thread, and serves all their evaluations together.

The threads take turns, so that only one at a time needs memory for a Hessian.
"""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mfcl_torch.errors import caution
from mfcl_torch.estimation.derivatives import Objective, Workload
from mfcl_torch.fitting.batch.program import Program, programs
from mfcl_torch.fitting.descent import ObjectiveOf
from mfcl_torch.hardware import batch_size
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of

_T = TypeVar("_T")
_MOST_THREADS = 128


@dataclass
class _Request:
    """For a place in a program, given a `model`; else for an evaluation at `x`."""

    search: int
    model: Model | None = None
    seat: tuple[Program, int] | None = None
    x: np.ndarray | None = None
    gradient: bool = False
    answer: Future[Any] = field(default_factory=Future)


class _BatchedObjective(Objective):
    """Its Hessians are the model's own, which are batched by column."""

    ask: Callable[[np.ndarray, bool], tuple[float, np.ndarray]]

    def value(self, x: np.ndarray) -> float:
        self.evaluations += 1
        return self.ask(x, False)[0]

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        return self.ask(x, True)


_Entry = tuple[int, Any, Future[Any]]
"""A member, its point, and the answer that it waits for."""


def _answer(program: Program, gradient: bool, entries: list[_Entry]) -> None:
    """An error goes only to the members that have it alone."""
    members, x, answers = zip(*entries, strict=True)
    try:
        values, slopes = program.evaluate(members, np.array(x), gradient)
    except Exception as error:
        if len(entries) == 1:
            answers[0].set_exception(error)
        for entry in entries if len(entries) > 1 else ():
            _answer(program, gradient, [entry])
        return
    for answer, value, slope in zip(answers, values, slopes, strict=True):
        answer.set_result((float(value), slope))


class Lockstep:
    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        self._stopped = threading.Event()
        self._turn = threading.Lock()
        self.programs = 0
        """The most that any phase needed."""

    def _ask(self, request: _Request) -> Any:
        self._inbox.put(request)
        self._turn.release()
        try:
            while not self._stopped.is_set():
                with suppress(TimeoutError):
                    return request.answer.result(timeout=1.0)
            raise InterruptedError
        finally:
            self._turn.acquire()

    def _objective(self, search: int, model: Model) -> Objective:
        seat = self._ask(_Request(search, model))
        plain = objective_of(model)
        served = _BatchedObjective(*(getattr(plain, own.name) for own in fields(plain)))
        served.ask = lambda x, gradient: self._ask(_Request(search, None, seat, x, gradient))
        return served

    def _serve(self, waiting: list[_Request]) -> list[_Request]:
        """Answers the evaluations; or, once all have ended a phase, seats the next phase."""
        waiting.sort(key=lambda request: request.search)
        alike: dict[tuple[Program, bool], list[_Entry]] = {}
        for request in waiting:
            if request.seat is not None:
                entry = (request.seat[1], request.x, request.answer)
                alike.setdefault((request.seat[0], request.gradient), []).append(entry)
        for (program, gradient), entries in alike.items():
            _answer(program, gradient, entries)
        if not alike:
            found = programs([request.model for request in waiting if request.model is not None])
            self.programs = max(self.programs, len(found))
            for program, places in found:
                for member, place in enumerate(places):
                    waiting[place].answer.set_result((program, member))
        return [request for request in waiting if not request.answer.done()]

    def run(self, searches: Sequence[Callable[[ObjectiveOf], _T]]) -> list[_T]:
        """Each search is handed the function that makes its objectives."""
        results: list[Future[_T]] = [Future() for _ in searches]

        def work(number: int) -> None:
            try:
                with self._turn:
                    if not self._stopped.is_set():
                        served = partial(self._objective, number)
                        results[number].set_result(searches[number](served))
            except Exception as error:
                results[number].set_exception(error)
            self._inbox.put(None)

        threads = [threading.Thread(target=work, args=(n,)) for n in range(len(searches))]
        live, waiting = len(threads), list[_Request]()
        for thread in threads:
            thread.start()
        try:
            while live:
                if len(waiting) == live:
                    with self._turn:
                        waiting = self._serve(waiting)
                elif (request := self._inbox.get()) is not None:
                    waiting.append(request)
                else:
                    live -= 1
                    for result in filter(Future.done, results):
                        result.result()  # an error ends the batch at once
        finally:
            self._stopped.set()
            for thread in threads:
                thread.join()
        return [result.result() for result in results]


def warn_if_split(count: int) -> None:
    if count > 1:
        cause = "the models differ in shape or options, or a plugin cannot be batched"
        caution(f"{cause}, so they ran as {count} batches")


def chunks_of(searches: Sequence[_T], workload: Workload) -> list[Sequence[_T]]:
    """As many at a time as fit the device's memory."""
    size = min(batch_size(*workload), _MOST_THREADS)
    return [searches[first : first + size] for first in range(0, len(searches), size)]
