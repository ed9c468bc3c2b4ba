"""Everything here listens on loopback, and is started and stopped by the test."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from numpy.testing import assert_allclose

from mfcl_torch import InputError, InputWarning, diagnostics
from mfcl_torch.diagnostics import clusters, dask_parts, pools, running

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
needs_dask = pytest.mark.skipif(not dask_parts.has_dask(), reason="the cluster extra is absent")


@pytest.fixture(scope="module")
def serial(saved, steepness):
    return diagnostics.grid(saved, factors=steepness, workers=1)


def assert_same(one, other):
    for name, table in one.tables.items():
        timed = ["seconds", "folder"] if name == "runs" else []
        assert table.drop_columns(timed).equals(other.tables[name].drop_columns(timed)), name


@needs_dask
def test_a_killed_worker_changes_nothing(saved, steepness, serial, tmp_path):
    import distributed

    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.stat().st_size):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        workers = {
            name: start("worker", address, "--nthreads", "1", "--no-nanny", "--name", name)
            for name in "ab"
        }
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=300)

        def kill_a_busy_one(now):
            if now.done == 1:
                place, tasks = max(client.processing().items(), key=lambda pair: len(pair[1]))
                assert tasks
                workers[client.scheduler_info()["workers"][place]["name"]].kill()

        spread = diagnostics.grid(
            saved, tmp_path / "out", factors=steepness, scheduler=address, progress=kill_a_busy_one
        )
        assert [worker.poll() is None for worker in workers.values()].count(True) == 1
    assert spread.summary["converged"] == 4
    for name, column, gap in (("runs", "objective", 1e-8), ("series", "estimate", 1e-3)):
        # a run that goes on from its checkpoint takes other steps to the same minimum
        assert_allclose(spread.tables[name][column], serial.tables[name][column], rtol=gap)


@needs_dask
def test_local_workers_stay_on_loopback_and_need_no_main_guard(saved, steepness, serial, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"""
import psutil
from mfcl_torch import diagnostics

def look(now):
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        for connection in process.net_connections():
            if connection.status == "LISTEN":
                print(connection.laddr.ip)

diagnostics.grid({str(saved)!r}, "out", factors={steepness!r}, workers=2, progress=look)
"""
    )
    command = [sys.executable, str(script)]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert set(ended.stdout.split()) == {"127.0.0.1"}
    assert_same(serial, diagnostics.load_diagnostic(tmp_path / "out"))


@needs_dask
@pytest.mark.skipif(os.name != "posix", reason="the stand-in for Slurm is a shell script")
def test_a_pool_runs_its_jobs_and_cancels_them(saved, steepness, serial, tmp_path, monkeypatch):
    scripts = {
        "sbatch": f'cp "$1" {tmp_path}/job; bash {tmp_path}/job >/dev/null 2>&1 & echo $!',
        "scancel": f'echo "$1" > {tmp_path}/cancelled',
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    pool = {
        "system": "slurm",
        "jobs": 1,
        "job": {"memory": "4GB", "nanny": False, "worker_extra_args": LOOPBACK},
        "scheduler": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    }
    assert_same(serial, diagnostics.grid(saved, factors=steepness, cluster=pool))
    assert "tcp://127.0.0.1:" in (tmp_path / "job").read_text()
    assert (tmp_path / "cancelled").read_text().strip().isdecimal()


@needs_dask
@pytest.mark.parametrize(
    ("system", "settings", "expected"),
    [
        (
            "slurm",
            'queue = "long"\nwalltime = "12:00:00"',
            ["#SBATCH -p long", "#SBATCH -t 12:00:00", "#SBATCH --mem=4G", "--cpus-per-task=1"],
        ),
        (
            "htcondor",
            'disk = "1GB"\njob_extra_directives = { should_transfer_files = "YES" }',
            ["MY.DaskWorkerMemory = 4294967296", "should_transfer_files = YES", "Queue"],
        ),
    ],
)
def test_job_scripts(system, settings, expected, tmp_path):
    file = tmp_path / "pool.toml"
    file.write_text(f'system = "{system}"\njobs = 20\n[job]\nmemory = "4GiB"\n{settings}\n')
    script = pools.Pool(file).script()
    for text in (*expected, "dask_worker tcp://SCHEDULER:PORT", "--nthreads 1", "--no-dashboard"):
        assert text in script


@needs_dask
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('system = "pbs"\njobs = 2', "line 1: system"),
        ('system = "slurm"\njob_count = 2', "line 2: unknown key 'job_count'"),
        ('system = "slurm"\njobs = 2\n[job]\nqueue = "a"', "line 3: job: .*memory"),
        ('system = "slurm"\njobs = 2\n[job]\nmemory = "1GB"\nqeue = "a"', "line 3: job: .*qeue"),
        ('format_version = 2\nsystem = "slurm"\njobs = 2', "line 1: format_version is 2"),
    ],
)
def test_a_bad_pool_is_refused(text, message, tmp_path):
    (tmp_path / "pool.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        pools.Pool(tmp_path / "pool.toml").script()


@needs_dask
def test_a_missing_batch_system_or_scheduler_is_named(demo, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="sbatch is not on the PATH"):
        diagnostics.jitter(demo, cluster={"system": "slurm", "jobs": 1, "job": {"memory": "1GB"}})
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # bound but not listening, so that nothing else can answer
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            diagnostics.jitter(demo, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_without_dask_runs_go_one_at_a_time(demo, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setattr(running, "usable_cores", lambda: 4)
    with pytest.warns(InputWarning, match="one at a time"):
        assert diagnostics.aspm(demo).summary["converged"] == 2
    with pytest.raises(InputError, match=r"mfcl-torch\[cluster\]"):
        diagnostics.aspm(demo, workers=2)
