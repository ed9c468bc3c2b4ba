"""Every registered form, described as plain data."""

from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from mfcl_torch.model.spec import Spec
from mfcl_torch.native.settings import plain
from mfcl_torch.native.writing import summary
from mfcl_torch.projection.rules import load_rules
from mfcl_torch.spec.base import Section
from mfcl_torch.spec.form import Form, registered
from mfcl_torch.spec.parameter import Parameter
from mfcl_torch.storage.json_values import finite_or_none

BUILT_IN = "built in"


def catalogue() -> list[dict[str, Any]]:
    """A JSON-ready entry for each form, in the order of model.toml's sections and then by name.

    It has `kind`, `name`, `default`, `summary`, `doc`, `origin` ("built in", or the package),
    `parameters` and `options`. A bound or default that does not exist is None. A parameter or
    option is `common` if the form takes it unchanged from its kind.
    """
    load_rules()
    order = list(Spec.model_fields)
    kinds = sorted(registered(), key=lambda kind: [*order, kind].index(kind))
    return [_entry(form) for kind in kinds for _, form in sorted(registered()[kind].items())]


def kind_base(form: type[Form]) -> type[Form]:
    """The class that all forms of this kind derive from."""
    return next(base for base in reversed(form.__mro__) if "kind" in vars(base))


def is_repeated(kind: str) -> bool:
    """Whether a model has a list of forms of this kind, and not just one."""
    return get_origin(Spec.model_fields[kind].annotation) is list


def heading(kind: str) -> str:
    """What heads a form of this kind in model.toml, or in a projection's scenario."""
    if kind not in Spec.model_fields:
        return "[scenarios.NAME.rule]"
    return f"[[{kind}]]" if is_repeated(kind) else f"[{kind}]"


def _marked(form: type[Form], keys: list[dict[str, Any]]) -> list[dict[str, Any]]:
    base = kind_base(form)
    usual = [*parameters(base), *options(base)]
    return [{**key, "common": key in usual} for key in keys]


def _entry(form: type[Form]) -> dict[str, Any]:
    package = form.__module__.partition(".")[0]
    return {
        "kind": form.kind,
        "name": form.form,
        "default": form.form == form.default_form,
        "summary": summary(form),
        "doc": one_line(form.__doc__),
        "origin": BUILT_IN if package == "mfcl_torch" else package,
        "parameters": _marked(form, parameters(form)),
        "options": _marked(form, options(form)),
    }


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def parameters(form: type[Form]) -> list[dict[str, Any]]:
    entries = []
    for name, extra in form.declarations().items():
        field, declared = form.model_fields[name], extra["declared"]
        settings = finite_or_none(plain(Parameter(**{"value": 0.0, **declared})))
        entries.append(
            {
                "name": name,
                "axes": [*form.leading_axes, *extra["axes"]],
                "required": field.is_required(),
                "optional": field.default is None,
                "default": settings["value"] if "value" in declared else None,
                **{key: settings[key] for key in ("estimate", "lower", "upper", "share", "prior")},
                "doc": one_line(field.description),
            }
        )
    return entries


def options(section: type[Section]) -> list[dict[str, Any]]:
    declared = section.declarations() if issubclass(section, Form) else {}
    return [_option(name, f) for name, f in section.model_fields.items() if name not in declared]


def _option(name: str, field: FieldInfo) -> dict[str, Any]:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else None
    return {
        "name": name,
        "required": field.is_required(),
        "default": finite_or_none(plain(default)),
        "choices": choices and list(choices),
        "doc": one_line(field.description),
    }
