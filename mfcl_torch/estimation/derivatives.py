"""Gradients, Hessians and Jacobians by autograd, many rows at a time."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tape import Player, Replayed
from mfcl_torch.tensors import to_numpy, to_tensor

_GPU_BATCH = 50_000_000  # elements in a batch's largest array
_ROWS_TOGETHER = 8  # between which a thread can be stopped
_EVALUATIONS_THAT_PAY, _ROWS_THAT_PAY = 4, 24  # for a recording


@contextmanager
def one_thread() -> Iterator[int]:
    """A model's operations are too small to gain from threads. Gives the number set aside."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield threads
    finally:
        torch.set_num_threads(threads)


def _slope(value: Tensor, source: Tensor, **options: Any) -> Tensor:
    if not value.requires_grad:
        return torch.zeros_like(source)
    return torch.autograd.grad(value, source, materialize_grads=True, **options)[0]


def _rows_in_threads(
    player: Callable[[int], Player],
    rows: np.ndarray,
    shape: tuple[int, int],
    heartbeat: Callable[[], None],
) -> np.ndarray:
    """[row, source] the result along each of these unit directions. Each thread has its player."""
    found, own = np.empty((len(rows), shape[1])), threading.local()

    def start() -> None:
        torch.set_num_threads(1)
        own.play = players.pop()

    def fill(first: int) -> None:
        for place in range(first, min(first + _ROWS_TOGETHER, len(rows))):
            (found[place],) = own.play(1.0 * (np.arange(shape[0]) == rows[place]))

    with one_thread() as threads:
        firsts = range(0, len(rows), _ROWS_TOGETHER)
        players = [player(number) for number in range(min(threads, len(firsts)) or 1)]
        pool = ThreadPoolExecutor(len(players), initializer=start)
        try:
            for _ in pool.map(fill, firsts):
                heartbeat()
        finally:
            pool.shutdown(cancel_futures=True)
    return found


