"""A grid on a real Slurm, against the serial run: python benchmarks/real_slurm.py FRQ PAR [RUNS]

It starts one node on loopback, in a temporary folder, and stops it at the end. That needs root, and
Debian's slurm-wlm and munge. First come jobs that Slurm refuses, and jobs that start no worker.
Then each job has a minute, so give enough RUNS to take longer than that.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import mfcl_torch as mt
from mfcl_torch import diagnostics

SLURM = """
ClusterName=own
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/ended.log
MailProg=/bin/true
KillWait=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES MaxTime=10 State=UP
"""
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
Start = Callable[..., None]


def free_ports() -> list[int]:
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return [own.getsockname()[1] for own in (one, two)]


def wait_for(*command: str, saying: str) -> None:
    for _ in range(120):
        if saying in subprocess.run(command, capture_output=True, text=True).stdout:
            return
        time.sleep(0.5)
    sys.exit(f"the pool did not start: {command[0]} never said {saying!r}")


def start_slurm(folder: Path, start: Start) -> None:
    (key := folder / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    files = [f"--{name}={folder}/munge.{name}" for name in ("socket", "pid-file", "seed-file")]
    start("munged", "--foreground", f"--key-file={key}", *files)
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(SLURM.format(host=host, folder=folder, ports=free_ports()))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    wait_for("munge", "-n", "-S", f"{folder}/munge.socket", saying="MUNGE")
    start("slurmctld", "-D")
    start("slurmd", "-D")
    wait_for("sinfo", saying="idle")


def check(model: mt.Assessment, runs: int) -> None:
    values = np.linspace(0.65, 0.95, runs).round(3).tolist()
    factors = {"h": {"key": "stock_recruit.steepness", "values": values}}

    def on_pool(job: dict[str, Any], out: str) -> diagnostics.Diagnostic:
        job = {
            "memory": "3GB",
            "walltime": "5",
            "log_directory": "my logs",
            "worker_extra_args": LOOPBACK,
            **job,
        }
        scheduler = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        pool = {"system": "slurm", "jobs": 2, "job": job, "scheduler": scheduler}
        return diagnostics.grid(model, out, factors=factors, growth_search=True, cluster=pool)

    for job in ({"queue": "none"}, {"walltime": "99"}, {"python": "/no such/python"}):
        try:
            sys.exit(f"{job} was not refused: {on_pool(job, 'refused')}")
        except mt.InputError as error:
            print(f"error: {error}", flush=True)
    earlier, began = len(list(Path("my logs").glob("*.err"))), time.monotonic()
    spread = on_pool({"walltime": "1"}, "grid")
    count = len(list(Path("my logs").glob("*.err"))) - earlier
    print(f"{spread}, in {count} jobs and {time.monotonic() - began:.0f} s", flush=True)
    serial = diagnostics.grid(model, factors=factors, growth_search=True, workers=1)
    for table, column in (("runs", "objective"), ("runs", "evaluations"), ("series", "estimate")):
        one, other = (own.tables[table][column].to_numpy() for own in (serial, spread))
        gaps = abs(one - other) / abs(one).clip(min=1)
        print(f"{table}.{column}: {(gaps > 0).sum()} of {len(gaps)} differ, by {gaps.max():.2g}")


def main(frq: str, par: str, runs: str = "14") -> None:
    warnings.simplefilter("ignore", mt.InputWarning)
    model = mt.load(frq, par)
    with ExitStack() as stack:
        os.chdir(folder := Path(stack.enter_context(tempfile.TemporaryDirectory())))
        folder.chmod(0o755)
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def start(*command: str) -> None:
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.terminate)

        start_slurm(folder, start)
        check(model, int(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
