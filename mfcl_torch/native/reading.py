"""Reads model.toml and the files that it names."""

import re
from pathlib import Path
from typing import Any

import pyarrow as pa
from pydantic import ValidationError

from mfcl_converters import InputError
from mfcl_converters.errors import warn
from mfcl_torch.data.tables import COLUMNS, Tables
from mfcl_torch.model.spec import Spec
from mfcl_torch.native.arrays import axis_names, read_array
from mfcl_torch.native.csv_reading import composed
from mfcl_torch.native.data_files import read_data_file
from mfcl_torch.native.lines import Keys
from mfcl_torch.native.settings import NONE
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.native.workbooks import file_of, is_workbook
from mfcl_torch.native.writing import parameter_axes
from mfcl_torch.spec.base import Section, explain, unknown
from mfcl_torch.spec.form import Form
from mfcl_torch.spec.versions import upgraded


def read_model(path: Path) -> tuple[Spec, Tables]:
    """The model that a model.toml describes, and its data."""
    file = _ModelFile(Path(path))
    spec = file.spec()
    return spec, file.tables(spec)


class _ModelFile(TomlFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._array_axes: dict[Keys, list[str]] = {}
        try:
            self.document = upgraded(self.document)
        except ValueError as error:
            raise self.error(("format_version",), str(error)) from None

    def spec(self) -> Spec:
        for key in self.document:
            if key not in Spec.model_fields and key != "data":
                raise self.error((key,), unknown("key", key, [*Spec.model_fields, "data"]))
        given = {k: self._resolved(v, (k,)) for k, v in self.document.items() if k != "data"}
        try:
            spec = Spec.model_validate(given)
        except ValidationError as error:
            raise self._invalid(error) from None
        for keys, axes in self._array_axes.items():
            self._check_axes(spec, keys, axes)
        return spec

    def _invalid(self, error: ValidationError) -> InputError:
        keys, cause = explain(error)
        if named := re.search(r"unknown (key|form) '(.*?)';", cause):
            keys.append(named[2] if named[1] == "key" else "form")
            if named[1] == "key" and named[2] in (*Spec.model_fields, "data"):
                cause += f" (the model's own `{named[2]}` goes above the first [table])"
        elif not keys:  # a fault between keys: point to the first that it names
            keys = [word for word in re.findall(r"\w+", cause) if word in self.document][:1]
        elif len(keys) == 1 and error.errors()[0]["type"] == "list_type":
            cause += f"; head each entry with [[{keys[0]}]]"
        return self.error(tuple(keys), cause)

    def _resolved(self, value: Any, keys: Keys) -> Any:
        """The value, with side files read in."""
        if isinstance(value, list):
            return [self._resolved(item, (*keys, n)) for n, item in enumerate(value)]
        if not isinstance(value, dict):
            return composed(value) if isinstance(value, str) else value
        if value == NONE:
            return None
        if value.keys() == {"file"} and len(keys) > 1 and isinstance(keys[-1], str):
            array, self._array_axes[keys] = read_array(self._file(value["file"], (*keys, "file")))
            return array
        return {key: self._resolved(item, (*keys, key)) for key, item in value.items()}

    def _check_axes(self, spec: Spec, keys: Keys, found: list[str]) -> None:
        """Columns in another order would silently transpose an array."""
        part: Any = spec
        for key in keys:
            if isinstance(part, Form):
                wanted = axis_names(parameter_axes(part, str(key)), len(found))
                if found != wanted:
                    cause = f"its file has the columns {', '.join(found)} before value"
                    raise self.error(keys, f"{key}: {cause}, but needs {', '.join(wanted)}")
                return
            part = getattr(part, str(key)) if isinstance(part, Section) else part[key]

    def _file(self, name: Any, keys: Keys) -> Path:
        if not isinstance(name, str) or not name.isprintable():
            cause = f'{keys[-1]} must be a path in quotes with forward slashes, as "data/name.csv"'
            raise self.error(keys, cause)
        path = self.folder / name.replace("\\", "/")
        try:
            if file_of(path).is_file():
                return path if is_workbook(path) else file_of(path)
        except OSError as error:
            raise self.error(keys, f"{name} cannot be read: {error.strerror}") from None
        raise self.error(keys, f"there is no file {name} in {self.folder.absolute()}")

    def tables(self, spec: Spec) -> dict[str, pa.Table]:
        data = self.document.get("data")
        if not isinstance(data, dict):
            raise self.error(("data",), 'needs a [data] table, with catches = "catches.csv"')
        for name in data:
            if name not in COLUMNS:
                raise self.error(("data", name), unknown("data table", name, COLUMNS))
        paths = {name: self._file(file, ("data", name)) for name, file in data.items()}
        tables = {
            name: read_data_file(path, name, names=spec.names()) for name, path in paths.items()
        }
        for name in (name for name, table in tables.items() if not len(table)):
            warn(paths[name], None, f"has no rows, so the model has no {name}")
        return tables
