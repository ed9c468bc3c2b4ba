"""Writes a model as model.toml and a folder of data files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from mfcl_converters.errors import StrPath
from mfcl_converters.replacing import Files, refuse_existing, replace_files
from mfcl_torch.data.tables import COLUMNS, Tables
from mfcl_torch.errors import ModelError
from mfcl_torch.model.spec import Spec
from mfcl_torch.native.arrays import array_table
from mfcl_torch.native.data_files import data_file_bytes, essential
from mfcl_torch.native.settings import brief
from mfcl_torch.native.sharing import with_groups_as_shares
from mfcl_torch.native.toml_text import assignments, comment
from mfcl_torch.spec.absent import require_plugins
from mfcl_torch.spec.base import Section, unknown
from mfcl_torch.spec.form import Form
from mfcl_torch.spec.oddities import Oddities
from mfcl_torch.spec.versions import FORMAT_VERSION

_MOST_INLINE = 40  # numbers; a longer array goes in a side file
_DATA_FORMATS = ("csv", "parquet")
_PREAMBLE = (
    "# An mfcl-torch model. A parameter with a bare value is fixed; { value = ... } estimates it.",
    "# Keys that are left out take their defaults, which `mfcl-torch plugins` lists.",
)


def summary(form: type[Section]) -> str:
    """The first sentence of a docstring."""
    paragraph = " ".join((form.__doc__ or "").strip().split("\n\n")[0].split())
    return re.split(r"(?<=\.) (?=[A-Z])", paragraph)[0]


def parameter_axes(form: Section, key: str) -> tuple[str, ...]:
    """The axes of a form's parameter; those of an option have no names."""
    if not isinstance(form, Form) or key not in form.declarations():
        return ()
    return (*form.leading_axes, *form.declarations()[key]["axes"])


class _SideFiles:
    """Moves long arrays out of the settings."""

    def __init__(self, suffix: str) -> None:
        self.tables: dict[str, pa.Table] = {}
        self._suffix = suffix

    def extract(self, value: Any, name: str, axes: Sequence[str] = ()) -> Any:
        if isinstance(value, dict):
            return {
                key: self.extract(item, name if key == "value" else f"{name}.{key}", axes)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [self.extract(item, f"{name}-{n + 1}") for n, item in enumerate(value)]
        if not isinstance(value, np.ndarray | np.generic):
            return value
        if value.size <= _MOST_INLINE:
            return value.tolist()
        file = f"data/arrays/{name}.{self._suffix}"
        self.tables[file] = array_table(np.asarray(value), axes)
        return {"file": file}

    def table(self, heading: str, name: str, section: Section, settings: dict) -> list[str]:
        keys = {
            key: self.extract(value, f"{name}.{key}", parameter_axes(section, key))
            for key, value in settings.items()
        }
        notes = comment(summary(type(section))) if isinstance(section, Form) else []
        return ["", heading, *notes, *assignments(keys)]


def oddity_lines(names: Iterable[str]) -> list[str]:
    lines = ["", "[oddities]", *comment(" ".join((Oddities.__doc__ or "").split()))]
    for name in names:
        lines.append(f"{name} = true  # {Oddities.model_fields[name].description}")
    return lines


def _model_text(spec: Spec, data: dict[str, str], side: _SideFiles) -> str:
    top: dict[str, Any] = {"format_version": FORMAT_VERSION}
    tables = []
    for key, settings in brief(spec).items():
        content = getattr(spec, key)
        if key == "oddities":
            tables += oddity_lines(settings)
        elif isinstance(content, Section):
            tables += side.table(f"[{key}]", key, content, settings)
        elif isinstance(content, list) and content and isinstance(content[0], Form):
            for number, (form, own) in enumerate(zip(content, settings, strict=True)):
                tables += side.table(f"[[{key}]]", f"{key}-{number + 1}", form, own)
        elif key in ("regions", "fisheries") and all(len(entry) == 1 for entry in settings):
            top[key] = [entry["name"] for entry in settings]
        else:
            top[key] = side.extract(settings, key)
    lines = [*_PREAMBLE, *assignments(top), "", "[data]", *assignments(data), *tables]
    return "\n".join(lines) + "\n"


def model_files(spec: Spec, tables: Tables, data_format: str) -> dict[str, bytes]:
    """Those in `data`, and then model.toml."""
    require_plugins(spec.forms())
    if data_format not in _DATA_FORMATS:
        raise ModelError(unknown("data format", data_format, _DATA_FORMATS))
    for name in tables.keys() - COLUMNS.keys():
        raise ModelError(unknown("data table", name, COLUMNS))
    side = _SideFiles(data_format)
    data = {name: f"data/{name}.{data_format}" for name in COLUMNS if len(tables.get(name, ()))}
    text = _model_text(with_groups_as_shares(spec, tables), data, side)
    month = 1 if spec.time.first_month == spec.time.steps_per_year == 1 else None
    named = {file: (essential(name, tables[name], month), name) for name, file in data.items()}
    named |= {file: (table, "array") for file, table in side.tables.items()}
    files = {file: data_file_bytes(*own, data_format) for file, own in named.items()}
    return files | {"model.toml": text.encode()}


def _write(folder: Path, files: Files, overwrite: bool) -> list[Path]:
    """model.toml is the last of the `files`, but the first to be named."""
    if not overwrite:
        refuse_existing(folder / "model.toml")
    *data, model = replace_files(folder, files, overwrite)
    return [model, *data]


def write_model(
    spec: Spec,
    tables: Tables,
    folder: Path,
    data_format: Literal["csv", "parquet"] = "csv",
    overwrite: bool = False,
) -> list[Path]:
    """Write `folder/model.toml` and the files in `folder/data`. Returns them, model.toml first."""
    return _write(Path(folder), model_files(spec, tables, data_format), overwrite)


def copy_model(model: Path, out: StrPath, overwrite: bool) -> list[Path]:
    """Copy a model.toml that ships with the package, and its data."""
    sources = [*sorted(model.parent.rglob("*.csv")), model]
    files = {source.relative_to(model.parent).as_posix(): source for source in sources}
    return _write(Path(out), files, overwrite)


def write_starter(out: Path, overwrite: bool = False) -> list[Path]:
    """Write a small, commented model that fits as it stands."""
    return copy_model(Path(__file__).with_name("starter") / "model.toml", out, overwrite)
