"""Tensors that differ between draws of the parameters, held together for all simulations."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor


def by_simulation(draws: Sequence[Any], draw: Tensor) -> Any:
    """From like tuples or dicts of tensors, one whose tensors have a first axis: for each
    simulation, that of its `draw`. With one draw the axis has one place, and broadcasts."""
    first = draws[0]
    if isinstance(first, Tensor):
        return torch.stack(list(draws))[draw]
    if isinstance(first, dict):
        return {key: by_simulation([own[key] for own in draws], draw) for key in first}
    parts = [by_simulation(own, draw) for own in zip(*draws, strict=True)]
    return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)


def with_noise(values: Tensor) -> Tensor:
    """Those of the simulations after the first, or the one place that stands for all."""
    return values if len(values) == 1 else values[1:]
