"""A summary and its tables, saved as NAME.json and a Parquet file for each table."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.formats import FORMAT_KEY, VERSION_KEY

FORMAT_VERSION = 1


class Results:
    """`summary` is what the command line prints as JSON; `tables` are Arrow tables by name."""

    kind: ClassVar[str]

    def __init__(self, summary: dict[str, Any], tables: Mapping[str, pa.Table]) -> None:
        self.summary, self.tables = summary, dict(tables)

    @classmethod
    def _manifest(cls, folder: Path) -> dict[str, Any]:
        path = folder / f"{cls.kind}.json"
        if not path.is_file():
            raise InputError(folder, None, f"it has no {path.name}")
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format_version"] > FORMAT_VERSION
            sound = newer or (
                isinstance(manifest["summary"], dict)
                and all(map(str.isidentifier, manifest["tables"]))
            )
        except (OSError, ValueError, KeyError, TypeError):
            sound = False
        if not sound:
            raise InputError(path, None, "it is damaged, or is not from mfcl-torch")
        if newer:
            cause = f"it has format version {manifest['format_version']}, and this release reads"
            raise InputError(path, None, f"{cause} {FORMAT_VERSION}; upgrade mfcl-torch")
        return manifest

    @classmethod
    def _load(cls, folder: Path) -> Self:
        manifest, tables = cls._manifest(folder), {}
        for name in manifest["tables"]:
            path = folder / f"{name}.parquet"
            try:
                tables[name] = pq.read_table(pa.BufferReader(path.read_bytes()))
            except (OSError, pa.ArrowException):
                raise InputError(path, None, "this table is missing or damaged") from None
        return cls(manifest["summary"], tables)

    @classmethod
    def _claim(cls, folder: Path, overwrite: bool) -> list[str]:
        """Refuse a folder in which these could not be saved; give the files to be replaced."""
        ours = []
        if (folder / f"{cls.kind}.json").exists():
            if not overwrite:
                cause = f"it already holds {cls.kind} results; choose another, or overwrite it"
                raise InputError(folder, None, cause)
            ours = [f"{name}.parquet" for name in cls._manifest(folder)["tables"]]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(folder, None, f"it cannot be written: {error.strerror}") from None
        for path in folder.glob("*.parquet"):
            if path.name not in ours:
                raise InputError(folder, None, f"it holds {path.name}, which might be replaced")
        return ours

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Everything is written aside and then moved in, the summary last."""
        folder, manifest = Path(folder), f"{self.kind}.json"
        replaced = self._claim(folder, overwrite)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".saving-") as aside:
            for name, table in self.tables.items():
                metadata = {FORMAT_KEY: f"{self.kind}.{name}", VERSION_KEY: str(FORMAT_VERSION)}
                with Path(aside, f"{name}.parquet").open("wb") as sink:
                    pq.write_table(table.replace_schema_metadata(metadata), sink)
            content = {
                "format_version": FORMAT_VERSION,
                "summary": self.summary,
                "tables": list(self.tables),
            }
            Path(aside, manifest).write_text(
                json.dumps(content, indent=1, allow_nan=False), "utf-8"
            )
            for name in (manifest, *replaced):
                (folder / name).unlink(missing_ok=True)
            for name in (*(f"{name}.parquet" for name in self.tables), manifest):
                Path(aside, name).replace(folder / name)
