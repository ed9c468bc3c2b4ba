"""An HTCondor or Slurm pool: its job script, and the jobs that are kept in its queue."""

import re
import shlex
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_torch.diagnostics.dask_parts import optional
from mfcl_torch.diagnostics.queues import Stage, Standing, standings
from mfcl_torch.errors import caution
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.spec.base import Section

_CLASSES = {"htcondor": "HTCondorCluster", "slurm": "SLURMCluster"}
_SOONEST_QUESTION, _LATEST_QUESTION = 2.0, 30.0  # seconds between two to the queue
_TELL_OF_WAITING, _GONE = 120.0, 5.0  # seconds
_LOG_LINES = 5


class _PoolSettings(Section):
    system: Literal["htcondor", "slurm"]
    jobs: int = Field(ge=1)
    """The most to have in the queue; each starts a worker."""
    wait_minutes: float = Field(1440.0, gt=0)
    """The longest to go with no worker, while the jobs wait their turn."""
    start_minutes: float = Field(2.0, gt=0)
    """The longest for the worker of a running job to connect."""
    job: dict[str, Any] = Field({})
    """Arguments of dask-jobqueue's class, such as memory and queue."""
    scheduler: dict[str, Any] = Field({})
    """Arguments of the scheduler, such as interface and port."""


def _quoted(path: str) -> str:
    """For a shell, which still expands `~` and variables such as `$TMPDIR`."""
    if path.startswith("~/"):
        return "~/" + _quoted(path[2:])
    if path[:1] in ("'", '"'):  # it is quoted already
        return path
    if "$" in path:
        return '"' + re.sub(r'(["`\\])', r"\\\1", path) + '"'
    return shlex.quote(path)


def _quoted_if_a_path(text: str) -> str:
    """Several words may also be a command, such as `conda run -n tuna python`."""
    first, *rest = text.split() or [""]
    is_words = any(word[0] in "-/$~" for word in rest) or first.startswith("-")
    is_words |= bool(rest) and "/" not in rest[-1]
    return text if is_words and not Path(text).exists() else _quoted(text)


class Pool:
    """A batch system, as a cluster file describes it."""

    def __init__(self, given: StrPath | Mapping[str, Any]) -> None:
        self._file = TomlFile(given)
        self.settings = self._file.settings(_PoolSettings)
        self._class = getattr(optional("dask_jobqueue"), _CLASSES[self.settings.system])
        own, config = self.settings.job, optional("dask").config
        extra = own.get("worker_extra_args", [])
        if not isinstance(extra, list):
            raise self._file.error(["job", "worker_extra_args"], "worker_extra_args must be a list")
        # A process fits one model at a time, so it takes one task, whatever its cores.
        self._options = {"cores": 1, "processes": own.get("cores", 1), **own}
        extra = [_quoted_if_a_path(word) if "/" in word else word for word in map(str, extra)]
        self._options["worker_extra_args"] = ["--no-dashboard", "--nthreads", "1", *extra]
        usual = config.get(f"jobqueue.{self.settings.system}")
        python = own.get("python") or usual.get("python") or sys.executable
        self._options["python"] = _quoted_if_a_path(str(python))
        if folder := own.get("local_directory") or usual.get("local-directory"):
            self._options["local_directory"] = _quoted(str(folder))

    def error(self, cause: str) -> InputError:
        return self._file.error(["system"], cause)

    def job(self, address: str, name: str, options: Mapping[str, Any]) -> Any:
        try:
            job = self._class.job_cls(address, name, **options)
        except (TypeError, ValueError, KeyError, AttributeError) as error:
            raise self._file.error(["job"], f"job: {' '.join(str(error).split())}") from None
        if self.settings.system == "slurm":  # its logs' paths, and its name
            spaced = re.compile(r"^(#SBATCH -[eoJ]) ([^\"'\n]* [^\"'\n]*[^\"'\n ])$", re.MULTILINE)
            own = [f"#SBATCH {line}" for line in job.job_extra_directives or ()]
            job.job_header = spaced.sub(
                lambda line: line[0] if line[0] in own else f'{line[1]} "{line[2]}"', job.job_header
            )
        return job

    def _example(self) -> Any:
        return self.job("tcp://SCHEDULER:PORT", "mfcl-torch", self._options)

    def script(self) -> str:
        return self._example().job_script()

    @contextmanager
    def started(self) -> Iterator["Submissions"]:
        """With a scheduler on this machine. Its jobs are cancelled at the end."""
        command = self._example().submit_command.split()[0]
        if shutil.which(command) is None:
            raise self.error(f"{command} is not on the PATH of this machine")
        scheduler = {"dashboard": False, "dashboard_address": None, **self.settings.scheduler}
        options = {"silence_logs": "critical", **self._options}
        try:
            cluster = self._class(scheduler_options=scheduler, **options)
        except (TypeError, ValueError, RuntimeError, OSError) as error:
            raise self._file.error(["scheduler"], f"the scheduler did not start: {error}") from None
        with cluster:
            submissions = Submissions(self, cluster)
            try:
                yield submissions
            finally:
                submissions.cancel()


