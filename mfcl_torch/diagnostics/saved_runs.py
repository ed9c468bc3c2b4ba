"""The finished runs of a diagnostic: saved fits, marked with what each was made from."""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from mfcl_converters import InputError
from mfcl_torch.assessment import Assessment, fingerprint_of
from mfcl_torch.diagnostics.refitting import BaseFit
from mfcl_torch.diagnostics.result import Diagnostic, load_diagnostic
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.native import read_model, write_model
from mfcl_torch.results.fit import Fit
from mfcl_torch.storage import store
from mfcl_torch.storage.staging import staging, swap
from mfcl_torch.storage.store import Contents

_REMEDY = "choose another, or overwrite it"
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


class SavedRuns:
    """It refuses, before any work is done, a folder that holds something else."""

    def __init__(self, out: Path, kind: str, base: BaseFit, overwrite: bool) -> None:
        self._out, self._fitting = out, base.fitting
        self._origin = {"diagnostic": kind, "model": _identify(base.assessment)}
        if store.holds(out, Diagnostic.kind) and not overwrite:
            held = load_diagnostic(out).summary["diagnostic"]
            if held != kind:
                raise InputError(out, None, f"it holds a {held}; {_REMEDY}")
        earlier = store.claim(out, Diagnostic.kind, True)
        folders = [path.parent for path in out.glob(f"runs/*/{Fit.kind}.json")]
        for folder in folders:
            mark = store.read_manifest(folder, Fit.kind)["summary"].get("run")
            if not isinstance(mark, dict) or not mark.keys() >= _MARK:
                raise InputError(folder, None, "this fit is not a diagnostic's run; move it away")
            if not overwrite and not self._origin.items() <= mark.items():
                cause = "it holds runs of another model or diagnostic"
                raise InputError(out, None, f"{cause}; {_REMEDY}")
        if overwrite:
            for name in earlier:
                (out / name).unlink(missing_ok=True)
            for folder in folders:
                shutil.rmtree(folder)

    def _fingerprint(self, job: Job) -> str:
        text = json.dumps([self._fitting.tolerance, job.arguments], default=_describe)
        return hashlib.sha256(text.encode()).hexdigest()

    def find(self, job: Job, tables: Sequence[str]) -> Contents | None:
        """None if the run is still to be done."""
        folder = self._out / folder_of(job.name)
        if not store.holds(folder, Fit.kind):
            return None
        manifest = store.read_manifest(folder, Fit.kind)
        summary, mark = manifest["summary"], manifest["summary"]["run"]
        if mark["fingerprint"] != self._fingerprint(job):
            raise InputError(self._out, None, f"its run {job.name} had other settings; {_REMEDY}")
        if not summary["converged"] and mark["max_evaluations"] != self._fitting.max_evaluations:
            return None
        names = (name for name in tables if name in manifest["tables"])
        return summary, {name: store.read_result(folder, name) for name in names}

    def keep(self, job: Job, fit: Fit, message: str) -> None:
        """Saved aside first, so that an interruption leaves no half of a run in its place."""
        fit.summary["run"] = {
            **self._origin,
            "name": job.name,
            "fingerprint": self._fingerprint(job),
            "max_evaluations": self._fitting.max_evaluations,
            "message": message,
        }
        place = folder_of(job.name)
        with staging(self._out) as aside:
            fit.save(aside / place)
            swap(aside, self._out, [place], [place])
