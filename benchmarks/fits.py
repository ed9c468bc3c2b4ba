"""Whole fits and Hessians: python benchmarks/fits.py REFERENCE_DIR [NAME...]"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JOBS = {
    "albacore": "albacore-2024 fit alb.frq 00.par --doitall doitall_from_phase0.alb",
    "swordfish": "swordfish-2021 fit swo.frq swo.ini --doitall doitall.sh --mfcl-version 2.0.8.1",
    "bigeye": "bigeye-2026 fit bet.frq 00.par --doitall ../../more-runs/bigeye-2026/doitall.sh",
    "bigeye-hessian": "bigeye-2026 evaluate bet.frq final.par --hessian",
    "skipjack-hessian": "skipjack-2025 evaluate skj.frq 11.par --hessian",
}


def run(reference: Path, name: str) -> None:
    folder, *arguments = JOBS[name].split()
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "mfcl_torch", *arguments, "--out", out, "--json"]
        began = time.monotonic()
        with subprocess.Popen(command, cwd=reference / folder, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            found, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
    keys = ("objective", "max_gradient", "evaluations", "hessian", "quantities", "error")
    cost = {
        "seconds": round(time.monotonic() - began),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime),
        "peak_mb": usage.ru_maxrss // 1024,
    }
    print(name, json.dumps(cost | {key: found[key] for key in keys if key in found}), flush=True)


if __name__ == "__main__":
    for job in sys.argv[2:] or JOBS:
        run(Path(sys.argv[1]), job)
