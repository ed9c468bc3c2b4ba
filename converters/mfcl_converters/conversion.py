"""Convert legacy files to a folder of tables."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa

from .age_length import read_age_length
from .catch_rep import read_catch_rep
from .components import read_components
from .errors import InputError, StrPath
from .frq import Frq, read_frq
from .ini import read_ini
from .labels import read_labels
from .par import read_par
from .rep import read_rep
from .replacing import replace_files
from .selblocks import read_selblocks
from .size_fit import read_size_fit
from .storage import FILE_FORMATS, table_bytes
from .tag import read_tag
from .tag_report import read_tag_report
from .text import read_text
from .var import read_var
from .writing.source import HasTables

_SUFFIXES = {suffix: suffix for suffix in ("frq", "ini", "par", "tag", "age_length", "rep", "var")}
_SUFFIXES["fit"] = "size_fit"
_NAMES = {
    "catch.rep": "catch_rep",
    "test_plot_output": "components",
    "temporary_tag_report": "tag_report",
    "labels.tmp": "labels",
    "selblocks.dat": "selblocks",
}
_FIRST_HEADINGS = {
    "# The parest_flags": "par",
    "# MULTIFAN-CL Viewer": "rep",
    "# Total catch by year": "catch_rep",
    "# Kludged equilibrium survival": "components",
    "# BH_steep contribution": "components",
    "release group": "tag_report",
}
_CHECKED_AGAINST_FRQ: dict[str, Callable[[Path, Frq | None], HasTables]] = {
    "par": read_par,
    "tag": read_tag,
    "age_length": read_age_length,
}
_STANDING_ALONE: dict[str, Callable[[Path], HasTables]] = {
    "rep": read_rep,
    "size_fit": read_size_fit,
    "catch_rep": read_catch_rep,
    "components": read_components,
    "tag_report": read_tag_report,
    "var": read_var,
    "labels": read_labels,
    "selblocks": read_selblocks,
}


def convert(
    paths: Iterable[StrPath] | StrPath,
    out_dir: StrPath,
    format: str = "parquet",
    overwrite: bool = False,
) -> list[Path]:
    """Write each file's tables to `out_dir` as `NAME.TABLE.parquet` (or `.arrow`); list them.

    Every file is read before anything is written, so bad input leaves the folder as it was.
    """
    if format not in FILE_FORMATS:
        raise InputError(None, None, f"format {format!r}: expected {' or '.join(FILE_FORMATS)}")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = list({Path(path).absolute(): Path(path) for path in given}.values())
    kinds = {path: _kind_of(path) for path in files}
    _check_names_differ(files)
    frqs = {path: read_frq(path) for path, kind in kinds.items() if kind == "frq"}
    outputs = {
        f"{path.name}.{name}.{format}": table_bytes(table, format)
        for path, kind in kinds.items()
        for name, table in _read(path, kind, frqs).items()
    }
    return replace_files(out_dir, outputs, overwrite)


def _kind_of(path: Path) -> str:
    name = path.name.lower()
    suffix = name.rpartition(".")[2]
    kind = _NAMES.get(name) or _SUFFIXES.get(suffix)
    if kind in (None, "rep"):  # a .par may have any name, and several reports end in .rep
        start = read_text(path).lstrip()
        kind = next((k for words, k in _FIRST_HEADINGS.items() if start.startswith(words)), kind)
    if kind is None:
        known = ", ".join([*(f".{suffix}" for suffix in _SUFFIXES), *_NAMES])
        raise InputError(path, None, f"cannot be converted: expected one of {known}")
    return kind


def _check_names_differ(files: list[Path]) -> None:
    seen: dict[str, Path] = {}
    for path in files:
        other = seen.setdefault(path.name.lower(), path)
        if other is not path:
            cause = f"{other} and {path} share a name; convert them to separate folders"
            raise InputError(path, None, cause)


def _read(path: Path, kind: str, frqs: dict[Path, Frq]) -> dict[str, pa.Table]:
    if kind == "frq":
        return frqs[path].tables
    if kind == "ini":
        return read_ini(path, _frq_for_ini(path, frqs)).tables
    if kind in _CHECKED_AGAINST_FRQ:
        match = _match(path, list(frqs))
        return dict(_CHECKED_AGAINST_FRQ[kind](path, frqs[match] if match else None).tables)
    return dict(_STANDING_ALONE[kind](path).tables)


def _match(path: Path, frqs: list[Path]) -> Path | None:
    """The one .frq that goes with a file: by folder and name, by folder, by name, or the only."""
    beside = [frq for frq in frqs if frq.absolute().parent == path.absolute().parent]
    for group in (beside, frqs):
        for found in ([frq for frq in group if frq.stem == path.stem], group):
            if len(found) == 1:
                return found[0]
    return None


def _frq_for_ini(path: Path, frqs: dict[Path, Frq]) -> Frq:
    if match := _match(path, list(frqs)):
        return frqs[match]
    read_text(path)  # a missing .ini is reported as such
    if match := _match(path, sorted(path.parent.glob("*.[fF][rR][qQ]"))):
        return read_frq(match)
    raise InputError(path, None, "its layout depends on a .frq; name the one that it goes with")
