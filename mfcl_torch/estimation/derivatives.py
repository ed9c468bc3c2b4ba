"""Gradients, Hessians and Jacobians by autograd, many rows at a time."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.estimation import blocks
from mfcl_torch.estimation.blocks import Product, unit_rows
from mfcl_torch.hardware import in_chunks, is_gpu, one_thread
from mfcl_torch.tape import Player, Replayed
from mfcl_torch.tensors import to_numpy, to_tensor

_ROWS_TOGETHER = 8  # between which a thread can be stopped
_EVALUATIONS_THAT_PAY, _ROWS_THAT_PAY = 4, 24  # for a recording


def _slope(value: Tensor, source: Tensor, **options: Any) -> Tensor:
    if not value.requires_grad:
        return torch.zeros_like(source)
    return torch.autograd.grad(value, source, materialize_grads=True, **options)[0]


def _in_threads(
    player: Callable[[int], Player], size: int, heartbeat: Callable[[], None], rows: np.ndarray
) -> np.ndarray:
    """[row, size] the result along each of these directions. Each thread has its player."""
    found, own = np.empty((len(rows), size)), threading.local()

    def start() -> None:
        torch.set_num_threads(1)
        own.play = players.pop()

    def fill(first: int) -> None:
        for place in range(first, min(first + _ROWS_TOGETHER, len(rows))):
            (found[place],) = own.play(rows[place])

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


def _in_batches(
    output: Tensor, source: Tensor, cells: int, heartbeat: Callable[[], None], rows: np.ndarray
) -> np.ndarray:
    def row(weights: Tensor) -> Tensor:
        return _slope(output, source, grad_outputs=weights, retain_graph=True)

    def batch(some: slice) -> np.ndarray:
        heartbeat()
        return to_numpy(torch.vmap(row)(to_tensor(rows[some], source.device)))

    found = in_chunks(batch, len(rows), source.device, cells)
    return np.concatenate([np.zeros((0, len(source))), *found])


class Workload(NamedTuple):
    """Where a tape lies, and the size of its largest array."""

    device: torch.device
    cells: int


def pulling_back(
    output: Tensor,
    source: Tensor,
    workload: Workload,
    uses: int,
    heartbeat: Callable[[], None] = lambda: None,
) -> Product:
    """From rows of weights on `output`, about `uses` in all, to their slopes in `source`."""
    if not output.requires_grad:
        return lambda rows: np.zeros((len(rows), len(source)))
    if is_gpu(workload.device):
        return partial(_in_batches, output, source, workload.cells, heartbeat)

    @torch.enable_grad()
    def row(_: Tensor, weights: Tensor) -> list[Tensor]:
        return [_slope(output @ weights, source, retain_graph=True)]

    replayed, point = Replayed(row, _ROWS_THAT_PAY), np.zeros(0)
    with one_thread():
        tape = replayed.tape_at(point, np.ones(len(output)), uses=uses)
    player = tape.player if tape else lambda _: partial(replayed.in_torch, point)
    return partial(_in_threads, player, len(source), heartbeat)


def pushing_forward(output: Tensor, source: Tensor, workload: Workload, uses: int) -> Product:
    """From rows of changes in `source` to those in `output`."""
    weights = torch.zeros_like(output, requires_grad=True)
    pulled = _slope(output @ weights, source, create_graph=True)
    return pulling_back(pulled, weights, workload, uses)


def jacobian(output: Tensor, source: Tensor, workload: Workload) -> np.ndarray:
    """[output, source], by rows or by columns, whichever are fewer."""
    if len(output) <= 1.5 * len(source) or not output.requires_grad:
        return pulling_back(output, source, workload, len(output))(np.eye(len(output)))
    return pushing_forward(output, source, workload, len(source))(np.eye(len(source))).T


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
    owner: np.ndarray | None = None
    """[parameter] its block, if they seem to fall into any; see `blocks`."""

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
        return "it is not on a CPU" if is_gpu(self.device) else self._gradient.obstacle

    def _results(self, replayed: Replayed, x: np.ndarray) -> list[np.ndarray]:
        self.evaluations += 1
        if not is_gpu(self.device):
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
    def _curving(self, x: np.ndarray, uses: int, heartbeat: Callable[[], None]) -> Product:
        """Products with the Hessian at `x`."""
        if not is_gpu(self.device):
            with one_thread():
                tape = self._product.tape_at(x, np.ones_like(x), uses=uses)
            if tape is not None:
                return partial(_in_threads, tape.player, len(x), heartbeat)
        point = to_tensor(x, self.device).requires_grad_()
        gradient = _slope(self.function(point, 2), point, create_graph=True)
        return pulling_back(gradient, point, Workload(self.device, self.cells), uses, heartbeat)

    def directions_for(self, columns: np.ndarray) -> int:
        """How many products with the Hessian give these columns of it."""
        return len(columns) if self.owner is None else blocks.directions_for(columns, self.owner)

    def hessian_columns_at(
        self, x: np.ndarray, columns: np.ndarray, heartbeat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """[column, parameter]"""
        product = self._curving(x, needed := self.directions_for(columns), heartbeat)
        if self.owner is not None and needed < len(columns):
            found = blocks.hessian_columns(product, columns, self.owner)
            if found is not None:
                return found
        return product(unit_rows(columns, len(x)))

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
    """Another objective, whose tapes it uses, with a penalty as its own `function` on `device`."""

    def __init__(self, plain: Objective, penalty: Function, device: torch.device) -> None:
        super().__init__(penalty, plain.lower, plain.upper, device, owner=plain.owner)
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


class Split(Objective):
    """One function, with its gradients from one objective and its Hessians from another."""

    def __init__(self, sloping: Objective, curving: Objective) -> None:
        super().__init__(*(getattr(sloping, own.name) for own in fields(sloping)))
        self._other = curving

    def hessian_columns_at(
        self, x: np.ndarray, columns: np.ndarray, heartbeat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        return self._other.hessian_columns_at(x, columns, heartbeat)
