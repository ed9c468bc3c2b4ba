"""Gradients, Hessians and Jacobians by autograd, many rows at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.tensors import to_numpy, to_tensor

_CACHE_FRIENDLY = 600_000  # elements in a batch's largest array; more is slower on a CPU
_GPU_BATCH = 50_000_000


@contextmanager
def one_thread() -> Iterator[int]:
    """A model's operations are too small to gain from threads. Gives the number set aside."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield threads
    finally:
        torch.set_num_threads(threads)


def pull_back(
    output: Tensor,
    source: Tensor,
    rows: np.ndarray,
    cells: int,
    heartbeat: Callable[[], None] = lambda: None,
) -> np.ndarray:
    """[row, source] those rows of the Jacobian of `output`. `cells` is the size of the largest
    array on the tape. Each thread takes its own batches."""
    room, most = (_CACHE_FRIENDLY, 64) if source.is_cpu else (_GPU_BATCH, 1024)
    batch = min(max(room // cells, 1), most)
    found = np.zeros((len(rows), len(source)))
    if not output.requires_grad:
        return found

    def row(weights: Tensor) -> Tensor:
        return torch.autograd.grad(
            output, source, weights, retain_graph=True, materialize_grads=True
        )[0]

    def fill(first: int) -> None:
        chosen = to_tensor(rows[first : first + batch], source.device)
        weights = torch.nn.functional.one_hot(chosen, len(output)).to(output.dtype)
        found[first : first + batch] = to_numpy(
            row(weights[0]) if batch == 1 else torch.vmap(row)(weights)
        )

    with one_thread() as threads:
        pool = ThreadPoolExecutor(
            threads if source.is_cpu else 1, initializer=torch.set_num_threads, initargs=(1,)
        )
        try:
            for _ in pool.map(fill, range(0, len(rows), batch)):
                heartbeat()
        finally:
            pool.shutdown(cancel_futures=True)
    return found


def jacobian(output: Tensor, source: Tensor, cells: int) -> np.ndarray:
    """[output, source], by rows or by columns, whichever are fewer."""
    if len(output) <= 1.5 * len(source) or not output.requires_grad:
        return pull_back(output, source, np.arange(len(output)), cells)
    weights = torch.zeros_like(output, requires_grad=True)
    (pulled,) = torch.autograd.grad(output, source, weights, create_graph=True)
    return pull_back(pulled, weights, np.arange(len(source)), cells).T


@dataclass
class Objective:
    """A function to minimise within bounds. `function(x, order)` has exact derivatives up to
    `order`."""

    function: Callable[[Tensor, int], Tensor]
    lower: np.ndarray
    upper: np.ndarray
    device: torch.device
    cells: int = 1000
    """The size of the largest array on the tape."""
    evaluations: int = 0

    @property
    def column_cost(self) -> float:
        """Roughly what a Hessian column costs, in gradients, when two threads share the work. It is
        a rule and not a timing, so that a fit takes the same course on any machine."""
        return 0.25 if _CACHE_FRIENDLY // self.cells >= 8 else 1.0

    @one_thread()
    def value(self, x: np.ndarray) -> float:
        self.evaluations += 1
        with torch.no_grad():
            return float(self.function(to_tensor(x, self.device), 0))

    @one_thread()
    @torch.enable_grad()
    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        point = to_tensor(x, self.device).requires_grad_()
        value = self.function(point, 1)
        if not value.requires_grad:
            return value.item(), np.zeros_like(x)
        return value.item(), to_numpy(torch.autograd.grad(value, point, materialize_grads=True)[0])

    @torch.enable_grad()
    def hessian_columns_at(
        self, x: np.ndarray, columns: np.ndarray, heartbeat: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """[column, parameter]"""
        point = to_tensor(x, self.device).requires_grad_()
        value = self.function(point, 2)
        if not value.requires_grad:
            return np.zeros((len(columns), len(x)))
        (gradient,) = torch.autograd.grad(value, point, create_graph=True, materialize_grads=True)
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