@dataclass
class _Submitted:
    job: Any
    has_worked: bool = False
    expected_since: float = field(default_factory=time.monotonic)
    """When it last waited in the queue, or had a worker."""


def _job_of(worker: str) -> str:
    """Where a job has several processes, Dask adds their numbers to its name."""
    return "-".join(worker.split("-")[:3])


def _last_words(job: Any) -> str:
    """Of its log, if that can be read here."""
    logs = Path(job.log_directory or ".").glob(f"*-{job.job_id}.*")
    for log in sorted(own for own in logs if own.suffix in (".err", ".out")):
        if lines := log.read_text(errors="replace").strip().splitlines()[-_LOG_LINES:]:
            return f"; {log} ends: {' | '.join(lines)}"
    return "" if job.log_directory else "; set log_directory under [job] to see why"


class Submissions:
    """Replaces each job that ends, and gives up when no worker can be had."""

    def __init__(self, pool: Pool, cluster: Any) -> None:
        self._pool, self._settings, self.cluster = pool, pool.settings, cluster
        self._jobs: dict[str, _Submitted] = {}
        self._stopped: set[str] = set()
        self._count = self._failures = 0
        self._fault = self._waiting = ""
        self._has_told = False
        self._began = self._worked_at = self._asked_at = time.monotonic()

    def was_stopped(self, worker: str) -> bool:
        """Whether it was the queue that ended this worker, as at its wall time."""
        if (own := self._jobs.get(name := _job_of(worker))) is not None:
            stage = standings(self._settings.system, [own.job.job_id])[own.job.job_id].stage
            return stage in (Stage.STOPPED, Stage.WAITING, Stage.STUCK)
        return name in self._stopped

    def _submit(self) -> None:
        self._count += 1
        name, scheduler = f"mfcl-torch-{self._count}", self.cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        job = self._pool.job(address, name, self.cluster.new_spec["options"])
        try:
            self.cluster.sync(job.start)
        except (RuntimeError, ValueError, OSError) as error:
            said = " ".join(str(error).split("stdout:")[-1].replace("stderr:", "").split())
            self._failures, self._fault = sys.maxsize // 2, f"the queue refused a job: {said}"
            if self._jobs:
                caution(f"{self._fault}; going on with fewer")
        else:
            self._jobs[name] = _Submitted(job)

    def _review(self, name: str, standing: Standing) -> None:
        """A job that has no worker."""
        own, now = self._jobs[name], time.monotonic()
        if standing.stage is Stage.WAITING:
            own.expected_since, self._waiting = now, standing.words
            return
        is_lost = own.has_worked and standing.stage is Stage.UNKNOWN
        patience = _GONE if is_lost else 60 * self._settings.start_minutes
        is_silent = standing.stage in (Stage.RUNNING, Stage.UNKNOWN)
        if is_silent and now - own.expected_since < patience:
            return
        if own.has_worked and standing.stage in (Stage.STOPPED, Stage.STUCK):
            self._stopped.add(name)
        if own.has_worked:
            self._failures = 0
        else:
            lack = "started no worker"
            if is_silent:
                lack = f"had no worker at {self.cluster.scheduler_address} within start_minutes"
            log = "" if standing.stage is Stage.STUCK else _last_words(own.job)
            self._fault = f"job {own.job.job_id} {lack}; the queue says: {standing.words}{log}"
            self._failures += 1
        self.cluster.sync(self._jobs.pop(name).job.close)

    def tend(self, runs: int) -> None:
        """Given the runs that are left."""
        workers = [str(own.name) for own in list(self.cluster.scheduler.workers.values())]
        now, working = time.monotonic(), set(map(_job_of, workers)) & self._jobs.keys()
        for own in (self._jobs[name] for name in working):
            self._failures *= own.has_worked
            own.has_worked, own.expected_since, self._worked_at = True, now, now
        pause = min(max(_SOONEST_QUESTION, (now - self._began) / 20), _LATEST_QUESTION)
        idle = {own.job.job_id: name for name, own in self._jobs.items() if name not in working}
        if idle and now - self._asked_at > pause:
            self._asked_at = now
            for job, standing in standings(self._settings.system, list(idle)).items():
                self._review(idle[job], standing)
        wanted = min(self._settings.jobs, runs)
        while len(self._jobs) < wanted and self._failures < max(wanted, 2):
            self._submit()
        if not self._jobs:
            raise self._pool.error(self._fault)
        self._check_wait(now - self._worked_at)

    def _check_wait(self, seconds: float) -> None:
        cause = (
            f"no worker has started in {seconds / 60:.2g} minutes; the queue says: {self._waiting}"
        )
        if seconds > 60 * self._settings.wait_minutes:
            raise self._pool.error(f"{cause}; raise wait_minutes to wait longer")
        if seconds > _TELL_OF_WAITING and self._waiting and not self._has_told:
            self._has_told = True
            caution(f"{cause}; waiting")

    def cancel(self) -> None:
        while self._jobs:
            self.cluster.sync(self._jobs.popitem()[1].job.close)
