"""Runs, singly or as a batch, wherever they take place. They read and write no file."""

import os
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from typing import Any

from mfcl_converters import InputError, InputWarning
from mfcl_torch.diagnostics.refitting import BaseFit, Task
from mfcl_torch.errors import as_lack_of_memory
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.fitting.batch.lockstep import Lockstep
from mfcl_torch.fitting.descent import ObjectiveOf
from mfcl_torch.hardware import computing
from mfcl_torch.results.fit import Fit

_ONE_AT_A_TIME = threading.Lock()  # thread counts and warning filters belong to the whole process


@dataclass(frozen=True)
class Job:
    name: str
    task: Task
    arguments: dict[str, Any]
    columns: dict[str, Any] = field(default_factory=dict)
    """For its row of the runs table."""


@dataclass(frozen=True)
class JobResult:
    fit: Fit | None
    message: str
    """Why it failed, or the warnings that it gave."""


_Heard = defaultdict[threading.Thread, list[str]]


@contextmanager
def _working(base: BaseFit) -> Iterator[tuple[BaseFit, _Heard]]:
    """The base on its device, and the warnings that each thread gives meanwhile."""
    heard = _Heard(list)

    def hear(message: Warning | str, *_: Any, **__: Any) -> None:
        heard[threading.current_thread()].append(str(message))

    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = hear
        with computing(base.fitting.device, base.fitting.threads) as device:
            yield replace(base, device=device), heard


def _attempt(
    base: BaseFit, heard: _Heard, job: Job, checkpoint: Checkpoint, served: ObjectiveOf
) -> JobResult:
    try:
        fit = job.task(replace(base, objective_of=served, checkpoint=checkpoint), **job.arguments)
    except InputError as error:
        return JobResult(None, str(error))
    except Exception as error:
        if lack := as_lack_of_memory(error):
            return JobResult(None, str(lack))
        if os.environ.get("MFCL_TORCH_DEBUG"):
            raise
        return JobResult(None, f"a fault in mfcl-torch or a plugin ({error!r})")
    message = "; ".join(dict.fromkeys(heard[threading.current_thread()]))
    return JobResult(Fit(fit.assessment, fit.summary, fit.tables), message)


def execute(base: BaseFit, release: str, job: Job, checkpoint: Checkpoint) -> JobResult:
    if (own := version("mfcl-torch")) != release:
        return JobResult(None, f"the worker has mfcl-torch {own}, but needs {release}")
    try:
        with _working(base) as (placed, heard):
            return _attempt(placed, heard, job, checkpoint, base.objective_of)
    except InputError as error:  # the worker lacks the device
        return JobResult(None, str(error))


def execute_together(
    base: BaseFit, jobs: Sequence[tuple[Job, Checkpoint]]
) -> tuple[list[JobResult], int]:
    """With the gradients of all as one batch; or else as so many."""
    with _working(base) as (placed, heard):
        lockstep = Lockstep()
        results = lockstep.run([partial(_attempt, placed, heard, *job) for job in jobs])
    return results, lockstep.programs
