"""Tensors that differ between draws of the parameters, held together for all simulations."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor


def _combined(change: Callable[[Sequence[Tensor]], Tensor], alike: Sequence[Any]) -> Any:
    """From tuples or dicts of tensors, one whose tensors each come from all in that place."""
    first = alike[0]
    if isinstance(first, Tensor):
        return change(alike)
    if isinstance(first, dict):
        return {key: _combined(change, [own[key] for own in alike]) for key in first}
    parts = [_combined(change, own) for own in zip(*alike, strict=True)]
    return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)


def by_simulation(draws: Sequence[Any], draw: Tensor) -> Any:
    """Each tensor gets a first axis: for each simulation, that of its `draw`. With one draw the
    axis has one place, and broadcasts."""
    return _combined(lambda tensors: torch.stack(list(tensors))[draw], draws)


def _picked(batch: Any, place: int) -> Any:
    return _combined(lambda tensors: tensors[0][place], [batch])


def each_draw(function: Callable[[Any, Tensor], Tensor], batch: Any, values: Tensor) -> Tensor:
    """The function at each place of the first axis of both."""
    if len(values) > 1:
        with suppress(RuntimeError):  # a plugin may branch on its values
            return torch.vmap(function)(batch, values)
    return torch.stack([function(_picked(batch, n), own) for n, own in enumerate(values)])


def with_noise(values: Tensor) -> Tensor:
    """Those of the simulations after the first, or the one place that stands for all."""
    return values if len(values) == 1 else values[1:]
