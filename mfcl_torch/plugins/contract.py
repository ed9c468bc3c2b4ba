"""The test that every form must pass. In a plugin's own tests:

from mfcl_torch.plugins.contract import check_form

def test_gamma():
    check_form(Gamma)
"""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import torch

from mfcl_torch.data.tables import Tables
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.model.spec import Spec
from mfcl_torch.native import read_model, write_model
from mfcl_torch.plugins.listing import is_repeated, kind_base
from mfcl_torch.plugins.probes import ContractError, Watch, check_device, checked_results
from mfcl_torch.plugins.tiny import COVARIATE, tiny_settings, tiny_tables
from mfcl_torch.plugins.uses import check_use, objective, peel, projected, simulated
from mfcl_torch.projection import HarvestRule
from mfcl_torch.spec.base import unknown
from mfcl_torch.spec.form import Deviation, Form, registered
from mfcl_torch.tensors import to_numpy

__all__ = ["ContractError", "check_form"]

_JITTER = 0.03  # of each value's size, to leave any point at which a slope is zero by symmetry
_STEPS = (1e-5, 1e-7)  # the second is for a kink that happens to lie within the first
_TOLERANCE = 1e-5
_ROUNDING = 1e-14  # of the objective or of the gradient


def check_form(
    form: type[Form],
    settings: Mapping[str, Any] | None = None,
    *,
    model: Mapping[str, Any] | None = None,
    tables: Tables | None = None,
) -> None:
    """Put a form in a tiny model, and raise ContractError at the first fault.

    `settings` are its keys as in model.toml, for those that have no default. Each parameter is
    estimated. `model` and `tables` replace sections and data tables of the tiny model.
    """
    if registered().get(form.kind, {}).get(getattr(form, "form", "")) is not form:
        raise ContractError(f"{form.__name__} needs the decorator @register(name)")
    tables = {**tiny_tables(form.kind), **(tables or {})}
    keys, settings = {**tiny_settings(), **(model or {})}, settings or {}
    is_rule = issubclass(form, HarvestRule)
    spec = Spec.model_validate(keys) if is_rule else _spec_around(form, settings, keys)
    built = Model(spec, tables)
    try:
        if not (form.__doc__ or "").strip():
            raise ContractError("it needs a docstring, which model.toml and `plugins` show")
        if is_rule:
            projected(built, rule={**settings, "form": form.form})
        else:
            _check_in_model(form, built, tables)
    except ContractError as error:
        raise ContractError(f"{form.kind} form {form.form!r}: {error}") from error.__cause__


def _check_in_model(form: type[Form], model: Model, tables: Tables) -> None:
    for name, kind in form.deviation_kinds.items():
        if kind not in get_args(Deviation):
            cause = f"{name}: {unknown('kind of deviation', kind, get_args(Deviation))}"
            raise ContractError(cause)
    x = _jittered(model)
    with checked_results(form, model.data), Watch(form):
        value, gradient = objective_of(model).value_and_gradient(x)
    if not np.isfinite([value, *gradient]).all():
        raise ContractError("the objective or its gradient is not finite")
    _check_derivatives(form, model, x)
    moved = Model(model.spec.with_values(model.layout.values(x)), tables)
    _check_round_trip(moved, tables)
    check_device(form, model, tables)
    with checked_results(form, model.data):
        check_use("a projection", projected, moved)
    check_use("a simulation", simulated, moved)
    check_use("a peel", peel, moved)


def _spec_around(form: type[Form], settings: Mapping[str, Any], keys: dict[str, Any]) -> Spec:
    """The tiny model with this form in its place, and its parameters switched on."""
    section = keys.get(form.kind)
    usual = section if isinstance(section, dict) else {}
    entry = {key: value for key, value in usual.items() if key in form.model_fields}
    entry |= {**settings, "form": form.form}
    for name, extra in form.declarations().items():
        given, own = entry.get(name), name not in kind_base(form).model_fields
        if given is not None:
            entry[name] = given if isinstance(given, dict) else {"value": given}
        elif own and "value" in extra["declared"] and name not in entry:
            entry[name] = {}
            if name == "covariate_effect":
                entry.setdefault("covariate", COVARIATE)
    for name, field in form.model_fields.items():
        if field.is_required() and name not in entry:
            raise ContractError(f"{name} has no default: check_form(form, {{{name!r}: ...}})")
    if is_repeated(form.kind):
        others = [other for other in section or [] if other.get("form") != form.form]
        return Spec.model_validate({**keys, form.kind: [*others, entry]})
    return Spec.model_validate({**keys, form.kind: entry})


