"""A form's parameter, spread over the axes that the data give it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mfcl_torch.data.packed import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import unknown
from mfcl_torch.spec.form import Form
from mfcl_torch.spec.parameter import Parameter

STOCK_LABELS = ("sex", "stock", "species")


@dataclass
class ParameterBlock:
    """One parameter, spread over all its axes."""

    name: str
    settings: Parameter
    axes: dict[str, list[str]]
    null: float | None
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    estimated: np.ndarray
    leader: np.ndarray
    """For each element, the flat place of the first that it is tied to."""
    position: np.ndarray
    """For each element, its place in the estimated values followed by the fixed ones."""
    left_out: np.ndarray
    """The elements that the form holds, though others that they are tied to are estimated."""

    @property
    def leads(self) -> np.ndarray:
        return self.leader == np.arange(self.leader.size).reshape(self.leader.shape)

    def spread(self, array: Any, what: str) -> np.ndarray:
        return _spread(self.name, self.axes, array, what)

    def element(self, flat: int | np.integer) -> str:
        """Which element this is, such as `season=2, node=1`; axes of length 1 go unsaid."""
        places = np.unravel_index(flat, self.value.shape)
        pairs = zip(self.axes.items(), places, strict=True)
        return ", ".join(f"{axis}={labels[n]}" for (axis, labels), n in pairs if len(labels) > 1)

    def label(self, flat: int | np.integer) -> str:
        element = self.element(flat)
        return f"{self.name}[{element}]" if element else self.name


def _spread(name: str, axes: dict[str, list[str]], array: Any, what: str) -> np.ndarray:
    shape = tuple(len(labels) for labels in axes.values())
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        expected = (
            " x ".join(f"{len(labels)} {axis}" for axis, labels in axes.items()) or "one value"
        )
        cause = f"{what} has shape {np.shape(array)}, which does not fit {expected}"
        raise ModelError(f"{name}: {cause}") from None


def tie_groups(
    name: str, settings: Parameter, axes: dict[str, list[str]], data: Data
) -> np.ndarray:
    """A number for each element; equal numbers are one value."""
    if settings.groups is not None:
        return _spread(name, axes, settings.groups, "groups")
    allowed = {*axes, *(STOCK_LABELS if "stock" in axes else ())}
    for axis in set(settings.share) - allowed:
        raise ModelError(f"{name}: {unknown('axis to share', axis, allowed)}")
    ties = np.zeros((), dtype=int)
    for axis, labels in axes.items():
        identity = np.zeros(len(labels), int) if axis in settings.share else np.arange(len(labels))
        if axis == "stock":
            kept = [label for label in STOCK_LABELS if label not in settings.share]
            keys = [[getattr(stock, label) for label in kept] for stock in data.spec.stocks]
            identity = np.array([keys.index(key) for key in keys])
        ties = ties[..., None] * len(labels) + identity
    return ties


def spread_parameter(
    prefix: str, form: Form, field: str, data: Data, phase: int | None
) -> ParameterBlock:
    name, settings, declared = f"{prefix}.{field}", getattr(form, field), form.declarations()[field]
    labels = {**data.labels(), **form.axes(data)}
    axes = {axis: labels[axis] for axis in (*form.leading_axes, *declared["axes"])}
    value, lower, upper, estimate = (
        _spread(name, axes, getattr(settings, key), key)
        for key in ("value", "lower", "upper", "estimate")
    )
    free = estimate & ~np.broadcast_to(form.held(data).get(field, False), value.shape)
    # An element that is held leaves its group, so that it does not hold the others.
    ties = np.unique(tie_groups(name, settings, axes, data), return_inverse=True)[1].ravel()
    _, first, group = np.unique(2 * ties + free.ravel(), return_index=True, return_inverse=True)
    leader = first[group].reshape(value.shape)
    estimated = free & (phase is None or settings.phase <= phase)
    left_out = estimate & ~free & np.isin(ties, ties[free.ravel()]).reshape(value.shape)
    arrays = (value, lower, upper, estimated, leader, leader, left_out)
    block = ParameterBlock(name, settings, axes, declared["null"], *arrays)
    for flat in np.flatnonzero(free & (value != value.ravel()[leader])):
        raise ModelError(f"{block.label(flat)} is shared, but its values differ")
    for flat in np.flatnonzero(free & ~((lower <= value) & (value <= upper) & (lower < upper))):
        bounds = f"{lower.flat[flat]:g} and {upper.flat[flat]:g}"
        cause = f"{block.label(flat)} is {value.flat[flat]:g}, not between its bounds {bounds}"
        raise ModelError(cause)
    for flat in np.flatnonzero(~free & (value < 0) & (not declared["signed"])):
        raise ModelError(f"{block.label(flat)} is {value.flat[flat]:g}, but cannot be negative")
    return block
