"""The folder of a saved fit: fit.json, a Parquet file for each table, and the model in model/."""

import json
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_converters import InputError
from mfcl_converters.formats import FORMAT_KEY, VERSION_KEY

FORMAT_VERSION = 1
MANIFEST, MODEL = "fit.json", "model"


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it is not a saved fit, as it has no {MANIFEST}"
        raise InputError(folder, None, cause if folder.exists() else "there is no such folder")
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        if version > FORMAT_VERSION:
            cause = f"it has format version {version}, and this release reads {FORMAT_VERSION}"
            raise InputError(path, None, f"{cause}; upgrade mfcl-torch")
        names = [*manifest["tables"], *manifest["files"]]
        if any(Path(name).name != name or name in ("", "..") for name in names):
            raise KeyError
        for key in ("objective", "parameters", "converged", "quantities"):
            manifest["summary"][key]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(path, None, "it is damaged, or is not from mfcl-torch") from None
    return manifest


def model_file(folder: Path) -> Path:
    """The model.toml of a saved fit, or of a plain folder."""
    if not (folder / MANIFEST).exists() and (folder / "model.toml").is_file():
        return folder / "model.toml"
    read_manifest(folder)
    return folder / MODEL / "model.toml"


def read_result(folder: Path, name: str) -> pa.Table:
    path = folder / f"{name}.parquet"
    try:
        return pq.read_table(pa.BufferReader(path.read_bytes()))
    except (OSError, pa.ArrowException):
        raise InputError(path, None, "this table of the fit is missing or damaged") from None


def _replaceable(folder: Path) -> list[str]:
    return read_manifest(folder)["files"] if (folder / MANIFEST).exists() else []


def claim(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder in which a fit could not be saved."""
    if (folder / MANIFEST).exists() and not overwrite:
        raise InputError(folder, None, "it already holds a fit; choose another, or overwrite it")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(folder, None, f"it cannot be written: {error.strerror}") from None
    ours = _replaceable(folder)
    for path in folder.iterdir():
        if (path.name == MODEL or path.suffix == ".parquet") and path.name not in ours:
            raise InputError(folder, None, f"it holds {path.name}, which a fit might replace")


def write(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pa.Table],
    write_model: Callable[[Path], object],
    overwrite: bool,
) -> None:
    """Everything is written aside and then moved in. The manifest, which makes it a fit, last."""
    claim(folder, overwrite)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".saving-") as aside:
        staging = Path(aside)
        write_model(staging / MODEL)
        for name, table in tables.items():
            metadata = {FORMAT_KEY: f"fit.{name}", VERSION_KEY: str(FORMAT_VERSION)}
            with (staging / f"{name}.parquet").open("wb") as sink:
                pq.write_table(table.replace_schema_metadata(metadata), sink)
        files = sorted(path.name for path in staging.iterdir())
        manifest = {"format_version": FORMAT_VERSION, "summary": summary, "tables": list(tables)}
        text = json.dumps({**manifest, "files": files}, indent=1, allow_nan=False)
        (staging / MANIFEST).write_text(text, encoding="utf-8")
        (replaced := staging / ".replaced").mkdir()
        for name in (MANIFEST, *_replaceable(folder)):
            if (folder / name).exists():
                shutil.move(folder / name, replaced / name)
        for name in (*files, MANIFEST):
            (staging / name).replace(folder / name)
