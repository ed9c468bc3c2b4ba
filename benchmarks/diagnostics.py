"""Diagnostics and a grid of albacore-2024: python benchmarks/diagnostics.py FOLDER [PART...]

FOLDER holds alb.frq, 09.par and, for the grid, ensemble-1/09.par. The parts are `time` (30
jitters, 7 peels and a 15-point profile) and `grid` (12 models in one process, then on a scheduler
with two workers, of which one is killed).
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

import mfcl_torch as mt
from mfcl_torch import diagnostics
from mfcl_torch.diagnostics.options import Finished


def time_the_set(albacore: mt.Assessment, workers: int) -> None:
    fit, total = mt.fit(albacore, device="cpu"), 0.0
    for function, settings, shown in (
        (diagnostics.jitter, {"runs": 30}, ("same", "lower", "higher", "best_change")),
        (diagnostics.retro, {"peels": 7}, ("rho", "skill")),
        (diagnostics.profile, {"target": "biomass", "points": 15}, ("best", "lower", "upper")),
    ):
        with tempfile.TemporaryDirectory() as out:
            began = time.perf_counter()
            summary = function(fit, out, **settings, workers=workers, device="cpu").summary
            total += (seconds := time.perf_counter() - began)
        counts = f"{summary['converged']} of {summary['runs']} converged"
        print(f"{function.__name__}: {seconds:.0f} s, {counts}", {k: summary[k] for k in shown})
    print(f"together: {total / 60:.1f} minutes on {workers} workers")


@contextmanager
def scheduler_with_two_workers() -> Iterator[tuple[str, list[subprocess.Popen]]]:
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments: str) -> subprocess.Popen:
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(file))
        while not (file.exists() and file.stat().st_size):
            if scheduler.poll() is not None:
                sys.exit("the scheduler did not start")
            time.sleep(0.2)
        address = json.loads(file.read_text())["address"]
        yield address, [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in "12"]


def check_the_grid(albacore: mt.Assessment, folder: Path) -> None:
    member = mt.load(folder / "alb.frq", folder / "ensemble-1" / "09.par")
    log_rate = member.spec.natural_mortality.log_rate.value.item()
    steepness = member.spec.stock_recruit.steepness.value.item()
    factors = {
        "m": {"key": "natural_mortality.log_rate", "values": [log_rate, -1.19, -1.05]},
        "h": {"key": "stock_recruit.steepness", "values": [steepness, 0.65, 0.8, 0.95]},
    }
    settings = {"factors": factors, "hessian": False, "device": "cpu"}
    serial = diagnostics.grid(albacore, **settings, workers=1)
    reached = serial.tables["runs"]["objective"][0].as_py()
    print(f"serial: {serial}; ensemble-1's M and steepness reach {reached:.4f}")
    print(f"ensemble-1's own .par gives {mt.evaluate(member, device='cpu').objective:.4f}")
    with scheduler_with_two_workers() as (address, workers):

        def kill_midway(now: Finished) -> None:
            if now.done == 5:
                workers[0].kill()

        spread = diagnostics.grid(albacore, **settings, scheduler=address, progress=kill_midway)
        print(f"on the scheduler: {spread}; exit codes {[worker.poll() for worker in workers]}")
    for table, column in (("runs", "objective"), ("series", "estimate"), ("status", "probability")):
        one, other = (result.tables[table][column].to_numpy() for result in (serial, spread))
        print(f"largest difference in {table}.{column}: {np.abs(one - other).max():.3g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["time", "grid"])
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    if set(given.parts) - {"time", "grid"}:
        parser.error("the parts are time and grid")
    with warnings.catch_warnings(action="ignore", category=mt.InputWarning):
        albacore = mt.load(given.folder / "alb.frq", given.folder / "09.par")
    if "time" in given.parts:
        time_the_set(albacore, given.workers)
    if "grid" in given.parts:
        check_the_grid(albacore, given.folder)


if __name__ == "__main__":
    main()
