"""What differs among models of one shape: some of their constant tensors, and nothing else."""

import copy
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.model.layout import Layout
from mfcl_torch.spec.base import Section
from mfcl_torch.spec.parameter import Parameter

Rebuild = Callable[[Sequence[Tensor]], Any]
"""Makes a copy of the first object that holds the given tensors where the objects differ."""

# What a model has already turned into tensors, and what holds no constants.
_SKIPPED = (Data, Layout, Parameter, FunctionType, ModuleType, type)


class ModelsDiffer(Exception):
    """The models differ in a shape, an index or an option."""


def _fields(thing: Any) -> dict[Any, Any] | None:
    if isinstance(thing, dict):
        return thing
    if isinstance(thing, list | tuple):
        return dict(enumerate(thing))
    return vars(thing) if hasattr(thing, "__dict__") else None


def _with(thing: Any, changes: dict[Any, Any]) -> Any:
    if isinstance(thing, dict):
        return thing | changes
    if isinstance(thing, list | tuple):
        items = [changes.get(place, item) for place, item in enumerate(thing)]
        return getattr(thing, "_make", type(thing))(items)
    other = copy.copy(thing)
    vars(other).update(changes)
    return other


class Differences:
    """`stacked` holds each tensor that differs, as [model, ...]."""

    def __init__(self, things: Sequence[Any]) -> None:
        self.stacked: list[Tensor] = []
        self._seen: dict[tuple[int, ...], Rebuild | None] = {}
        self.rebuild: Rebuild = self._compare(things) or (lambda _: copy.copy(things[0]))

    def _compare(self, things: Sequence[Any], settings: bool = False) -> Rebuild | None:
        first, identity = things[0], tuple(map(id, things))
        if any(type(thing) is not type(first) for thing in things):
            raise ModelsDiffer
        if isinstance(first, _SKIPPED) or len(set(identity)) == 1:
            return None
        if isinstance(first, np.ndarray):  # but for options, numbers reach the objective as tensors
            packed = first.dtype.kind == "f" and not settings
            if not (packed or all(np.array_equal(first, thing) for thing in things)):
                raise ModelsDiffer
            return None
        if identity not in self._seen:
            self._seen[identity] = None
            settings = settings or isinstance(first, Section)
            if isinstance(first, Tensor):
                self._seen[identity] = self._tensors(things)
            else:
                self._seen[identity] = self._parts(things, settings)
        return self._seen[identity]

    def _tensors(self, tensors: Sequence[Tensor]) -> Rebuild | None:
        first, place = tensors[0], len(self.stacked)
        if all(torch.equal(first, tensor) for tensor in tensors):
            return None
        if not first.is_floating_point() or any(t.shape != first.shape for t in tensors):
            raise ModelsDiffer
        self.stacked.append(torch.stack(list(tensors)))
        return lambda given: given[place]

    def _parts(self, things: Sequence[Any], settings: bool) -> Rebuild | None:
        first, fields = things[0], [_fields(thing) or {} for thing in things]
        if _fields(first) is None:
            if any(thing != first for thing in things):
                raise ModelsDiffer
            return None
        if any(own.keys() != fields[0].keys() for own in fields):
            raise ModelsDiffer
        found = {key: self._compare([own[key] for own in fields], settings) for key in fields[0]}
        changing = {key: rebuild for key, rebuild in found.items() if rebuild is not None}
        if not changing:
            return None
        return lambda given: _with(first, {key: made(given) for key, made in changing.items()})
