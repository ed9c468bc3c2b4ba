"""One run, wherever it takes place. It reads and writes no file."""

import os
import threading
import warnings
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

from mfcl_converters import InputError, InputWarning
from mfcl_torch.diagnostics.refitting import BaseFit, Task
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


def execute(base: BaseFit, release: str, job: Job) -> JobResult:
    if (own := version("mfcl-torch")) != release:
        return JobResult(None, f"the worker has mfcl-torch {own}, but needs {release}")
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        try:
            with computing(base.fitting.device, base.fitting.threads) as device:
                fit = job.task(replace(base, device=device), **job.arguments)
        except InputError as error:
            return JobResult(None, str(error))
        except Exception as error:
            if os.environ.get("MFCL_TORCH_DEBUG"):
                raise
            return JobResult(None, f"a fault in mfcl-torch or a plugin ({error!r})")
    message = "; ".join(dict.fromkeys(str(warning.message) for warning in caught))
    return JobResult(Fit(fit.assessment, fit.summary, fit.tables), message)
