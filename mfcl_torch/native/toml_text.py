"""Lays out keys and values as TOML that is easy to read and to edit."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import tomli_w

WIDTH = 100
_TABLE_WIDTH = 120  # a parameter reads best on one line
_INDENT = "    "


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else inline(key)


def inline(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"k": value}).removeprefix("k = ").removesuffix("\n")


def _wrapped(value: Any, indent: str, used: int) -> str:
    """A list that is too long for its line: numbers fill lines, other items take one each."""
    text = inline(value)
    if used + len(text) <= WIDTH or not isinstance(value, list):
        return text
    inner = indent + _INDENT
    if all(isinstance(item, int | float) for item in value):
        body = textwrap.wrap(text[1:-1] + ",", WIDTH - len(inner), break_on_hyphens=False)
    else:
        body = [_wrapped(item, inner, len(inner) + 1) + "," for item in value]
    return "\n".join(["[", *(inner + line for line in body), indent + "]"])


def assignments(table: Mapping[str, Any], prefix: str = "") -> list[str]:
    """`key = value` lines. A table too long for one line takes a dotted key for each entry."""
    lines = []
    for key, value in table.items():
        start = f"{prefix}{_key(key)} = "
        if isinstance(value, Mapping) and value and len(start + inline(value)) > _TABLE_WIDTH:
            lines += assignments(value, f"{prefix}{_key(key)}.")
        else:
            lines.append(start + _wrapped(value, "", len(start)))
    return lines


def comment(text: str) -> list[str]:
    return ["# " + line for line in textwrap.wrap(text, WIDTH - 2, break_on_hyphens=False)]
