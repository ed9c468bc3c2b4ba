"""Runs on Dask's workers: local processes, those of a running scheduler, or a pool's.

The scheduler holds a note of each run, with its latest checkpoint. So whichever worker next takes
the run up goes on from there.
"""

import logging
import operator
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from mfcl_converters import InputError
from mfcl_torch.diagnostics.dask_parts import local_cluster, optional
from mfcl_torch.diagnostics.pools import Pool, Submissions
from mfcl_torch.diagnostics.worker import Job, JobResult
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation.checkpoint import Checkpoint

_CONNECT_SECONDS, _LOOK_SECONDS, _COLLECT_SECONDS = 15, 0.1, 10.0
_PAUSE_SECONDS = 5.0  # before a lost run is sent again, since a pool's jobs often end together
_IDLE_STARTS, _IDLE_LOSSES, _MOST_STARTS = 3, 6, 200

Execute = Callable[[Job, Checkpoint], JobResult]


def _resumable(execute: Execute, key: str, job: Job) -> JobResult:
    """On a worker. A note counts the run's starts, and those since it last got further."""
    distributed = optional("distributed")
    client, place = distributed.get_client(), [key, job.name]
    note = client.get_metadata(place)
    note |= {"starts": note["starts"] + 1, "idle_starts": note["idle_starts"] + 1}
    note["worker"] = str(distributed.get_worker().name)
    client.set_metadata(place, note)

    def send(content: dict[str, Any]) -> None:
        if content["points"] != (note["checkpoint"] or {}).get("points"):
            note.update(checkpoint=content, idle_starts=0)
            client.set_metadata(place, note)

    return execute(job, Checkpoint(note["checkpoint"], send))


def _connect(stack: ExitStack, where: int | str | Pool) -> tuple[Any, Submissions | None]:
    distributed = optional("distributed")
    client_of = partial(distributed.Client, set_as_default=False)
    if isinstance(where, int):
        return stack.enter_context(client_of(stack.enter_context(local_cluster(where)))), None
    if isinstance(where, Pool):
        pool = stack.enter_context(where.started())
        return stack.enter_context(client_of(pool.cluster)), pool
    try:
        client = client_of(where, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {where}: {error}") from None
    threads = stack.enter_context(client).nthreads()
    if not threads:
        caution(f"the scheduler at {where} has no workers yet; waiting for some")
    elif max(threads.values()) > 1:
        caution("a worker fits one model at a time; start workers with --nthreads 1")
    return client, None


@dataclass
class _Sent:
    job: Job
    checkpoint: Checkpoint
    """This machine's copy."""
    future: Any = None
    lost_at: float | None = None
    idle_losses: int = 0
    """How often Dask has given it up, since it last got further."""


class _Dispatch:
    """The model travels as bytes within a task, so the scheduler needs only Dask, and can make it
    again for the runs of a worker that dies."""

    def __init__(self, client: Any, pool: Submissions | None, execute: Execute) -> None:
        self._client, self._pool, self._key = client, pool, f"mfcl-torch-{uuid.uuid4().hex}"
        self._dumps = optional("cloudpickle").dumps
        self._content = self._dumps(partial(_resumable, execute, self._key))
        self._shared: Any = None
        self.waiting: list[_Sent] = []

    def add(self, job: Job, checkpoint: Checkpoint) -> None:
        note = {"starts": 0, "idle_starts": 0, "worker": "", "checkpoint": checkpoint.content()}
        self._client.set_metadata([self._key, job.name], note)
        self.waiting.append(sent := _Sent(job, checkpoint))
        self._send(sent)

    def _send(self, sent: _Sent) -> None:
        submit = partial(self._client.submit, pure=False)
        if self._shared is None or self._shared.status == "error":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared = submit(pickle.loads, self._content)
        job = submit(pickle.loads, self._dumps(sent.job))
        sent.future, sent.lost_at = submit(operator.call, self._shared, job), None

    def collect_checkpoints(self) -> dict[str, Any]:
        notes = self._client.get_metadata([self._key], {})
        for sent in self.waiting:
            content = notes.get(sent.job.name, {}).get("checkpoint")
            if content and content != sent.checkpoint.content():
                sent.idle_losses = 0
                sent.checkpoint.take_up(content)
                sent.checkpoint.save()
        return notes

    def _why_not_again(self, sent: _Sent) -> str | None:
        """For a run that several workers have died with, whether or not they had begun it."""
        note = self.collect_checkpoints()[sent.job.name]
        sent.idle_losses += 1
        is_stopped = self._pool is not None and self._pool.was_stopped(note["worker"])
        has_had_its_chances = sent.idle_losses >= (2 if self._pool else 1) and not is_stopped
        is_endless = sent.idle_losses >= _IDLE_LOSSES or note["starts"] >= _MOST_STARTS
        if is_stopped and is_endless:
            return "the queue ended each job before the run got further; ask for a longer walltime"
        if is_endless or (note["idle_starts"] >= _IDLE_STARTS and has_had_its_chances):
            return "each worker that tried it died, perhaps for want of memory"
        return None

    def _outcome(self, sent: _Sent) -> JobResult | None:
        if sent.lost_at is not None:
            if time.monotonic() - sent.lost_at > _PAUSE_SECONDS:
                if (cause := self._why_not_again(sent)) is not None:
                    return JobResult(None, cause)
                self._send(sent)
            return None
        if not sent.future.done():
            return None
        try:
            return sent.future.result(timeout=_CONNECT_SECONDS)
        except optional("distributed").KilledWorker:
            sent.lost_at = time.monotonic()
        except Exception as error:
            if sent.future.status == "error":
                return JobResult(None, f"the worker could not run it ({error!r})")
            if not isinstance(error, TimeoutError):  # or else its worker died with the result
                raise ConnectionError from error
        return None

    def outcomes(self) -> Iterator[tuple[Job, JobResult]]:
        collected_at = time.monotonic()
        while self.waiting:
            if self._pool is not None:
                self._pool.tend(len(self.waiting))
            for sent in list(self.waiting):
                if (outcome := self._outcome(sent)) is not None:
                    self.waiting.remove(sent)
                    yield sent.job, outcome
                    sent.future.release()
                    self._client.set_metadata([self._key, sent.job.name], {})
            if time.monotonic() - collected_at > _COLLECT_SECONDS:
                collected_at = time.monotonic()
                self.collect_checkpoints()
            time.sleep(_LOOK_SECONDS)

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self.collect_checkpoints()
                self._client.set_metadata([self._key], {})


def distribute(
    execute: Execute, jobs: Sequence[tuple[Job, Checkpoint]], where: int | str | Pool
) -> Iterator[tuple[Job, JobResult]]:
    """Each job's outcome as it ends. Its checkpoint is kept up to date meanwhile."""
    with ExitStack() as stack:
        log = logging.getLogger("distributed.client")  # its traces add nothing to our messages
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        client, pool = _connect(stack, where)
        stack.callback((dispatch := _Dispatch(client, pool, execute)).close)
        try:
            for job, checkpoint in jobs:
                dispatch.add(job, checkpoint)
            yield from dispatch.outcomes()
        except Exception as error:
            if isinstance(error, InputError) or not (
                isinstance(error, OSError) or client.status != "running"
            ):
                raise
            cause = "the scheduler was lost; repeat the command to do the remaining runs"
            raise InputError(None, None, cause) from None
