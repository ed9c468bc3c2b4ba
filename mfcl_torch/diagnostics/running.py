"""A set of runs: keep those that are finished, do the rest, and gather their tables."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import torch

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics import clusters, dask_parts
from mfcl_torch.diagnostics.options import Finished, Options, fitting_of
from mfcl_torch.diagnostics.pools import Pool
from mfcl_torch.diagnostics.refitting import base_of
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.saved_runs import SavedRuns, folder_of
from mfcl_torch.diagnostics.worker import Job, JobResult, execute, execute_together
from mfcl_torch.errors import caution
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.fitting.batch.lockstep import chunks_of, warn_if_split
from mfcl_torch.fitting.devices import Placement, choose_for_many
from mfcl_torch.hardware import CPU, computing, is_gpu, name_of, usable_cores
from mfcl_torch.results.fit import Fit
from mfcl_torch.results.rows import grouped, table_of
from mfcl_torch.storage import store
from mfcl_torch.storage.store import Contents

BASE = "base"
CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"
_COMMON = ("quantities", "series", "components")
Resumable = tuple[Job, Checkpoint]
_MEASURES = {"objective": float, "max_gradient": float, "evaluations": int, "seconds": float}


@dataclass(frozen=True)
class FinishedRun:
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

    def row(self, saved: bool) -> dict[str, Any]:
        """For the table of runs."""
        folder = folder_of(self.name) if saved and self.name != BASE and self.summary else None
        labels = {"run": self.name, "status": self.status, "message": self.message}
        measures = {key: self.summary.get(key) for key in _MEASURES}
        return {**labels, "folder": folder, **measures, **self.columns}


def stacked(runs: Sequence[FinishedRun], name: str) -> pa.Table | None:
    parts = [
        table.add_column(0, "run", pa.array([run.name] * len(table), pa.string()))
        for run in runs
        if (table := run.tables.get(name)) is not None
    ]
    return pa.concat_tables(parts, promote_options="default") if parts else None


def _all_regions(table: pa.Table) -> pa.Table:
    if "region" in table.column_names:
        table = table.filter(pc.field("region").is_null()).drop_columns("region")
    return table.replace_schema_metadata(None)


class RunSet:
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
        fitting, self._workers = fitting_of(options)
        store.spare((source if isinstance(source, Assessment) else source.assessment).inputs)
        self.base = base_of(source, fitting)
        self.out, self._wanted = None if out is None else Path(out), (*_COMMON, *more)
        cluster = options.get("cluster")
        self._pool = None if cluster is None else Pool(cluster)
        self._saved: SavedRuns | None = None
        asked = torch.device("cuda") if fitting.device == "cuda" else CPU
        self._reused, self._placing = 0, Placement(asked, asked).summary() | {"batch": False}

    def _run(
        self, name: str, columns: dict[str, Any], message: str, found: Contents | None
    ) -> FinishedRun:
        summary, tables = found or ({}, {})
        wanted = {key: _all_regions(tables[key]) for key in self._wanted if key in tables}
        return FinishedRun(name, columns, message, summary, wanted)

    def base_run(self, **columns: Any) -> FinishedRun:
        assert isinstance(self._source, Fit)
        return self._run(BASE, columns, "", (self._source.summary, self._source.tables))

    def _processes(self, runs: int) -> int:
        return min(self._workers or max(usable_cores() // self.base.fitting.threads, 1), runs)

    def _choose_device(self, runs: int) -> Placement:
        """For runs on this machine. Processes that were asked for do not contend for a GPU."""
        fitting, processes = self.base.fitting, self._processes(runs)
        name = "cpu" if fitting.device == "auto" and self._workers else fitting.device
        with computing(name, fitting.threads):
            return choose_for_many(self.base.assessment, name, runs, processes)

    def _batched(
        self, jobs: Sequence[Resumable], choice: Placement
    ) -> Iterator[tuple[Job, JobResult]]:
        base = replace(
            self.base, fitting=replace(self.base.fitting, device=name_of(choice.gradient))
        )
        for some in chunks_of(jobs, replace(base, device=choice.gradient).model().workload):
            results, programs = execute_together(base, some)
            warn_if_split(programs if self._options.get("batch") else 1)
            yield from zip((job for job, _ in some), results, strict=True)

    def _outcomes(self, jobs: Sequence[Resumable]) -> Generator[tuple[Job, JobResult], None, None]:
        if not jobs:
            return
        call = partial(execute, self.base, version("mfcl-torch"))
        if (scheduler := self._options.get("scheduler")) is not None or self._pool is not None:
            yield from clusters.distribute(call, jobs, self._pool or str(scheduler))
            return
        choice, processes = self._choose_device(len(jobs)), self._processes(len(jobs))
        is_batch = self._options.get("batch") or (is_gpu(choice.gradient) and not self._workers)
        self._placing = choice.summary() | {"batch": is_batch}
        if is_batch:
            yield from self._batched(jobs, choice)
        elif processes > 1 and (self._workers or dask_parts.has_dask()):
            yield from clusters.distribute(call, jobs, processes)
        else:
            if processes > 1:
                caution(f"without Dask the runs go one at a time; {dask_parts.INSTALL}")
            yield from ((job, call(job, checkpoint)) for job, checkpoint in jobs)

    def _kept(self, job: Job) -> FinishedRun | None:
        if self._saved is None or (kept := self._saved.find(job)) is None:
            return None
        return self._run(job.name, job.columns, kept[0]["run"]["message"], kept)

    def _resumable(self, job: Job) -> Resumable:
        return job, Checkpoint() if self._saved is None else self._saved.checkpoint(job)

    def _finish(self, job: Job, outcome: JobResult) -> FinishedRun:
        if self._saved is not None:
            self._saved.keep(job, outcome)
        found = None if outcome.fit is None else (outcome.fit.summary, outcome.fit.tables)
        return self._run(job.name, job.columns, outcome.message, found)

    def run(self, jobs: Sequence[Job]) -> list[FinishedRun]:
        """In the order of `jobs`. A failed run is not kept, so the next call tries it again."""
        if self.out is not None:
            overwrite = self._options.get("overwrite", False)
            self._saved = SavedRuns(self.out, self._kind, self.base, overwrite)
        runs = {job.name: run for job in jobs if (run := self._kept(job)) is not None}
        self._reused, progress = len(runs), self._options.get("progress")
        missing = [self._resumable(job) for job in jobs if job.name not in runs]
        with closing(self._outcomes(missing)) as outcomes:
            for job, outcome in outcomes:
                runs[job.name] = run = self._finish(job, outcome)
                if progress is not None:
                    progress(Finished(run.name, run.status, len(runs), len(jobs)))
        return [runs[job.name] for job in jobs]

    def run_aside(self, job: Job) -> FinishedRun:
        """One that is not counted among the runs. It is done afresh, in this process."""
        return self._finish(job, execute(self.base, version("mfcl-torch"), *self._resumable(job)))

    def result(
        self,
        runs: Sequence[FinishedRun],
        columns: Mapping[str, type],
        summary: Mapping[str, Any],
        tables: Mapping[str, pa.Table | None],
    ) -> Diagnostic:
        """`columns` are the types of the runs' own; a table that is None is left out."""
        rows = [run.row(saved=self.out is not None) for run in runs]
        every = {
            "runs": table_of(
                rows, run=str, status=str, message=str, folder=str, **_MEASURES, **columns
            ),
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
            **self._placing,
            "version": version("mfcl-torch"),
        }
        for run in (run for run in own if run.status != CONVERGED):
            ending = "failed" if run.status == FAILED else "did not converge"
            reason = f": {run.message}" if run.message else ""
            caution(f"the run {run.name} {ending}{reason}")
        noted = [{"run": run.name, "message": run.message} for run in converged(own) if run.message]
        for labels, (first, *others) in grouped(noted, "message"):
            more = f" and {len(others)} more" if others else ""
            caution(f"{first['run']}{more}: {labels['message']}")
        found = Diagnostic(head | dict(summary), {k: v for k, v in every.items() if v is not None})
        if self._saved is not None:
            self._saved.conclude(found)
        return found


def converged(runs: Sequence[FinishedRun]) -> list[FinishedRun]:
    return [run for run in runs if run.status == CONVERGED]
