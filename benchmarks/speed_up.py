"""Gradients on one thread, beside an earlier commit's:
python benchmarks/speed_up.py REFERENCE_DIR [COMMIT]

The two take turns, and each figure is the least of three medians. MULTIFAN-CL was timed beside
9c0d375, so that commit's ratios to it are carried forward.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BASELINE, TURNS = "9c0d375", 3
RUNS = {  # with how many times faster than MULTIFAN-CL the baseline was
    "albacore-2024": ("alb.frq", "09.par", 19),
    "swordfish-2021": ("swo.frq", "16.par", 6),
    "skipjack-2025": ("skj.frq", "11.par", 34),
    "bigeye-2026": ("bet.frq", "no-regional-scaling.par", 56),
}


def timed(source: Path, files: list[Path]) -> dict[str, float]:
    command = [sys.executable, "-m", "mfcl_torch", "benchmark", *map(str, files), "--json"]
    command += ["--threads", "1", "--device", "cpu"]
    paths = {"PYTHONPATH": os.pathsep.join([str(source), str(source / "converters")])}
    done = subprocess.run(
        command, cwd=source, env=os.environ | paths, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def compare(name: str, earlier: Path, files: list[Path], lead: float | None) -> None:
    turns = [(timed(earlier, files), timed(ROOT, files)) for _ in range(TURNS)]
    parts = [f"{name}: {turns[0][1]['parameters']} parameters"]
    for what in ("gradient", "hessian_column"):
        then, now = (min(turn[side][f"{what}_seconds"] for turn in turns) for side in (0, 1))
        parts.append(
            f"{what} {1000 * now:.3g} ms against {1000 * then:.3g}, {then / now:.1f} times"
        )
        if lead and what == "gradient":
            parts.append(f"{lead * then / now:.0f} times MULTIFAN-CL")
    print(*parts, f"{turns[0][1]['peak_mb']:.0f} MB", sep="; ", flush=True)


def main(reference: str, commit: str = BASELINE) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        earlier = Path(folder)
        compare("demo", earlier, [earlier / "mfcl_torch/examples/demo/model.toml"], None)
        for name, (frq, par, lead) in RUNS.items():
            files = [Path(reference, name, own).resolve() for own in (frq, par)]
            compare(name, earlier, files, lead if commit == BASELINE else None)


if __name__ == "__main__":
    main(*sys.argv[1:])
