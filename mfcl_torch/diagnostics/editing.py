"""Change a model by naming keys of its model.toml, such as `stock_recruit.steepness`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_torch.assessment import Assessment
from mfcl_torch.data.tables import COLUMNS
from mfcl_torch.errors import ModelError, within
from mfcl_torch.model.defaults import completed
from mfcl_torch.model.spec import Spec
from mfcl_torch.spec.base import unknown

DATA = "data."


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A table changes only the keys that it names, unless it names a form."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and "form" not in value and prefix != DATA:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _locate(spec: Spec, document: dict[str, Any], key: str) -> tuple[Any, Any]:
    """The part of `document` that holds the key, and its place there."""
    owner: Any = document
    path: list[Any] = key.split(".")
    if "[" in path[0]:
        listed = {prefix: form for prefix, form in spec.forms().items() if "[" in prefix}
        prefix = next((own for own in listed if f"{key}.".startswith(f"{own}.")), None)
        if prefix is None:
            raise ModelError(unknown("entry", key.partition("]")[0] + "]", listed))
        section = prefix.partition("[")[0]
        number = next(n for n, form in enumerate(getattr(spec, section)) if form is listed[prefix])
        path = [section, number, *key[len(prefix) :].split(".")[1:]]
    for depth, part in enumerate(path[:-1]):
        if isinstance(owner, dict) and part not in owner:
            raise ModelError(unknown("key", part, owner))
        if isinstance(owner[part], list) and not isinstance(path[depth + 1], int):
            entries = [prefix for prefix in spec.forms() if prefix.startswith(f"{part}[")]
            hint = f"name one of {', '.join(entries)}" if entries else "give the whole list"
            raise ModelError(f"{part} is a list; {hint}")
        if owner[part] is None:
            owner[part] = {}
        owner = owner[part]
        if not isinstance(owner, dict | list):
            raise ModelError(f"{part} has no keys of its own")
    return owner, path[-1]


def _multiplied(held: Any, factor: float) -> Any:
    value = np.asarray(held["value"] if isinstance(held, dict) and "value" in held else held)
    if value.dtype.kind not in "fiu":
        raise ModelError("it has no number to multiply")
    return (value * factor).tolist()


def _restore_bounds(parameter: dict[str, Any]) -> None:
    """A fixed parameter has no bounds; once it is estimated, it takes its form's."""
    for side in ("lower", "upper"):
        if isinstance(bound := parameter.get(side), float) and np.isinf(bound):
            del parameter[side]


def _check_fixed(spec: Spec, keys: list[str]) -> None:
    for prefix, form in spec.forms().items():
        for field, found in form.parameters():
            least, most = form.declared_bounds(field)
            named = {f"{prefix}.{field}", f"{prefix}.{field}.value"} & set(keys)
            outside = ~found.estimate.any() & ((found.value < least) | (found.value > most))
            if named and outside.any():
                raise ModelError(f"{prefix}.{field} must be from {least:g} to {most:g}")


def edited(
    source: Assessment, values: Mapping[str, Any], factors: Mapping[str, float]
) -> Assessment:
    """`values` replace what their keys hold, and `factors` multiply it. A parameter that gets a
    bare value, or is multiplied, is then fixed."""
    tables = dict(source.tables)
    spec = completed(source.spec, tables)
    document = spec.model_dump()
    for key, value in (*values.items(), *factors.items()):
        with within(key):
            if key.startswith(DATA):
                if (name := key.removeprefix(DATA)) not in COLUMNS:
                    raise ModelError(unknown("data table", name, COLUMNS))
                if not isinstance(value, pa.Table):
                    raise ModelError("it takes the name of a file, or a table")
                tables[name] = value
                continue
            owner, place = _locate(spec, document, key)
            if key in factors and isinstance(owner, dict) and place not in owner:
                raise ModelError(unknown("key", place, owner))
            if place == "estimate":
                _restore_bounds(owner)
            owner[place] = _multiplied(owner[place], value) if key in factors else value
    changed = Assessment(document, tables)
    _check_fixed(changed.spec, [*values, *factors])
    return changed
