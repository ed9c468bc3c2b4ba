"""The finished runs of a diagnostic: saved fits, marked with what each was made from.

Runs that are to replace earlier ones wait in a folder of their own until all are done. So the old
results stay whole until the new ones are.
"""

import hashlib
import json
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from mfcl_converters import InputError, replacing
from mfcl_torch.assessment import Assessment, fingerprint_of
from mfcl_torch.diagnostics.refitting import BaseFit
from mfcl_torch.diagnostics.result import Diagnostic, load_diagnostic
from mfcl_torch.diagnostics.worker import Job, JobResult
from mfcl_torch.errors import caution
from mfcl_torch.estimation.checkpoint import Checkpoint, checkpoint_at
from mfcl_torch.native import read_model, write_model
from mfcl_torch.results.fit import Fit, load_fit
from mfcl_torch.storage import store
from mfcl_torch.storage.store import Contents

_REMEDY = "choose another, or overwrite it"
_REPLACEMENTS, _CHECKPOINTS = ".mfcl-torch-new-runs", ".mfcl-torch-checkpoints"
_MARK = {"diagnostic", "model", "fingerprint", "max_evaluations", "message"}


def folder_of(name: str) -> str:
    """Safe on any system, even one that ignores case, and different for different names."""
    safe = re.sub(r"[^a-z0-9_.=,+-]", "_", name.lower())[:80].strip(".")
    suffix = "" if safe == name else f"-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    return f"runs/{safe}{suffix}"


def _describe(value: Any) -> Any:
    """For a fingerprint, whatever JSON has no form of."""
    if isinstance(value, pa.Table):
        return value.to_pydict()
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "identity", repr(value))


def _identify(model: Assessment) -> str:
    """As saved and read back, so that a fit in memory and its folder count as one model."""
    with tempfile.TemporaryDirectory() as aside:
        write_model(model.spec, model.tables, Path(aside, "model"), "parquet")
        saved = Assessment(*read_model(Path(aside, "model", "model.toml")))
    return fingerprint_of(saved)


def _files_of_run(folder: Path) -> list[str]:
    try:
        return store.files_of(folder, Fit.kind)
    except store.Damaged:
        return [f"{Fit.kind}.json"]
    except InputError:  # it has no manifest
        return []


def _files_of_runs(home: Path) -> list[str]:
    folders = sorted(path.parent for path in home.glob(f"runs/*/{Fit.kind}.json"))
    return [f"runs/{own.name}/{name}" for own in folders for name in _files_of_run(own)]


class SavedRuns:
    """It refuses, before any work is done, a folder that holds something else."""

    def __init__(self, out: Path, kind: str, base: BaseFit, overwrite: bool) -> None:
        self._out, self._fitting, self._overwrite = out, base.fitting, overwrite
        self._origin = {"diagnostic": kind, "model": _identify(base.assessment)}
        earlier = store.claim(out, Diagnostic.kind, True)
        with suppress(store.Damaged):  # its runs say what they are of
            held = load_diagnostic(out).summary["diagnostic"] if earlier else kind
            if held != kind and not overwrite:
                raise InputError(out, None, f"it holds a {held}; {_REMEDY}")
        for folder in filter(Path.is_dir, out.glob("runs/*")):
            self._check(folder)
        runs = _files_of_runs(out) if overwrite else []
        replacing.check_replaceable(out, runs)
        self._home = out / _REPLACEMENTS if overwrite and (earlier or runs) else out
        self._names: set[str] = set()

    def _check(self, folder: Path) -> None:
        if not store.holds(folder, Fit.kind):
            return
        with suppress(store.Damaged):
            mark = store.read_manifest(folder, Fit.kind)["summary"].get("run")
            if not isinstance(mark, dict) or not mark.keys() >= _MARK:
                raise InputError(folder, None, "this fit is not a diagnostic's run; move it away")
            if not self._overwrite and not self._origin.items() <= mark.items():
                cause = "it holds runs of another model or diagnostic"
                raise InputError(self._out, None, f"{cause}; {_REMEDY}")

    def _fingerprint(self, job: Job) -> str:
        text = json.dumps([self._fitting.tolerance, job.arguments], default=_describe)
        return hashlib.sha256(text.encode()).hexdigest()

    def find(self, job: Job) -> Contents | None:
        """None if the run is still to be done."""
        folder = self._home / folder_of(job.name)
        if not store.holds(folder, Fit.kind):
            return None
        try:
            summary, tables = store.read(folder, Fit.kind)
            if not store.model_is_as_saved(folder):
                with replacing.sparing_inputs(apart=True):
                    load_fit(folder)
        except InputError as error:
            caution(f"the run {job.name} is damaged, and is done again ({error})")
            return None
        mark = summary["run"]
        if not (self._origin | {"fingerprint": self._fingerprint(job)}).items() <= mark.items():
            if self._overwrite:
                return None
            raise InputError(self._out, None, f"its run {job.name} had other settings; {_REMEDY}")
        if not summary["converged"] and mark["max_evaluations"] != self._fitting.max_evaluations:
            return None
        self._names.add(folder.name)
        return summary, tables

    def _checkpoint_file(self, job: Job) -> Path:
        return self._out / _CHECKPOINTS / f"{Path(folder_of(job.name)).name}.json"

    def checkpoint(self, job: Job) -> Checkpoint:
        fingerprint = self._origin["model"] + self._fingerprint(job)
        return checkpoint_at(self._checkpoint_file(job), fingerprint, True)

    def keep(self, job: Job, outcome: JobResult) -> None:
        """A run that failed leaves only its checkpoint, if it has one."""
        if (fit := outcome.fit) is None:
            return
        fit.summary["run"] = {
            **self._origin,
            "name": job.name,
            "fingerprint": self._fingerprint(job),
            "max_evaluations": self._fitting.max_evaluations,
            "message": outcome.message,
        }
        folder = self._home / folder_of(job.name)
        replacing.replace_files(folder, fit.files(), True, _files_of_run(folder))
        self._names.add(folder.name)
        with suppress(OSError):
            self._checkpoint_file(job).unlink()
            (self._out / _CHECKPOINTS).rmdir()

    def conclude(self, result: Diagnostic) -> None:
        """Save the result, with any runs that replace earlier ones, in one swap."""
        ours, runs = store.claim(self._out, result.kind, True), {}
        if self._home != self._out:
            ours += _files_of_runs(self._out)
            names = (own for own in _files_of_runs(self._home) if own.split("/")[1] in self._names)
            runs = {name: self._home / name for name in names}
        replacing.replace_files(self._out, {**runs, **result.files()}, True, ours)
        if self._overwrite:
            shutil.rmtree(self._out / _REPLACEMENTS, ignore_errors=True)
