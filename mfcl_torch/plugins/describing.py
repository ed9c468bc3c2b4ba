"""The catalogue in words, for the terminal and for the manual."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from mfcl_torch.errors import ModelError
from mfcl_torch.native.toml_text import WIDTH, inline
from mfcl_torch.plugins.listing import BUILT_IN, heading, kind_base, one_line
from mfcl_torch.spec.base import unknown
from mfcl_torch.spec.form import registered

Entry = dict[str, Any]
_KEY_WIDTH = 28


class Key(NamedTuple):
    name: str
    default: str
    axes: str  # empty for an option
    doc: str


class Part(NamedTuple):
    """A kind, with the keys that all its forms take; or one form, with its own."""

    title: str
    is_kind: bool
    doc: str
    keys: list[Key]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = {key: item for key, item in value.items() if item is not None}
    return f"{value:g}" if isinstance(value, float) else inline(value)


def _parameter_key(entry: Entry) -> Key:
    if entry["default"] is None:
        words = ["required" if entry["required"] else "off"]
    elif entry["optional"]:
        words = [f"off; if on, from {_shown(entry['default'])}"]
    else:
        words = [
            f"{'estimated from' if entry['estimate'] else 'fixed at'} {_shown(entry['default'])}"
        ]
    lower, upper = (entry[key] is not None and _shown(entry[key]) for key in ("lower", "upper"))
    if lower or upper:
        words.append(f"bounds {lower or '-inf'} to {upper or 'inf'}")
    if entry["share"]:
        words.append(f"shared over {', '.join(entry['share'])}")
    return Key(entry["name"], "; ".join(words), f"[{', '.join(entry['axes'])}]", entry["doc"])


def option_key(entry: Entry) -> Key:
    default = entry["default"]
    words = "required" if entry["required"] else "unset" if default is None else _shown(default)
    if others := [_shown(choice) for choice in entry["choices"] or () if choice != default]:
        words += f" (or {', '.join(others)})"
    return Key(entry["name"], words, "", entry["doc"])


def _keys(form: Entry, common: bool) -> list[Key]:
    return [
        *(_parameter_key(entry) for entry in form["parameters"] if entry["common"] == common),
        *(option_key(entry) for entry in form["options"] if entry["common"] == common),
    ]


def parts(forms: list[Entry]) -> Iterator[Part]:
    for kind in dict.fromkeys(form["kind"] for form in forms):
        own = [form for form in forms if form["kind"] == kind]
        base = kind_base(registered()[kind][own[0]["name"]])
        common = {key.name: key for form in own for key in _keys(form, True)}
        yield Part(heading(kind), True, one_line(base.__doc__), list(common.values()))
        for form in own:
            notes = " (the default)" if form["default"] else ""
            notes += "" if form["origin"] == BUILT_IN else f" (from {form['origin']})"
            yield Part(
                f"form = {inline(form['name'])}{notes}", False, form["doc"], _keys(form, False)
            )


def matching(forms: list[Entry], word: str) -> list[Entry]:
    """The forms of this kind, or of this name."""
    found = [form for form in forms if word in (form["kind"], form["name"])]
    if not found:
        known = {form[key] for form in forms for key in ("kind", "name")}
        raise ModelError(unknown("kind or form", word, known))
    return found


def as_text(forms: list[Entry]) -> Iterator[str]:
    def wrapped(text: str, first: str, indent: int) -> list[str]:
        start = first.ljust(indent - 1) + " "
        return textwrap.wrap(text, WIDTH, initial_indent=start, subsequent_indent=" " * indent)

    yield "A key with [axes] is a parameter: a bare value fixes it, { value = ... } estimates it."
    for part in parts(forms):
        indent = 2 if part.is_kind else 4
        yield from ("", " " * (indent - 2) + part.title, *wrapped(part.doc, "", indent))
        for key in part.keys:
            default = f"{key.axes} {key.default}".strip()
            yield from wrapped(default, " " * indent + key.name, _KEY_WIDTH)
            yield from wrapped(key.doc, "", _KEY_WIDTH)
