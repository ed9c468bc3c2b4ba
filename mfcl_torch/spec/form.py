"""Forms, the interchangeable pieces of a model, and the registry that finds them by name."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from functools import cache
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import model_validator
from torch import Tensor

from mfcl_torch.errors import ModelError, within
from mfcl_torch.spec.base import Section, unknown
from mfcl_torch.spec.parameter import Parameter, relabel

if TYPE_CHECKING:
    from mfcl_torch.data import Data
    from mfcl_torch.model.state import State as State
else:
    State = Any  # forms only annotate with it, and the model is a later layer

ENTRY_POINT_GROUP = "mfcl_torch.plugins"

Values = SimpleNamespace
"""A form's parameters as tensors, beside whatever its `prepare` returned.

A process is evaluated one stock at a time. Its values then also hold `stock` (its number), `ages`
(its age classes), `stocks` (every stock's values) and `repeated` (the names of the parameters that
it wholly shares with earlier stocks, so that a penalty can count them once).
"""
Terms = dict[str, Tensor]
"""Named parts of the objective; each is a scalar, or a vector over fisheries."""

Deviation = Literal[
    "recruitment", "regional recruitment", "effort", "catchability", "growth", "initial numbers"
]

_registry: dict[str, dict[str, type["Form"]]] = {}
stand_in: ContextVar[Callable[[type["Form"], str, dict[str, Any]], "Form"]] = ContextVar("stand_in")
"""While it is set, it makes each form that is unknown; see `absent.py`."""
_F = TypeVar("_F", bound=type["Form"])


class Form(Section):
    """One way of modelling a process, or one term of the objective.

    Fields made with `parameter()` are parameters; the other fields are options.
    """

    kind: ClassVar[str]
    default_form: ClassVar[str | None] = None
    leading_axes: ClassVar[tuple[str, ...]] = ("stock",)
    form: ClassVar[str]
    deviation_kinds: ClassVar[Mapping[str, Deviation]] = {}
    """The parameters that are random deviations, and of what."""
    depends_on_span: ClassVar[bool] = False
    """Whether a parameter with the same label means something else when the years change."""

    @model_validator(mode="before")
    @classmethod
    def _complete_parameters(cls, given: Any) -> Any:
        """A bare value is fixed; a table is estimated, and inherits the declared bounds."""
        if not isinstance(given, dict):
            return given
        given = dict(given)
        for name, extra in cls.declarations().items():
            entry = given.get(name)
            if entry is None or isinstance(entry, Parameter):
                continue
            if isinstance(entry, dict):
                given[name] = {**extra["declared"], "estimate": True, **entry}
            else:
                share = extra["declared"].get("share", []) if np.isscalar(entry) else []
                given[name] = {"value": entry, "estimate": False, "share": share}
        return given

    def with_covariate(self) -> Self:
        """For a form with a `covariate` option: naming one brings in its `covariate_effect`."""
        settings = self.__dict__
        if settings["covariate"] is None and settings["covariate_effect"] is not None:
            raise ValueError("covariate_effect needs the name of a covariate")
        if settings["covariate"] is not None and settings["covariate_effect"] is None:
            declared = self.declarations()["covariate_effect"]["declared"]
            settings["covariate_effect"] = Parameter(**declared)
        return self

    @classmethod
    def declarations(cls) -> dict[str, dict[str, Any]]:
        """Each parameter's own axes and declared settings."""
        extras = {name: field.json_schema_extra for name, field in cls.model_fields.items()}
        return {name: extra for name, extra in extras.items() if isinstance(extra, dict)}

    @classmethod
    def declared_bounds(cls, name: str) -> tuple[float, float]:
        """Outside these the form has no meaning, even for a value that is fixed."""
        declared = cls.declarations()[name]["declared"]
        return declared.get("lower", -np.inf), declared.get("upper", np.inf)

    def parameters(self) -> Iterator[tuple[str, Parameter]]:
        for name in self.declarations():
            if (found := getattr(self, name)) is not None:
                yield name, found

    def axes(self, data: "Data") -> Mapping[str, list[str]]:
        """Labels for the axes that are this form's own, such as a spline's nodes."""
        return {}

    def held(self, data: "Data") -> Mapping[str, np.ndarray]:
        """By parameter, a mask of the elements that are never estimated, having no data."""
        return {}

    def prepare(self, data: "Data") -> Mapping[str, Any]:
        """Constants to work out once. Arrays reach the other methods as tensors, in `p`."""
        return {}

    def penalties(self, p: Values, state: State) -> Terms:
        """What this form adds to the objective."""
        return {}

    def over_other_years(self, old: "Data", new: "Data") -> Self | None:
        """The same form for data that span other years; None if it has no place among them."""
        return self.carried_over(old, new)

    def carried_over(self, old: "Data", new: "Data", **options: Any) -> Self:
        """A copy with these `options`. Each element of its parameters keeps the settings of the
        one with the same labels, and any new one is fixed at 0."""
        other = self.model_copy(update=options, deep=True)
        with within(self.kind):
            before, after = {**old.labels(), **self.axes(old)}, {**new.labels(), **other.axes(new)}
        for name, found in other.parameters():
            axes = (*self.leading_axes, *self.declarations()[name]["axes"])
            relabel(found, [before[axis] for axis in axes], [after[axis] for axis in axes])
        return other


def narrowed(form: Form, options: Iterable[str], kept: np.ndarray) -> dict[str, Any]:
    """Those of the `options` that have a value for each fishery or release, cut to the `kept`."""
    return {name: getattr(form, name)[kept] for name in options if np.ndim(getattr(form, name))}


def register(name: str) -> Callable[[_F], _F]:
    """Make a form available in model.toml as `form = name`."""

    def add(form: _F) -> _F:
        known = _registry.setdefault(form.kind, {})
        taken = known.get(name, form)
        if (taken.__module__, taken.__qualname__) != (form.__module__, form.__qualname__):
            raise ModelError(f"{taken.__module__} already has a {form.kind} form named {name!r}")
        form.form = name
        known[name] = form
        return form

    return add


@cache
def _load_plugins() -> None:
    for home in ("mfcl_torch.processes", "mfcl_torch.likelihoods"):
        for module in pkgutil.walk_packages(importlib.import_module(home).__path__, home + "."):
            importlib.import_module(module.name)
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            raise ModelError(f"the plugin {entry.value} failed to load: {error}") from error


def registered() -> dict[str, dict[str, type[Form]]]:
    """Every form by kind and name, built in or installed."""
    _load_plugins()
    return _registry


def make_form(base: type[Form], given: Any) -> Form:
    """Build the form that a table of model.toml names."""
    if isinstance(given, base):
        return given
    if not isinstance(given, dict):
        raise ValueError("expected a table of settings")
    known = registered()[base.kind]
    name = given.get("form", base.default_form)
    if name is None:
        raise ValueError(f"needs a form; choose from {', '.join(sorted(known))}")
    settings = {key: given[key] for key in given if key != "form"}
    if isinstance(name, str) and name in known:
        return known[name].model_validate(settings)
    if isinstance(name, str) and (make := stand_in.get(None)):
        return make(base, name, settings)
    raise ValueError(unknown("form", name, known))
