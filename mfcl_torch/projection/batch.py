"""Tensors that differ between draws of the parameters, held together for all simulations."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor


def combined(change: Callable[[Sequence[Tensor]], Tensor], alike: Sequence[Any]) -> Any:
    """From tuples or dicts of tensors, one whose tensors each come from all in that place."""
    first = alike[0]
    if isinstance(first, Tensor):
        return change(alike)
    if isinstance(first, dict):
        return {key: combined(change, [own[key] for own in alike]) for key in first}
    parts = [combined(change, own) for own in zip(*alike, strict=True)]
    return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)


def for_all(values: Any) -> Any:
    """Each tensor gets a first axis of one place, which stands for every simulation."""
    return combined(lambda tensors: tensors[0][None], [values])


def _picked(batch: Any, place: int) -> Any:
    return combined(lambda tensors: tensors[0][place], [batch])


def each_draw(function: Callable[[Any, Tensor], Tensor], batch: Any, values: Tensor) -> Tensor:
    """The function at each place of the first axis of both."""
    if len(values) > 1:
        with suppress(RuntimeError):  # a plugin may branch on its values
            return torch.vmap(function)(batch, values)
    return torch.stack([function(_picked(batch, n), own) for n, own in enumerate(values)])


def with_noise(values: Tensor) -> Tensor:
    """Those of the simulations after the first, or the one place that stands for all."""
    return values if len(values) == 1 else values[1:]
