"""Runs each model's own search in a thread, and serves all their evaluations together."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from mfcl_torch.estimation.derivatives import Objective
from mfcl_torch.fitting.batch.program import Program, programs
from mfcl_torch.fitting.descent import ObjectiveOf
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of

_T = TypeVar("_T")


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


class Lockstep:
    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        self._stopped = threading.Event()
        self.programs = 0
        """The most that any phase needed."""

    def _ask(self, request: _Request) -> Any:
        self._inbox.put(request)
        while not self._stopped.is_set():
            try:
                return request.answer.result(timeout=1.0)
            except TimeoutError:
                continue
        raise InterruptedError

    def _objective(self, search: int, model: Model) -> Objective:
        seat = self._ask(_Request(search, model))
        plain = objective_of(model)
        served = _BatchedObjective(*(getattr(plain, own.name) for own in fields(plain)))
        served.ask = lambda x, gradient: self._ask(_Request(search, None, seat, x, gradient))
        return served

    def _serve(self, waiting: list[_Request]) -> list[_Request]:
        """Answers the evaluations; or, once all have ended a phase, seats the next phase."""
        waiting.sort(key=lambda request: request.search)
        alike: dict[tuple[Program, bool], list[tuple[int, Any, Future[Any]]]] = {}
        for request in waiting:
            if request.seat is not None:
                entry = (request.seat[1], request.x, request.answer)
                alike.setdefault((request.seat[0], request.gradient), []).append(entry)
        for (program, gradient), entries in alike.items():
            members, x, answers = zip(*entries, strict=True)
            values, slopes = program.evaluate(members, np.array(x), gradient)
            for answer, value, slope in zip(answers, values, slopes, strict=True):
                answer.set_result((float(value), slope))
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
                found = searches[number](lambda model: self._objective(number, model))
                results[number].set_result(found)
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
