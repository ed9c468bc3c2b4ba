"""What Slurm and HTCondor say of their jobs."""

import re
import subprocess
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

_ANSWER_SECONDS = 60


class Stage(Enum):
    WAITING = auto()
    STUCK = auto()
    """It is queued, but cannot start as it was submitted."""
    RUNNING = auto()
    STOPPED = auto()
    """By the queue, for its time or to make room."""
    ENDED = auto()
    UNKNOWN = auto()


class Standing(NamedTuple):
    stage: Stage
    words: str
    """The queue's own."""


_SLURM_STAGES = {
    "PENDING": Stage.WAITING,
    "CONFIGURING": Stage.WAITING,
    "REQUEUED": Stage.WAITING,
    "SUSPENDED": Stage.WAITING,
    "RUNNING": Stage.RUNNING,
    "TIMEOUT": Stage.STOPPED,
    "DEADLINE": Stage.STOPPED,
    "PREEMPTED": Stage.STOPPED,
    "NODE_FAIL": Stage.STOPPED,
}
_SLURM_HOPELESS = re.compile(
    r"Partition(Config|Inactive|NodeLimit|TimeLimit)|held|BadConstraints|Invalid|NeverSatisfied"
    r"|PerJob|NotAllowed",
    re.IGNORECASE,
)
_CONDOR_STAGES = {
    "1": (Stage.WAITING, "idle"),
    "2": (Stage.RUNNING, "running"),
    "3": (Stage.ENDED, "removed"),
    "4": (Stage.ENDED, "completed"),
    "5": (Stage.STUCK, "held"),
    "6": (Stage.RUNNING, "transferring output"),
    "7": (Stage.WAITING, "suspended"),
}


def _of_slurm(state: str, reason: str) -> Standing:
    stage = Stage.STOPPED if reason == "TimeLimit" else _SLURM_STAGES.get(state, Stage.ENDED)
    if stage is Stage.WAITING and _SLURM_HOPELESS.search(reason):
        stage = Stage.STUCK
    return Standing(stage, state if reason in ("", "None") else f"{state} ({reason})")


def _of_condor(state: str, reason: str) -> Standing:
    stage, word = _CONDOR_STAGES.get(state, (Stage.UNKNOWN, state))
    return Standing(stage, word if reason in ("", "undefined") else f"{word} ({reason})")


_Reader = Callable[[str, str], Standing]


def _question(system: str, jobs: Sequence[str]) -> tuple[list[str], _Reader]:
    """Each line of the answer has a job, its state and any reason."""
    if system == "slurm":
        return ["squeue", "-h", "-t", "all", "-o", "%i %T %r", "-j", ",".join(jobs)], _of_slurm
    return ["condor_q", *jobs, "-af:j", "JobStatus", "HoldReason"], _of_condor


def standings(system: str, jobs: Sequence[str]) -> dict[str, Standing]:
    command, read = _question(system, jobs)
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_ANSWER_SECONDS
        )
    except OSError as error:
        return dict.fromkeys(jobs, Standing(Stage.UNKNOWN, f"{command[0]}: {error.strerror}"))
    except subprocess.TimeoutExpired:
        return dict.fromkeys(jobs, Standing(Stage.WAITING, f"{command[0]} does not answer"))
    if done.returncode and "Invalid job id" not in done.stderr:  # busy, perhaps, for a while
        return dict.fromkeys(jobs, Standing(Stage.WAITING, " ".join(done.stderr.split())))
    found = dict.fromkeys(jobs, Standing(Stage.ENDED, "no longer in the queue"))
    for line in done.stdout.splitlines():
        job, state, reason = (*line.split(maxsplit=2), "", "", "")[:3]
        if job in found:
            found[job] = read(state, reason)
    return found
