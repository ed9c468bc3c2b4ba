"""A set of runs: keep those that are finished, do the rest, and gather their tables."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath, warn
from mfcl_torch.assessment import Assessment, Phases
from mfcl_torch.diagnostics import clusters
from mfcl_torch.diagnostics.options import Finished, Options, checked
from mfcl_torch.diagnostics.refitting import base_of
from mfcl_torch.diagnostics.result import Diagnostic, load_diagnostic
from mfcl_torch.diagnostics.rows import table_of
from mfcl_torch.diagnostics.worker import Job, Outcome, execute
from mfcl_torch.hardware import usable_cores
from mfcl_torch.results import store
from mfcl_torch.results.fit import Fit
from mfcl_torch.tensors import choose_device

BASE = "base"
CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"
_COMMON = ("quantities", "series", "components")
_MEASURES = {"objective": float, "max_gradient": float, "evaluations": int, "seconds": float}


@dataclass(frozen=True)
class Run:
    """What is held in memory of a finished run."""

    name: str
    columns: dict[str, Any]
    message: str
    summary: dict[str, Any]
    tables: dict[str, pa.Table]

    @property
    def status(self) -> str:
        if not self.summary:
            return FAILED
        return CONVERGED if self.summary["converged"] else NOT_CONVERGED


def stacked(runs: Sequence[Run], name: str) -> pa.Table | None:
    parts = [
        table.add_column(0, "run", pa.array([run.name] * len(table), pa.string()))
        for run in runs
        if (table := run.tables.get(name)) is not None
    ]
    return pa.concat_tables(parts, promote_options="default") if parts else None


def _folder_name(name: str) -> str:
    """Safe on any system, even one that ignores case, and different for different names."""
    safe = re.sub(r"[^a-z0-9_.=,+-]", "_", name.lower())[:80].rstrip(".")
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _describe(value: Any) -> Any:
    """For a fingerprint, whatever JSON has no form of."""
    if isinstance(value, pa.Table):
        return value.to_pydict()
    return value.tolist() if hasattr(value, "tolist") else getattr(value, "identity", repr(value))


class Batch:
    """The runs of one diagnostic. `more` names the tables of each that it needs."""

    def __init__(
        self,
        kind: str,
        source: Fit | Assessment,
        out: StrPath | None,
        options: Options,
        more: Sequence[str] = (),
    ) -> None:
        self._kind, self._source, self._options = kind, source, options
        fitting, self._workers = checked(options)
        self.base = base_of(source, fitting)
        self._out, self._wanted = None if out is None else Path(out), (*_COMMON, *more)
        self._model = Phases(self.base.assessment, choose_device("cpu")).fingerprint
        cluster = options.get("cluster")
        self._pool = None if cluster is None else clusters.Pool(cluster)
        self._reused = 0

    def _run(self, name: str, columns: dict[str, Any], outcome: Outcome) -> Run:
        if outcome.fit is None:
            return Run(name, columns, outcome.message, {}, {})
        tables = {key: outcome.fit.tables[key] for key in self._wanted if key in outcome.fit.tables}
        return self._trimmed(Run(name, columns, outcome.message, outcome.fit.summary, tables))

    @staticmethod
    def _trimmed(run: Run) -> Run:
        for name, table in run.tables.items():
            if "region" in table.column_names:
                table = table.filter(pc.field("region").is_null()).drop_columns("region")
            run.tables[name] = table.replace_schema_metadata(None)
        return run

    def base_run(self, **columns: Any) -> Run:
        assert isinstance(self._source, Fit)
        return self._run(BASE, columns, Outcome(self._source, ""))

    def _fingerprint(self, job: Job) -> str:
        parts = [self._kind, self._model, self.base.fitting.tolerance, job.arguments]
        return hashlib.sha256(json.dumps(parts, default=_describe).encode()).hexdigest()

    def _claim(self, out: Path) -> None:
        """Refuse, before any work, a folder that holds something else."""
        overwrite = self._options.get("overwrite", False)
        if (out / "diagnostic.json").exists() and not overwrite:
            held = load_diagnostic(out).summary["diagnostic"]
            if held != self._kind:
                raise InputError(out, None, f"it holds a {held}; choose another, or overwrite it")
        Diagnostic._claim(out, True)
        for folder in (path.parent for path in out.glob(f"runs/*/{store.MANIFEST}")):
            mark = store.read_manifest(folder)["summary"].get("run")
            if mark is None:
                raise InputError(folder, None, "this fit is not a diagnostic's run; move it away")
            if not overwrite and (mark["diagnostic"], mark["model"]) != (self._kind, self._model):
                cause = "it holds runs of another model or diagnostic"
                raise InputError(out, None, f"{cause}; choose another, or overwrite it")
        for path in list(out.glob(f"runs/*/{store.MANIFEST}")) if overwrite else ():
            shutil.rmtree(path.parent)

    def _kept(self, job: Job) -> Run | None:
        if self._out is None:
            return None
        folder = self._out / "runs" / _folder_name(job.name)
        if not (folder / store.MANIFEST).exists():
            return None
        manifest = store.read_manifest(folder)
        summary, mark = manifest["summary"], manifest["summary"]["run"]
        if mark["fingerprint"] != self._fingerprint(job):
            cause = f"its run {job.name} had other settings; choose another, or overwrite it"
            raise InputError(self._out, None, cause)
        limit = self.base.fitting.max_evaluations
        if not summary["converged"] and mark["max_evaluations"] != limit:
            return None
        names = (name for name in self._wanted if name in manifest["tables"])
        tables = {name: store.read_result(folder, name) for name in names}
        return self._trimmed(Run(job.name, job.columns, mark["message"], summary, tables))

    def _keep(self, job: Job, outcome: Outcome) -> None:
        if self._out is None or outcome.fit is None:
            return
        outcome.fit.summary["run"] = {
            "diagnostic": self._kind,
            "name": job.name,
            "model": self._model,
            "fingerprint": self._fingerprint(job),
            "max_evaluations": self.base.fitting.max_evaluations,
            "message": outcome.message,
        }
        # Saved aside, so that an interruption leaves no half of a run in its place.
        folder, aside = self._out / "runs" / _folder_name(job.name), self._out / ".saving-run"
        shutil.rmtree(aside, ignore_errors=True)
        outcome.fit.save(aside)
        folder.parent.mkdir(exist_ok=True)
        if (folder / store.MANIFEST).exists():
            shutil.rmtree(folder)
        aside.replace(folder)

    def _where(self, runs: int) -> int | str | clusters.Pool:
        if (scheduler := self._options.get("scheduler")) is not None:
            return str(scheduler)
        if self._pool is not None:
            return self._pool
        workers = min(self._workers or max(usable_cores() // self.base.fitting.threads, 1), runs)
        if self._workers is None and workers > 1 and not clusters.has_dask():
            warn(None, None, f"without Dask the runs go one at a time; {clusters.INSTALL}")
            return 1
        return workers

    def _outcomes(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        call, where = partial(execute, self.base, version("mfcl-torch")), self._where(len(jobs))
        if where == 1:
            choose_device(self.base.fitting.device)
            yield from ((job, call(job)) for job in jobs)
        elif jobs:
            yield from clusters.distribute(call, jobs, where)

    def run(self, jobs: Sequence[Job]) -> list[Run]:
        """In the order of `jobs`. A failed run is not kept, so the next call tries it again."""
        if self._out is not None:
            self._claim(self._out)
        runs = {job.name: kept for job in jobs if (kept := self._kept(job)) is not None}
        self._reused, progress = len(runs), self._options.get("progress")
        missing = [job for job in jobs if job.name not in runs]
        with closing(self._outcomes(missing)) as outcomes:  # type: ignore[type-var]
            for job, outcome in outcomes:
                self._keep(job, outcome)
                runs[job.name] = run = self._run(job.name, job.columns, outcome)
                if progress is not None:
                    progress(Finished(run.name, run.status, len(runs), len(jobs)))
        return [runs[job.name] for job in jobs]

    def result(
        self,
        runs: Sequence[Run],
        columns: Mapping[str, type],
        summary: Mapping[str, Any],
        tables: Mapping[str, pa.Table | None],
    ) -> Diagnostic:
        """`columns` are the types of the runs' own; a table that is None is left out."""
        rows = [
            {"run": run.name, "status": run.status, "message": run.message}
            | {key: run.summary.get(key) for key in _MEASURES}
            | run.columns
            for run in runs
        ]
        every = {
            "runs": table_of(rows, run=str, status=str, message=str, **_MEASURES, **columns),
            **{name: stacked(runs, name) for name in _COMMON},
            **tables,
        }
        own = [run for run in runs if run.name != BASE]
        head = {
            "diagnostic": self._kind,
            "runs": len(own),
            "converged": sum(run.status == CONVERGED for run in own),
            "not_converged": [run.name for run in own if run.status == NOT_CONVERGED],
            "failed": [run.name for run in own if run.status == FAILED],
            "reused": self._reused,
            "version": version("mfcl-torch"),
        }
        for run in (run for run in own if run.status != CONVERGED):
            ending = "failed" if run.status == FAILED else "did not converge"
            reason = f": {run.message}" if run.message else ""
            warn(None, None, f"the run {run.name} {ending}{reason}")
        found = Diagnostic(head | dict(summary), {k: v for k, v in every.items() if v is not None})
        if self._out is not None:
            found.save(self._out, overwrite=True)
        return found


def converged(runs: Sequence[Run]) -> list[Run]:
    return [run for run in runs if run.status == CONVERGED]