def _batched_rows(
    output: Tensor, source: Tensor, rows: np.ndarray, cells: int, heartbeat: Callable[[], None]
) -> np.ndarray:
    """As `pull_back`, on a GPU."""
    batch, found = min(max(_GPU_BATCH // cells, 1), 1024), np.zeros((len(rows), len(source)))

    def row(weights: Tensor) -> Tensor:
        return torch.autograd.grad(
            output, source, weights, retain_graph=True, materialize_grads=True
        )[0]

    for first in range(0, len(rows), batch):
        chosen = to_tensor(rows[first : first + batch], source.device)
        weights = torch.nn.functional.one_hot(chosen, len(output)).to(output.dtype)
        found[first : first + batch] = to_numpy(torch.vmap(row)(weights))
        heartbeat()
    return found


def pull_back(
    output: Tensor,
    source: Tensor,
    rows: np.ndarray,
    cells: int,
    heartbeat: Callable[[], None] = lambda: None,
) -> np.ndarray:
    """[row, source] those rows of the Jacobian of `output`. `cells` is the size of the largest
    array on autograd's tape."""
    if not output.requires_grad:
        return np.zeros((len(rows), len(source)))
    if not source.is_cpu:
        return _batched_rows(output, source, rows, cells, heartbeat)

    @torch.enable_grad()
    def row(_: Tensor, weights: Tensor) -> list[Tensor]:
        return [_slope(output @ weights, source, retain_graph=True)]

    replayed, point = Replayed(row, _ROWS_THAT_PAY), np.zeros(0)
    with one_thread():
        tape = replayed.tape_at(point, np.ones(len(output)), uses=len(rows))
    player = tape.player if tape else lambda _: partial(replayed.in_torch, point)
    return _rows_in_threads(player, rows, (len(output), len(source)), heartbeat)


def jacobian(output: Tensor, source: Tensor, cells: int) -> np.ndarray:
    """[output, source], by rows or by columns, whichever are fewer."""
    if len(output) <= 1.5 * len(source) or not output.requires_grad:
        return pull_back(output, source, np.arange(len(output)), cells)
    weights = torch.zeros_like(output, requires_grad=True)
    pulled = _slope(output @ weights, source, create_graph=True)
    return pull_back(pulled, weights, np.arange(len(source)), cells).T


Function = Callable[[Tensor, int], Tensor]


@torch.no_grad()
def _value(function: Function, x: Tensor) -> list[Tensor]:
    return [function(x, 0)]


@torch.enable_grad()
def _gradient(function: Function, x: Tensor) -> list[Tensor]:
    value = function(x.requires_grad_(), 1)
    return [value, _slope(value, x)]


@torch.enable_grad()
def _product(function: Function, x: Tensor, direction: Tensor) -> list[Tensor]:
    """Of the Hessian and the direction."""
    gradient = _slope(function(x.requires_grad_(), 2), x, create_graph=True)
    return [_slope(gradient @ direction, x)]


@dataclass
class Objective:
    """A function to minimise within bounds. `function(x, order)` has exact derivatives up to
    `order`."""

    function: Function
    lower: np.ndarray
    upper: np.ndarray
    device: torch.device
    cells: int = 1000
    """The size of the largest array on the tape."""
    evaluations: int = 0

    def __post_init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """On a CPU the function is recorded and replayed, so call this whenever it changes."""
        self._value = Replayed(partial(_value, self.function), _EVALUATIONS_THAT_PAY)
        self._gradient = Replayed(partial(_gradient, self.function), _EVALUATIONS_THAT_PAY)
        self._product = Replayed(partial(_product, self.function), _ROWS_THAT_PAY)

    @property
    def not_replayed(self) -> str | None:
        """Why its gradient runs in torch, if that is so."""
        return self._gradient.obstacle if self.device.type == "cpu" else "it is not on a CPU"

    def _results(self, replayed: Replayed, x: np.ndarray) -> list[np.ndarray]:
        self.evaluations += 1
        if self.device.type == "cpu":
            return replayed(x)
        return [to_numpy(found) for found in replayed.function(to_tensor(x, self.device))]

    @one_thread()
    def value(self, x: np.ndarray) -> float:
        return float(self._results(self._value, x)[0])

    @one_thread()
    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._results(self._gradient, x)
        return float(value), gradient

    @torch.enable_grad()
    def hessian_columns_at(
        self, x: np.ndarray, columns: np.ndarray, heartbeat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """[column, parameter]"""
        if self.device.type == "cpu":
            with one_thread():
                tape = self._product.tape_at(x, np.ones_like(x), uses=len(columns))
            if tape is not None:
                return _rows_in_threads(tape.player, columns, (len(x), len(x)), heartbeat)
        point = to_tensor(x, self.device).requires_grad_()
        gradient = _slope(self.function(point, 2), point, create_graph=True)
        return pull_back(gradient, point, columns, self.cells, heartbeat)

    def hessian(self, x: np.ndarray, heartbeat: Callable[[], None] = lambda: None) -> np.ndarray:
        found = self.hessian_columns_at(x, np.arange(len(x)), heartbeat)
        return (found + found.T) / 2

    def projected(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient, less what only pushes a parameter against a bound."""
        return np.where(self.on_bound(x, gradient), 0.0, gradient)

    def on_bound(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        width = self.upper - self.lower
        near = 1e-7 * np.where(np.isfinite(width), np.minimum(width, 10), 1)
        at_lower, at_upper = x - self.lower <= near, self.upper - x <= near
        return (at_lower & (gradient > 0)) | (at_upper & (gradient < 0))

    def max_gradient(self, x: np.ndarray, gradient: np.ndarray) -> float:
        return float(np.abs(self.projected(x, gradient)).max(initial=0.0))


class Penalised(Objective):
    """Another objective, whose tapes it uses, with a penalty as its own `function`."""

    def __init__(self, plain: Objective, penalty: Function) -> None:
        super().__init__(penalty, plain.lower, plain.upper, plain.device)
        self._plain = plain

    def value(self, x: np.ndarray) -> float:
        return self._plain.value(x) + super().value(x)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        plain, own = self._plain.value_and_gradient(x), super().value_and_gradient(x)
        return plain[0] + own[0], plain[1] + own[1]

    def hessian_columns_at(
        self, x: np.ndarray, columns: np.ndarray, heartbeat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        plain = self._plain.hessian_columns_at(x, columns, heartbeat)
        return plain + super().hessian_columns_at(x, columns)
