"""A model from legacy files, any of which may be an R4MFCL-style list in place of a path."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.paths import in_any_case
from mfcl_torch.assessment import Assessment, load
from mfcl_torch.errors import ModelError
from mfcl_torch.r import frq as frq_lists
from mfcl_torch.r import ini, par
from mfcl_torch.r import tag as tag_lists

_OWN = (".tag", ".age_length")  # the companions that bear the name of the .frq


def kind_of(given: Any) -> str | None:
    """Which legacy file a list stands for, by a field that only its kind has."""
    marks = {"struct": "frq", "pfl": "par", "VBLmin": "ini", "rel.lens": "tag"}
    keys = given if isinstance(given, Mapping) else ()
    return next((kind for key, kind in marks.items() if key in keys), None)


def load_legacy(
    frq: Any,
    start: Any,
    *,
    tag: Any = None,
    companions: StrPath | None = None,
    doitall: StrPath | None = None,
    mfcl_version: str | None = None,
) -> Assessment:
    """`companions` is the folder of the .tag, .age_length, selblocks.dat and labels.tmp.
    By default they lie beside the file that `frq` came from."""
    if not isinstance(start, str | Path) and kind_of(start) not in ("par", "ini"):
        raise ModelError("a .frq needs a .par or an .ini as `start`: a path, or a list from one")
    folder = Path(tempfile.mkdtemp(prefix="mfcl-"))
    try:
        if not isinstance(frq, str | Path) or tag is not None or companions is not None:
            frq = _staged(folder, frq, tag, companions)
        if kind := kind_of(start):
            path = str(folder / frq_lists.name_of(start, f"start.{kind}"))
            start = (par if kind == "par" else ini).write(path, start)
        assessment = load(frq, start, doitall=doitall, mfcl_version=mfcl_version)
        if tag is not None and "tag_releases" not in assessment.tables:
            raise ModelError("`tag` was given, but the model has no tag groups")
    except BaseException:
        shutil.rmtree(folder)
        raise
    # Each phase of a fit reads the companion files afresh.
    weakref.finalize(assessment, shutil.rmtree, folder, ignore_errors=True)
    return assessment


def _copy(source: StrPath, target: Path) -> Path:
    try:
        return shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(source, None, f"cannot be read: {error.strerror}") from None


def _staged(folder: Path, frq: Any, tag: Any, companions: StrPath | None) -> Path:
    if isinstance(frq, str | Path):
        origin, path = frq, _copy(frq, folder / Path(frq).name)
    else:
        path = frq_lists.write(str(folder / frq_lists.name_of(frq, "model.frq")), frq)
        origin = frq.get("filename")
    targets = [path.with_suffix(".tag"), path.with_suffix(".age_length")]
    targets += [folder / "selblocks.dat", folder / "labels.tmp"]
    if companions is not None and not Path(companions).is_dir():
        raise InputError(companions, None, "there is no such folder")
    for target in targets:
        source = in_any_case(Path(origin).with_name(target.name)) if origin else None
        if companions is not None:
            source = _companion(Path(companions), target)
        if source is not None and source.is_file():
            _copy(source, target)
    if isinstance(tag, str | Path):
        _copy(tag, targets[0])
    elif tag is not None:
        tag_lists.write(str(targets[0]), tag, overwrite=True)
    return path


def _companion(folder: Path, target: Path) -> Path:
    """By its name, or else the folder's only .tag or .age_length."""
    named = folder / target.name
    others = list(folder.glob(f"*{target.suffix}")) if target.suffix in _OWN else []
    return others[0] if not named.exists() and len(others) == 1 else named
