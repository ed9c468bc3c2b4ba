"""Carry a model's parameters over to data that span other years."""

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.errors import within
from mfcl_torch.spec.form import Form


def carry(old: Form, old_data: Data, new: Form, new_data: Data) -> None:
    """Give `new` the settings that each element of its parameters has in `old`, matched by their
    labels. An element that `old` lacks is fixed at 0."""
    with within(old.kind):
        before = {**old_data.labels(), **old.axes(old_data)}
        after = {**new_data.labels(), **new.axes(new_data)}
    for name, found in new.parameters():
        axes = (*new.leading_axes, *new.declarations()[name]["axes"])
        if all(before[axis] == after[axis] for axis in axes):
            continue
        shape = [len(before[axis]) for axis in axes]
        places = []
        for axis in axes:
            place = {label: n for n, label in enumerate(before[axis])}
            places.append(np.array([place.get(label, -1) for label in after[axis]], dtype=int))
        chosen = np.ix_(*places)
        known = np.ones([len(place) for place in places], dtype=bool)
        for along in chosen:
            known &= along >= 0
        for owner, keys in (
            (found, ("value", "estimate", "lower", "upper", "groups")),
            (found.prior, ("mean", "sd", "weight")),
        ):
            for key in keys:
                if np.ndim(array := getattr(owner, key, 0)):
                    setattr(owner, key, np.broadcast_to(array, shape)[chosen])
        if not known.all():
            found.value, found.estimate = known * found.value, known & found.estimate


def keep_entries(form: Form, options: tuple[str, ...], kept: np.ndarray) -> None:
    """Cut those of the `options` that have a value for each fishery or release."""
    for name in options:
        if np.ndim(values := getattr(form, name)):
            setattr(form, name, values[kept])
