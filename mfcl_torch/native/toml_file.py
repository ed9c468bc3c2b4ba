"""TOML files, with faults that name their line: a model's, and the small ones of settings."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.text import read_text
from mfcl_torch.native.lines import Lines
from mfcl_torch.spec.base import Section, explain

_SETTINGS_VERSION = 1
_S = TypeVar("_S", bound=Section)


class TomlFile:
    """`given` is a file, or a dict with the same keys."""

    def __init__(self, given: StrPath | Mapping[str, Any]) -> None:
        if not isinstance(given, str | os.PathLike | Mapping):
            raise InputError(None, None, f"expected a TOML file or a dict, but got {given!r}")
        self.path = None if isinstance(given, Mapping) else Path(given)
        self.folder = Path() if self.path is None else self.path.parent
        self._text = "" if self.path is None else read_text(self.path)
        self.document = dict(given) if isinstance(given, Mapping) else self._parse()

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except RecursionError:
            raise InputError(self.path, None, "its brackets are nested too deeply") from None
        except ValueError as error:
            cause, _, place = str(error).partition(" (at ")
            lines = self._text.rstrip().split("\n")
            line = int(found[0]) if (found := re.search(r"\d+", place)) else len(lines)
            shown = lines[min(line, len(lines)) - 1].strip()
            cause = f"not valid TOML: {cause[:1].lower()}{cause[1:]}, in `{shown[:60]}`"
            raise InputError(self.path, line, cause + _syntax_hint(cause, shown)) from None

    def error(self, keys: Sequence[str | int], cause: str) -> InputError:
        return InputError(self.path, Lines(self._text).of(keys) if self._text else None, cause)

    def settings(self, section: type[_S]) -> _S:
        """The content of a file of settings, checked."""
        document = dict(self.document)
        if (stated := document.pop("format_version", _SETTINGS_VERSION)) != _SETTINGS_VERSION:
            cause = f"format_version is {stated!r}, and this release reads {_SETTINGS_VERSION}"
            raise self.error(["format_version"], cause)
        try:
            return section.model_validate(document)
        except ValidationError as error:
            keys, cause = explain(error)
            raise self.error([*keys, *re.findall(r"unknown key '(.*?)';", cause)], cause) from None


def _syntax_hint(cause: str, line: str) -> str:
    """The likely slip, for those who are used to R or a word processor."""
    hints = {
        r"\u00a0": "retype its spaces, since one is a no-break space",
        r"[\u2018\u2019\u201c\u201d]": "use straight quotation marks",
        r"\b(TRUE|FALSE|True|False)\b": "write true or false in lower case",
        r"\bc\(": "write a list as [1, 2, 3]",
        r"<-": "assign with =",
        r"\\": "write paths with forward slashes",
        r"=\s*-?\d+,\d+\s*($|#)": "use a decimal point",
        r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "a decimal point needs a digit on each side",
    }
    if "invalid value" in cause:
        hints[r"=\s*[A-Za-z]"] = "put text in quotation marks"
    if "overwrite" in cause or "twice" in cause:
        return "; it is given twice"
    return next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")
