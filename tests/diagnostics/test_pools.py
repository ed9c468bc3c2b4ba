"""Pools that go wrong, with stand-ins for Slurm's commands. All listens on loopback."""

import os
import shlex
import signal
import sys

import pytest

from mfcl_torch import InputError
from mfcl_torch.diagnostics import clusters, dask_parts, pools, queues
from mfcl_torch.diagnostics.worker import Job, JobResult
from mfcl_torch.estimation.checkpoint import Checkpoint

pytestmark = [
    pytest.mark.skipif(not dask_parts.has_dask(), reason="the cluster extra is absent"),
    pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts"),
]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
RUNS_IT = (
    'cp "$1" job-$$; bash job-$$ >slurm-$$.log 2>&1 & ln -s slurm-$$.log slurm-$!.out; echo $!'
)
ENDS_AS = 'for j in $(echo "$7" | tr , " "); do ps -o stat= -p $j | grep -qv Z && echo $j RUNNING None || echo $j {}; done'  # noqa: E501


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pools, "_SOONEST_QUESTION", 0.2)
    monkeypatch.setattr(clusters, "_PAUSE_SECONDS", 0.3)

    def with_commands(sbatch, squeue, job=None, **settings):
        for name, text in {"sbatch": sbatch, "squeue": squeue, "scancel": "kill $1"}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)
        job = {"memory": "4GB", "nanny": False, "worker_extra_args": LOOPBACK, **(job or {})}
        scheduler = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        described = {"system": "slurm", "jobs": 1, "job": job, "scheduler": scheduler}
        return pools.Pool(described | settings)

    return with_commands


def outcomes(pool, execute=None, names="a"):
    jobs = [(Job(name, print, {}), Checkpoint()) for name in names]
    return {job.name: own.message for job, own in clusters.distribute(execute or print, jobs, pool)}


NO_PROCESS = "echo 99999999"


@pytest.mark.parametrize(
    ("sbatch", "squeue", "settings", "message"),
    [
        ("echo 'sbatch: error: invalid partition' >&2; exit 1", "", {}, "job: sbatch: error: inv"),
        (NO_PROCESS, "echo $7 PENDING PartitionTimeLimit", {}, r"PENDING \(PartitionTimeLimit\)"),
        (NO_PROCESS, "echo $7 PENDING Priority", {"wait_minutes": 0.02}, r"Priority\); raise wait"),
        (NO_PROCESS, "echo $7 RUNNING None", {"start_minutes": 0.01}, "had no worker at tcp://127"),
        (NO_PROCESS, "echo Invalid job id >&2; exit 1", {}, "no longer in the queue"),
        (
            RUNS_IT,
            ENDS_AS.format("FAILED NonZeroExitCode"),
            {"job": {"python": "/no such/python"}},
            r"FAILED \(NonZeroExitCode\); slurm-\d+.out ends: .*/no such/python: No such file",
        ),
    ],
)
def test_with_no_worker_it_ends_with_the_queues_words(slurm, sbatch, squeue, settings, message):
    with pytest.raises(InputError, match=message):
        outcomes(slurm(sbatch, squeue, **settings))


def test_a_long_run_goes_on_from_its_checkpoints_and_its_neighbours_do_not_fail(slurm, monkeypatch):
    monkeypatch.setitem(
        dask_parts.optional("dask").config.config["distributed"]["scheduler"], "allowed-failures", 0
    )

    def execute(job, checkpoint):
        stage = checkpoint.finished
        if job.name == "long" and stage < 2:  # each job's time runs out after one stage
            import numpy

            checkpoint.record(stage, numpy.array([stage]), 0, finished=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return JobResult(None, str(checkpoint.points))

    execute.__module__ = "__main__"  # so that it is sent whole
    found = outcomes(
        slurm(RUNS_IT, ENDS_AS.format("TIMEOUT TimeLimit")), execute, ["long", "b", "c"]
    )
    assert found == {"long": "[[0.0], [1.0]]", "b": "[]", "c": "[]"}


@pytest.mark.parametrize(
    ("stopped", "losses", "message"),
    [(False, 2, "want of memory"), (True, 6, "ask for a longer walltime")],
)
def test_a_run_that_never_gets_further_fails_with_the_likely_cause(stopped, losses, message):
    class Both:
        def get_metadata(self, *_):
            return {"a": {"starts": 4, "idle_starts": 4, "worker": "w"}}

        def was_stopped(self, worker):
            return stopped

    dispatch, sent = (
        clusters._Dispatch(Both(), Both(), print),
        clusters._Sent(Job("a", print, {}), None),
    )
    *again, last = (dispatch._why_not_again(sent) for _ in range(losses))
    assert not any(again) and message in last


def test_what_htcondor_says(tmp_path, monkeypatch):
    (tool := tmp_path / "condor_q").write_text(
        "#!/bin/sh\necho 1.0 5 Cannot execute; echo 2.0 1 undefined"
    )
    tool.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert list(queues.standings("htcondor", ["1.0", "2.0", "3.0"]).values()) == [
        (queues.Stage.STUCK, "held (Cannot execute)"),
        (queues.Stage.WAITING, "idle"),
        (queues.Stage.ENDED, "no longer in the queue"),
    ]


def script(system="slurm", **job):
    job |= {"memory": "4GB"} | ({"disk": "1GB"} if system == "htcondor" else {})
    return pools.Pool({"system": system, "jobs": 2, "job": job}).script()


def test_paths_in_job_scripts_are_quoted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = {"python": "My Tools/bin/python", "local_directory": "Pierre's scratch"}
    text = script(**paths, log_directory="my logs", worker_extra_args=["--preload", "a b/c.py"])
    words = shlex.split(text.splitlines()[-1])
    assert words[0] == "My Tools/bin/python" and {"Pierre's scratch", "a b/c.py"} <= set(words)
    assert '#SBATCH -e "my logs/dask-worker-%J.err"' in text
    assert "''My Tools/bin/python'' -m" in script("htcondor", **paths)
    monkeypatch.setattr(sys, "executable", "/My Python/bin/python")
    assert "'/My Python/bin/python' -m" in script()


def test_commands_and_variables_in_job_scripts_still_work():
    text = script(python="conda run -n tuna python", local_directory="$TMPDIR/my work")
    assert "\nconda run -n tuna python -m" in text and '--local-directory "$TMPDIR/my work"' in text
