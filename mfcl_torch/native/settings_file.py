"""The small TOML files that describe a grid or a cluster."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.text import read_text
from mfcl_torch.native.lines import Lines
from mfcl_torch.spec.base import Section, explain

FORMAT_VERSION = 1
_S = TypeVar("_S", bound=Section)


class SettingsFile(Generic[_S]):
    """`given` is a file, or a dict with the same keys."""

    def __init__(self, given: StrPath | Mapping[str, Any], section: type[_S]) -> None:
        if not isinstance(given, str | os.PathLike | Mapping):
            raise InputError(None, None, f"expected a TOML file or a dict, but got {given!r}")
        self.path = None if isinstance(given, Mapping) else Path(given)
        self._text = "" if self.path is None else read_text(self.path)
        document = dict(given) if isinstance(given, Mapping) else self._parse()
        if (stated := document.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            cause = f"format_version is {stated!r}, and this release reads {FORMAT_VERSION}"
            raise self.error(["format_version"], cause)
        try:
            self.content = section.model_validate(document)
        except ValidationError as error:
            keys, cause = explain(error)
            raise self.error([*keys, *re.findall(r"unknown key '(.*?)';", cause)], cause) from None

    def _parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            line = int(found[0]) if (found := re.search(r"\d+", place)) else None
            raise InputError(self.path, line, f"not valid TOML: {cause.lower()}") from None

    def error(self, keys: Sequence[str | int], cause: str) -> InputError:
        return InputError(self.path, Lines(self._text).of(keys) if self._text else None, cause)
