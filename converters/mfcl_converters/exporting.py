"""Turn a folder of tables back into legacy files."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

from .errors import InputError, StrPath, warn
from .formats import FORMAT_KEY
from .replacing import replace_files, settle
from .storage import FILE_FORMATS, read_table
from .writing.age_length import write_age_length
from .writing.frq import write_frq
from .writing.ini import write_ini
from .writing.par import write_par
from .writing.rep import write_rep
from .writing.reports import (
    write_catch_rep,
    write_components,
    write_size_fit,
    write_tag_report,
    write_var,
)
from .writing.tag import write_tag

_RESULTS = ("fit", "projection", "production", "diagnostic")
_WRITERS: dict[str, Callable[..., Path]] = {
    "frq": write_frq,
    "ini": write_ini,
    "par": write_par,
    "tag": write_tag,
    "age_length": write_age_length,
    "rep": write_rep,
    "size_fit": write_size_fit,
    "catch_rep": write_catch_rep,
    "components": write_components,
    "tag_report": write_tag_report,
    "var": write_var,
}


def export(tables_dir: StrPath, out_dir: StrPath, *, overwrite: bool = False) -> list[Path]:
    """Write a legacy file for each set of tables that `convert` left in a folder; list them.

    Every file is made before any is put in place, so bad tables leave `out_dir` as it was.
    """
    files = _gather(Path(tables_dir))
    with tempfile.TemporaryDirectory() as scratch:
        made = []
        for name, (kind, tables) in files.items():
            if kind not in _WRITERS:
                warn(name, None, "is not exported: there is no writer for this kind of file")
                continue
            made.append(_WRITERS[kind](tables, Path(scratch, name)))
        return replace_files(out_dir, {path.name: path for path in made}, overwrite)


def _gather(folder: Path) -> dict[str, tuple[str, dict[str, pa.Table]]]:
    """The kind and tables of each legacy file, from files named `FILE.TABLE.parquet`."""
    settle(folder)
    if not folder.is_dir():
        raise InputError(folder, None, "is not a folder of tables")
    for kind in (kind for kind in _RESULTS if (folder / f"{kind}.json").is_file()):
        cause = f"is a saved {kind}, not tables from `convert`; of saved results, only a fit"
        raise InputError(folder, None, f"{cause} can be exported, by `mfcl-torch export`")
    files: dict[str, tuple[str, dict[str, pa.Table]]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix[1:] not in FILE_FORMATS or path.name.startswith("."):
            continue
        table = read_table(path)
        kind, _, name = table.schema.metadata[FORMAT_KEY].decode().partition(".")
        file = path.stem.removesuffix(f".{name}")
        if file == path.stem:
            raise InputError(path, None, f"should be named FILE.{name}{path.suffix}")
        known_kind, tables = files.setdefault(file, (kind, {}))
        if known_kind != kind or name in tables:
            raise InputError(path, None, f"clashes with another table of {file} in {folder}")
        tables[name] = table
    if not files:
        raise InputError(folder, None, "holds no .parquet or .arrow tables")
    return files
