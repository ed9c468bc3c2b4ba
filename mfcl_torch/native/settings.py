"""A Spec in the fewest words that are read back as the same model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfcl_torch.data.blocks import STOCK_LABELS
from mfcl_torch.model.spec import Spec
from mfcl_torch.spec.base import Section
from mfcl_torch.spec.form import Form
from mfcl_torch.spec.parameter import Parameter, Prior

NONE = {"none": True}  # TOML has no null, and a key that is left out takes its default


def plain(value: Any) -> Any:
    """Any part of a Spec as dicts, lists and scalars."""
    if isinstance(value, Section):
        named = {"form": value.form} if isinstance(value, Form) else {}
        return named | {key: plain(item) for key, item in value}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def collapsed(array: Any) -> np.ndarray:
    """The smallest array that broadcasts to this one."""
    array = np.asarray(array)
    for axis in range(array.ndim if array.size else 0):
        first = array.take([0], axis)
        array = first if (array == first).all() else array
    while array.ndim and len(array) == 1:
        array = array.reshape(array.shape[1:])
    return array


def brief(spec: Spec) -> dict[str, Any]:
    """The keys of model.toml. Arrays are left as NumPy's."""
    return _section(spec, len(spec.stocks) == 1)


def _brief(value: Any, one_stock: bool) -> Any:
    if isinstance(value, Section):
        return _section(value, one_stock)
    if isinstance(value, Mapping):
        return {key: _brief(item, one_stock) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_brief(item, one_stock) for item in value]
    return NONE if value is None else value


def _section(section: Section, one_stock: bool) -> dict[str, Any]:
    declarations = section.declarations() if isinstance(section, Form) else {}
    options: dict[str, Any] = {"form": section.form} if isinstance(section, Form) else {}
    parameters = {}
    for key, field in type(section).model_fields.items():
        value, default = getattr(section, key), field.get_default(call_default_factory=True)
        if key in declarations and value is not None:
            parameters[key] = _parameter(value, declarations[key]["declared"], one_stock)
            continue
        if isinstance(value, np.ndarray):
            least = collapsed(value)
            # An option whose default is one value takes one value to stand for every element.
            if isinstance(section, Prior) or (np.isscalar(default) and least.ndim == 0):
                value = least
        if field.is_required() or plain(value) != plain(default):
            options[key] = _brief(value, one_stock)
    return options | parameters


def _parameter(given: Parameter, declared: Mapping[str, Any], one_stock: bool) -> Any:
    """A bare value if it is fixed; else the keys that differ from what a table inherits."""
    inherited = Parameter(**{**declared, "value": given.value, "estimate": True})
    value, fixed = collapsed(given.value), not np.any(given.estimate)
    # Sharing a fixed value matters only to what is counted once: a prior, or a stock's penalty.
    bare_share = inherited.share if value.ndim == 0 else []
    same_ties = given.groups is None and set(given.share) == set(bare_share)
    # Bounds matter to a fixed value only where they admit one that the form's would not.
    widened = [
        side
        for side, beyond in (("lower", np.less), ("upper", np.greater))
        if beyond(value, getattr(inherited, side)).any() and np.isfinite(getattr(given, side)).all()
    ]
    if fixed and given.prior is None and not widened and (one_stock or same_ties):
        return value
    unused = {"value", *(("phase", "lower", "upper") if fixed else ())} - set(widened)
    differences = set(given.share) ^ set(inherited.share)
    if given.groups is not None or not differences - set(STOCK_LABELS if one_stock else ()):
        unused.add("share")
    table: dict[str, Any] = {"value": value}
    for key, own in given:
        own, usual = (
            collapsed(item) if isinstance(item, np.ndarray) else item
            for item in (own, getattr(inherited, key))
        )
        if key not in unused and plain(own) != plain(usual):
            table[key] = _brief(own, one_stock)
    return table