def _sizes(model: Model) -> np.ndarray:
    """A change of about this much in each value is a large one."""
    layout = model.layout
    size = np.where(layout.start == 0, 1.0, abs(layout.start))
    return np.minimum(size, layout.upper - layout.lower)


def _jittered(model: Model) -> np.ndarray:
    layout, change = model.layout, _JITTER * _sizes(model)
    x = layout.start + change * np.random.default_rng(1).uniform(-1, 1, layout.size)
    return x.clip(layout.lower + change / 10, layout.upper - change / 10)


def _places(form: type[Form], model: Model) -> dict[str, np.ndarray]:
    """By parameter of the form, a mask of its places among the estimates."""
    masks: dict[str, np.ndarray] = {}
    for prefix, found in model.spec.forms().items():
        for name, _ in found.parameters() if type(found) is form else ():
            block = model.layout.blocks[f"{prefix}.{name}"]
            if block.estimated.any():
                mask = masks.setdefault(name, np.zeros(model.layout.size, dtype=bool))
                mask[block.position[block.estimated]] = True
    return masks


def _check_derivatives(form: type[Form], model: Model, x: np.ndarray) -> None:
    """Along one random direction in each of the form's parameters, and one in all the others."""
    point, sizes = torch.tensor(x, requires_grad=True), _sizes(model)
    value = model.objective(point, 2)
    (slopes,) = torch.autograd.grad(value, point, create_graph=True)
    gradient, masks = to_numpy(slopes), _places(form, model)
    others = ~np.any([np.zeros(len(x), dtype=bool), *masks.values()], axis=0)
    for name, mask in {**masks, "the rest of the model": others}.items():
        direction = mask * sizes * np.random.default_rng(2).uniform(0.5, 1, len(x))
        direction *= np.where(gradient < 0, -1, 1)  # so that the slopes add up
        along = slopes @ torch.tensor(direction)
        bend = to_numpy(torch.autograd.grad(along, point, retain_graph=True)[0]) * sizes
        for step in _STEPS:
            (up, up_gradient), (down, down_gradient) = (
                objective_of(model).value_and_gradient(x + sign * step * direction)
                for sign in (1, -1)
            )
            if up == down and mask.any():
                raise ContractError(f"{name} has no effect on the objective")
            slope = (up - down) / (2 * step)
            differences = (up_gradient - down_gradient) * sizes / (2 * step)
            fault = None
            if not _agree(bend, differences, abs(gradient * sizes).max() / step):
                fault = f"the Hessian for {name} does not match finite differences"
            if not _agree(along.item(), slope, abs(value.item()) / step):
                fault = (
                    f"the gradient for {name} is {along.item():.6g}, but finite differences give "
                    f"{slope:.6g}; is a tensor detached, or turned into a number?"
                )
            if fault is None:
                break
        else:
            raise ContractError(fault)


def _agree(exact: Any, differences: Any, noise: float) -> bool:
    error = np.abs(exact - differences).max()
    return bool(error <= _TOLERANCE * np.abs(differences).max() + _ROUNDING * noise)


def _check_round_trip(model: Model, tables: Tables) -> None:
    with tempfile.TemporaryDirectory() as folder:
        again = Model(*read_model(write_model(model.spec, tables, Path(folder))[0]))
    same_start = np.array_equal(again.layout.start, model.layout.start)
    if not same_start or objective(again) != objective(model):
        raise ContractError("written to model.toml and read back, it is another model")
