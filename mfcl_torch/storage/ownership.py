"""Which of a folder's files a saved result wrote. No other is ever removed."""

import hashlib
import re
import shutil
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_converters.formats import FORMAT_KEY

MODEL = "model"
MODEL_FILE = f"{MODEL}/model.toml"


def _format_of(path: Path) -> str | None:
    """That which a table was marked with; None if it cannot be read."""
    try:
        metadata = pq.read_schema(pa.BufferReader(path.read_bytes())).metadata or {}
    except (OSError, pa.ArrowException):
        return None
    return metadata.get(FORMAT_KEY, b"").decode(errors="replace")


def model_files(folder: Path, manifest: dict[str, Any]) -> list[str]:
    """Where the manifest does not list them, they are the tables of ours that the model names."""
    if "model_files" in manifest:
        return list(manifest["model_files"])
    try:
        text = (folder / MODEL_FILE).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    named = (
        f"{MODEL}/{name}" for name in re.findall(r'"(data/(?:arrays/)?[^"/]+\.parquet)"', text)
    )
    return [MODEL_FILE, *(name for name in named if _format_of(folder / name) != "")]


def listed_files(folder: Path, kind: str, manifest: dict[str, Any]) -> list[str]:
    tables = [name for name in manifest["files"] if name != MODEL]
    model = model_files(folder, manifest) if MODEL in manifest["files"] else []
    return [f"{kind}.json", *tables, *model]


def marked_files(folder: Path, kind: str) -> list[str]:
    """For a result whose manifest is damaged; none, unless its tables show that it was ours."""
    marks = {path.name: _format_of(path) or "" for path in folder.glob("*.parquet")}
    tables = [name for name, mark in marks.items() if mark == f"{kind}.{Path(name).stem}"]
    return listed_files(folder, kind, {"files": [*tables, MODEL]}) if tables else []


def digest_of(contents: dict[str, bytes]) -> str:
    return hashlib.sha256(b"".join(contents[name] for name in sorted(contents))).hexdigest()


def clear_early_staging(folder: Path) -> None:
    """The first releases staged results in such folders. One that holds files that were being
    replaced is left, since those may be the only copies."""
    for staging in folder.glob(".saving-" + "?" * 8):
        if not any(staging.glob(".replaced-*")):
            shutil.rmtree(staging, ignore_errors=True)
