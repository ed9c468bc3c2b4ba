"""A model with its data, from whichever files describe it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from mfcl_converters import InputError, read_doitall
from mfcl_converters.errors import StrPath
from mfcl_converters.replacing import settle, sparing_inputs
from mfcl_torch.data.columns import without_remarks
from mfcl_torch.data.tables import COLUMNS, Tables, as_table
from mfcl_torch.errors import ModelError
from mfcl_torch.legacy.kept import KeptRun, RunFiles
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.projection import Future, set_aside
from mfcl_torch.legacy.recorded import compare_with_record
from mfcl_torch.legacy.run import Run, read_run
from mfcl_torch.legacy.script import calls_from, starting_file
from mfcl_torch.model.spec import Spec
from mfcl_torch.native import read_model
from mfcl_torch.spec.absent import require_plugins, standing_in
from mfcl_torch.spec.base import checked
from mfcl_torch.storage import store


@dataclass(frozen=True)
class LegacyRecord:
    """What a MULTIFAN-CL run holds beyond its model. It is for the engine's own use."""

    phases: LegacyPhases | None = None
    fingerprint: str = ""
    """Of the model as it was read; the phases do not describe one that was edited since."""
    future: Future | None = None
    kept: KeptRun | RunFiles | None = None
    """The run at the model's values; a saved fit has only its files."""

    def fitted(self, run: Run | None) -> "LegacyRecord":
        """That of a fit. `run` has its estimates, unless the model was edited."""
        if run is None or not isinstance(self.kept, KeptRun):
            return LegacyRecord(future=self.future)
        return LegacyRecord(future=self.future, kept=self.kept.at(run))

    def evaluated(self, assessment: "Assessment") -> "LegacyRecord":
        unedited = self.kept is not None and self.fingerprint == fingerprint_of(assessment)
        return LegacyRecord(future=self.future, kept=self.kept if unedited else None)

    def files(self) -> RunFiles | None:
        return self.kept.files() if isinstance(self.kept, KeptRun) else self.kept

    @property
    def has_several_phases(self) -> bool:
        return self.phases is not None and len(self.phases) > 1


def _data_table(name: str, given: Any) -> pa.Table:
    table = as_table(name, given)
    return without_remarks(name, table, COLUMNS[name]) if name in COLUMNS else table


class Assessment:
    """`spec` is a Spec, or a dict with the keys of model.toml; `tables` maps names such as
    "catches" to Arrow tables, or to anything that `pyarrow.table` takes."""

    def __init__(self, spec: Spec | Mapping[str, Any], tables: Mapping[str, Any]) -> None:
        self.spec = spec if isinstance(spec, Spec) else checked(Spec, dict(spec))
        self.tables: Tables = {name: _data_table(name, table) for name, table in tables.items()}
        self.legacy = LegacyRecord()
        self.inputs = frozenset[Path]()
        """For the engine's own use: the files that it was read from, which no result replaces."""

    def __repr__(self) -> str:
        sizes = {axis: len(getattr(self.spec, axis)) for axis in ("stocks", "regions", "fisheries")}
        return f"<Assessment: {', '.join(f'{axis} {n}' for axis, n in sizes.items())}>"


def _read(path: Path) -> Assessment:
    with sparing_inputs() as inputs:
        assessment = Assessment(*read_model(path))
        assessment.inputs = frozenset(inputs)
    return assessment


def saved_model(folder: Path) -> Assessment:
    """That of a saved fit. Forms stand in for any whose plugin is not installed."""
    with standing_in(store.read_manifest(folder, store.FIT)["summary"]):
        return _read(store.model_file(folder))


def load(
    model: StrPath,
    start: StrPath | None = None,
    *,
    doitall: StrPath | None = None,
    mfcl_version: str | None = None,
) -> Assessment:
    """Read a model.toml, a saved fit's folder, or a .frq with a .par or .ini as `start`.

    `doitall` is a script whose phases a fit then follows. `mfcl_version`, such as "2.2.5.0", says
    what the flags meant where no .par records that.
    """
    settle((path := Path(model)).parent)
    if not path.exists():
        raise InputError(path, None, "there is no such file or folder")
    if start is not None:
        start = Path(start)
        if start.suffix.lower() == ".frq":
            raise InputError(start, None, "the .frq comes first, and the .par or .ini second")
        script = None if doitall is None else read_doitall(doitall, os.environ)
        start = start if script is None else starting_file(script, start)
        run = read_run(path, start, mfcl_version)
        compare_with_record(run)
        calls = [] if script is None else calls_from(script, path, start)
        settings = [call.flags for call in calls] or [()]
        history, flags, future = set_aside(run, settings)
        phases = LegacyPhases(history, flags)
        last = phases.last()
        assessment = Assessment(last.spec, last.tables)
        kept = KeptRun.of(run, settings, future, last.run)
        assessment.legacy = LegacyRecord(phases, fingerprint_of(assessment), future, kept)
        return assessment
    if path.suffix.lower() in (".frq", ".par", ".ini"):
        raise InputError(path, None, "a legacy model is two files: the .frq, then a .par or .ini")
    if doitall is not None or mfcl_version is not None:
        raise ModelError("a doitall script and a MULTIFAN-CL version apply only to legacy files")
    if path.is_dir() and store.holds(path, store.FIT):
        require_plugins((assessment := saved_model(path)).spec.forms())
        return assessment
    return _read(store.model_file(path) if path.is_dir() else path)


def fingerprint_of(assessment: Assessment) -> str:
    digest = hashlib.sha256(assessment.spec.model_dump_json().encode())
    for name, table in sorted(assessment.tables.items()):
        for key, column in zip(table.column_names, table.columns, strict=True):
            values = column.to_numpy()
            digest.update(f"{name}.{key}".encode())
            digest.update(
                repr(values.tolist()).encode() if values.dtype == object else values.tobytes()
            )
    return digest.hexdigest()
