"""Saved results of any kind: KIND.json, a Parquet file for each table, and a fit's model/."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_converters import InputError, replacing
from mfcl_converters.errors import StrPath
from mfcl_converters.formats import FORMAT_KEY, VERSION_KEY
from mfcl_converters.storage import table_bytes
from mfcl_torch.storage import ownership
from mfcl_torch.storage.ownership import MODEL

FORMAT_VERSION = 1
FIT = "fit"
_FIT_SUMMARY = {"objective", "parameters", "converged", "quantities"}

Contents = tuple[dict[str, Any], dict[str, pa.Table]]
"""A summary, and tables by name."""
_P = ParamSpec("_P")
_T = TypeVar("_T")


class Damaged(InputError):
    """A file of a saved result. Many folders have one of its name, so this names the folder."""

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


def holds(folder: StrPath, kind: str) -> bool:
    replacing.settle(Path(folder))
    return Path(folder, f"{kind}.json").exists()


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    """It has the `summary`, and the names of the `tables` and of all the `files`."""
    path = folder / f"{kind}.json"
    if not (holds(folder, kind) and path.is_file()):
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
        within &= all(map(replacing.is_within, manifest.get("model_files", ())))
        if within and manifest["summary"].keys() >= (_FIT_SUMMARY if kind == FIT else set()):
            return manifest
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise Damaged(path, None, "it is damaged, or is not from mfcl-torch")


def read_result(folder: Path, name: str) -> pa.Table:
    path = folder / f"{name}.parquet"
    try:
        return pq.read_table(pa.BufferReader(path.read_bytes()))
    except (OSError, pa.ArrowException):
        raise Damaged(path, None, "this table is missing or damaged") from None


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


def model_is_as_saved(folder: Path) -> bool:
    """Whether a saved fit's model is known to have the bytes that were written."""
    manifest = read_manifest(folder, FIT)
    try:
        found = {
            name: (folder / name).read_bytes() for name in ownership.model_files(folder, manifest)
        }
    except OSError:
        return False
    return manifest.get("model_digest") == ownership.digest_of(found)


def files_of(folder: Path, kind: str) -> list[str]:
    """Those that the result there wrote, even if it is damaged."""
    try:
        return ownership.listed_files(folder, kind, read_manifest(folder, kind))
    except Damaged:
        if marked := ownership.marked_files(folder, kind):
            return marked
        raise


def _may_start_from_itself(folder: Path, ours: list[str]) -> None:
    """A fit may be fitted again in place. Its model is no one's input until it has been edited."""
    with replacing.sparing_inputs() as inputs:
        paths = {(folder / name).resolve() for name in ours}
        is_read = (folder / ownership.MODEL_FILE).resolve() in inputs
        if is_read and (
            "model_digest" not in read_manifest(folder, FIT) or model_is_as_saved(folder)
        ):
            inputs -= paths


def claim(folder: StrPath, kind: str, overwrite: bool) -> list[str]:
    """Refuse, before any work is done, a folder in which such results could not be saved. Gives
    the files that they would replace."""
    folder, ours = Path(folder), []
    with replacing.writing_in(folder):
        ownership.clear_early_staging(folder)
        if holds(folder, kind):
            if not overwrite:
                cause = f"it already holds a {kind}; choose another, or overwrite it"
                raise InputError(folder, None, cause)
            ours = files_of(folder, kind)
            if kind == FIT:
                _may_start_from_itself(folder, ours)
        replacing.check_replaceable(folder, ours)
        theirs = [path.name for path in folder.glob("*.parquet") if path.name not in ours]
        if kind == FIT and not ours:
            theirs += [
                name for name in (ownership.MODEL_FILE, f"{MODEL}/data") if (folder / name).exists()
            ]
            theirs += [MODEL] * (folder / MODEL).is_file()
        for name in theirs:
            raise InputError(folder, None, f"it holds {name}, which might be replaced")
    return ours


def holding_out(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """While the function runs, no other writes to its folder `out`, and its inputs are spared."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def holding(*arguments: _P.args, **options: _P.kwargs) -> _T:
        out = signature.bind(*arguments, **options).arguments.get("out")
        with (
            replacing.sparing_inputs(),
            nullcontext() if out is None else replacing.writing_in(Path(out)),
        ):
            return function(*arguments, **options)

    return holding


def spare(inputs: Iterable[Path]) -> None:
    """Files that were read before `holding_out` began."""
    with replacing.sparing_inputs() as known:
        known.update(inputs)


def packed(
    kind: str, contents: Contents, model: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """The files of a result. The manifest, which makes a folder a result, is last."""
    summary, tables = contents
    files = {}
    for name, table in tables.items():
        metadata = {FORMAT_KEY: f"{kind}.{name}", VERSION_KEY: str(FORMAT_VERSION)}
        files[f"{name}.parquet"] = table_bytes(table.replace_schema_metadata(metadata))
    manifest = {"format_version": FORMAT_VERSION, "summary": summary, "tables": list(tables)}
    manifest["files"] = sorted([*files, *[MODEL] * bool(model)])
    if model:
        files |= (inner := {f"{MODEL}/{name}": content for name, content in model.items()})
        manifest |= {"model_digest": ownership.digest_of(inner), "model_files": sorted(inner)}
    return files | {f"{kind}.json": json.dumps(manifest, indent=1, allow_nan=False).encode()}


def write(folder: StrPath, kind: str, files: replacing.Files, overwrite: bool) -> None:
    with replacing.writing_in(Path(folder)):
        replacing.replace_files(folder, files, False, claim(folder, kind, overwrite))
