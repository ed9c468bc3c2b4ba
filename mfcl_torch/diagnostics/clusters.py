"""Where runs take place: local processes, a running scheduler, or an HTCondor or Slurm pool."""

import importlib
import logging
import operator
import pickle
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Literal

from pydantic import Field

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_torch.diagnostics.worker import Job, JobResult
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.spec.base import Section

INSTALL = 'install it with: pip install "mfcl-torch[cluster]"'
_CLASSES = {"htcondor": "HTCondorCluster", "slurm": "SLURMCluster"}
_CONNECT_SECONDS = 15


def has_dask() -> bool:
    return find_spec("distributed") is not None


def _optional(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        cause = f"running on several workers needs the package {name}; {INSTALL}"
        raise ModelError(cause) from None


class _PoolSettings(Section):
    system: Literal["htcondor", "slurm"]
    jobs: int = Field(ge=1)
    """The most to have in the queue; each starts a worker."""
    job: dict[str, Any] = Field({})
    """Arguments of dask-jobqueue's class, such as memory and queue."""
    scheduler: dict[str, Any] = Field({})
    """Arguments of the scheduler, such as interface and port."""


class Pool:
    """A batch system, as a cluster file describes it."""

    def __init__(self, given: StrPath | Mapping[str, Any]) -> None:
        self._file = TomlFile(given)
        self._pool = self._file.settings(_PoolSettings)
        self._class = getattr(_optional("dask_jobqueue"), _CLASSES[self._pool.system])
        own = self._pool.job
        extra = own.get("worker_extra_args", [])
        if not isinstance(extra, list):
            raise self._file.error(["job", "worker_extra_args"], "worker_extra_args must be a list")
        # A process fits one model at a time, so it takes one task, whatever its cores.
        self._settings = {"cores": 1, "processes": own.get("cores", 1), **own}
        self._settings["worker_extra_args"] = ["--no-dashboard", "--nthreads", "1", *extra]

    def _job(self) -> Any:
        try:
            return self._class.job_cls("tcp://SCHEDULER:PORT", "mfcl-torch", **self._settings)
        except (TypeError, ValueError, KeyError, AttributeError) as error:
            raise self._file.error(["job"], f"job: {' '.join(str(error).split())}") from None

    def script(self) -> str:
        return self._job().job_script()

    def start(self, runs: int) -> Any:
        command = self._job().submit_command.split()[0]
        if shutil.which(command) is None:
            raise self._file.error(["system"], f"{command} is not on the PATH of this machine")
        scheduler = {"dashboard": False, "dashboard_address": None, **self._pool.scheduler}
        try:
            cluster = self._class(scheduler_options=scheduler, **self._settings)
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            raise self._file.error(["scheduler"], f"the scheduler did not start: {error}") from None
        # Unlike a fixed number, this replaces a job that is evicted or runs out of time.
        cluster.adapt(minimum_jobs=(count := min(self._pool.jobs, runs)), maximum_jobs=count)
        return cluster


@contextmanager
def _main_hidden() -> Iterator[None]:
    """New processes would otherwise run the user's script again, unless it guards against that."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {key: main[key] for key in ("__file__", "__spec__") if key in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    distributed, dask = _optional("distributed"), _optional("dask")
    # Dask's own default returns freed memory to the system at once, which slows every gradient.
    settings = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}
    with (
        _main_hidden(),
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _connect(stack: ExitStack, where: int | str | Pool, runs: int) -> Any:
    distributed = _optional("distributed")
    if not isinstance(where, str):
        cluster = local_cluster(where) if isinstance(where, int) else where.start(runs)
        return stack.enter_context(
            distributed.Client(stack.enter_context(cluster), set_as_default=False)
        )
    try:
        client = distributed.Client(where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {where}: {error}") from None
    threads = stack.enter_context(client).nthreads()
    if not threads:
        caution(f"the scheduler at {where} has no workers yet; waiting for some")
    elif max(threads.values()) > 1:
        caution("a worker fits one model at a time; start workers with --nthreads 1")
    return client


def _lost(error: BaseException) -> JobResult:
    if isinstance(error, _optional("distributed").KilledWorker):
        return JobResult(None, "each worker that tried it died, perhaps for want of memory")
    return JobResult(None, f"the worker could not run it ({error!r})")


def distribute(
    execute: Callable[[Job], JobResult], jobs: Sequence[Job], where: int | str | Pool
) -> Iterator[tuple[Job, JobResult]]:
    """Each job's outcome as it ends. The model travels as bytes within a task, so the scheduler
    needs only Dask, and can make it again for the runs of a worker that dies."""
    distributed, dumps = _optional("distributed"), _optional("cloudpickle").dumps
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # its traces add nothing to our messages
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        client = _connect(stack, where, len(jobs))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(pickle.loads, dumps(execute), pure=False)
        waiting = {}
        for job in jobs:
            sent = client.submit(pickle.loads, dumps(job), pure=False)
            waiting[client.submit(operator.call, shared, sent, pure=False)] = job
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                if future.status != "error":
                    cause = "the scheduler was lost; repeat the command to do the remaining runs"
                    raise InputError(None, None, cause) from None
                outcome = _lost(error)
            yield waiting.pop(future), outcome
            future.release()
