"""Gradients and Hessian columns on one thread: python benchmarks/gradients.py REFERENCE_DIR"""

import json
import subprocess
import sys
from pathlib import Path

RUNS = {
    "albacore-2024": ("alb.frq", "09.par"),
    "swordfish-2021": ("swo.frq", "16.par"),
    "bigeye-2026-single-area": ("bet.frq", "final.par"),
    "skipjack-2019": ("skj.frq", "07.par"),
    "skipjack-2025": ("skj.frq", "11.par"),
    "bigeye-2026": ("bet.frq", "no-regional-scaling.par"),
}


def main(reference: Path) -> None:
    for name, files in RUNS.items():
        command = [sys.executable, "-m", "mfcl_torch", "benchmark", *files, "--json"]
        command += ["--threads", "1", "--device", "cpu"]
        done = subprocess.run(command, cwd=reference / name, capture_output=True, check=True)
        found = json.loads(done.stdout)
        print(
            f"{name}: {found['parameters']} parameters, "
            f"gradient {1000 * found['gradient_seconds']:.1f} ms, "
            f"column {1000 * found['hessian_column_seconds']:.1f} ms, {found['peak_mb']:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
