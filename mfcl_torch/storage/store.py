"""Saved results of any kind: KIND.json, a Parquet file for each table, and a fit's model/."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.formats import FORMAT_KEY, VERSION_KEY
from mfcl_torch.storage.staging import check_writable, staging, swap

FORMAT_VERSION = 1
FIT, MODEL = "fit", "model"
_FIT_SUMMARY = {"objective", "parameters", "converged", "quantities"}

Contents = tuple[dict[str, Any], dict[str, pa.Table]]
"""A summary, and tables by name."""


def holds(folder: StrPath, kind: str) -> bool:
    return Path(folder, f"{kind}.json").exists()


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    """It has the `summary`, and the names of the `tables` and of all the `files`."""
    path = folder / f"{kind}.json"
    if not path.is_file():
        cause = f"it is not a saved {kind}, as it has no {path.name}"
        raise InputError(folder, None, cause if folder.exists() else "there is no such folder")
    try:
        manifest = json.loads(path.read_bytes())
        if (stated := manifest["format_version"]) > FORMAT_VERSION:
            cause = f"it has format version {stated}, and this release reads {FORMAT_VERSION}"
            raise InputError(path, None, f"{cause}; upgrade mfcl-torch")
        manifest.setdefault("files", [f"{name}.parquet" for name in manifest["tables"]])
        names = [*manifest["tables"], *manifest["files"]]
        within = all(Path(name).name == name and name not in ("", "..") for name in names)
        if within and manifest["summary"].keys() >= (_FIT_SUMMARY if kind == FIT else set()):
            return manifest
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(path, None, "it is damaged, or is not from mfcl-torch")


def read_result(folder: Path, name: str) -> pa.Table:
    path = folder / f"{name}.parquet"
    try:
        return pq.read_table(pa.BufferReader(path.read_bytes()))
    except (OSError, pa.ArrowException):
        raise InputError(path, None, "this table is missing or damaged") from None


def read(folder: StrPath, kind: str) -> Contents:
    place = Path(folder)
    manifest = read_manifest(place, kind)
    return manifest["summary"], {name: read_result(place, name) for name in manifest["tables"]}


def model_file(folder: Path) -> Path:
    """The model.toml of a saved fit, or of a plain folder."""
    if not holds(folder, FIT) and (folder / "model.toml").is_file():
        return folder / "model.toml"
    read_manifest(folder, FIT)
    return folder / MODEL / "model.toml"


def _digest(model: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(filter(Path.is_file, model.rglob("*")), key=Path.as_posix):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def model_is_as_saved(folder: Path) -> bool:
    """Whether a saved fit's model is known to have the bytes that were written."""
    return read_manifest(folder, FIT).get("model_digest") == _digest(folder / MODEL)


def claim(folder: StrPath, kind: str, overwrite: bool) -> list[str]:
    """Refuse, before any work is done, a folder in which such results could not be saved. Gives
    the entries that they would replace."""
    folder, ours = Path(folder), []
    if holds(folder, kind):
        if not overwrite:
            cause = f"it already holds a {kind}; choose another, or overwrite it"
            raise InputError(folder, None, cause)
        ours = [f"{kind}.json", *read_manifest(folder, kind)["files"]]
    check_writable(folder)
    for path in folder.iterdir():
        wanted = path.suffix == ".parquet" or (kind == FIT and path.name == MODEL)
        if wanted and path.name not in ours:
            raise InputError(folder, None, f"it holds {path.name}, which might be replaced")
    return ours


def write(
    folder: StrPath,
    kind: str,
    contents: Contents,
    overwrite: bool,
    write_model: Callable[[Path], object] | None = None,
) -> None:
    """The manifest, which makes the folder a result, leaves first and comes back last."""
    (summary, tables), replaced = contents, claim(folder, kind, overwrite)
    with staging(Path(folder)) as aside:
        if write_model is not None:
            write_model(aside / MODEL)
        for name, table in tables.items():
            metadata = {FORMAT_KEY: f"{kind}.{name}", VERSION_KEY: str(FORMAT_VERSION)}
            with (aside / f"{name}.parquet").open("wb") as sink:
                pq.write_table(table.replace_schema_metadata(metadata), sink)
        files = sorted(path.name for path in aside.iterdir())
        manifest = {"format_version": FORMAT_VERSION, "summary": summary, "tables": list(tables)}
        if write_model is not None:
            manifest["model_digest"] = _digest(aside / MODEL)
        text = json.dumps({**manifest, "files": files}, indent=1, allow_nan=False)
        (aside / f"{kind}.json").write_text(text, encoding="utf-8")
        swap(aside, Path(folder), [*files, f"{kind}.json"], replaced)
