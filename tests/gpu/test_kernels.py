"""What can be shown of the CUDA kernels without a GPU."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import mfcl_torch as mt
import small
import tagged
from mfcl_torch.dynamics import kernels, level_kernel, path_kernel

TESTS = Path(__file__).parents[1]
needs_the_extra = pytest.mark.skipif(sys.platform != "linux", reason="./run installs it on Linux")


def python(*arguments, simulated):
    settings = {"NUMBA_ENABLE_CUDASIM": str(int(simulated)), "PYTHONPATH": str(TESTS)}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout


@needs_the_extra
def test_every_kernel_compiles_to_ptx_once():
    compiled = json.loads(python(TESTS / "gpu/compile_kernels.py", simulated=False))
    assert sorted(name for name, _ in compiled) == ["follow", "solve", "sweep"]
    for name, ptx in compiled:
        parameters = ptx.partition(".entry")[2].partition(")")[0].count(".param")
        assert 0 < 8 * parameters <= 4096  # the most bytes that a launch can pass
        assert ".target sm_80" in ptx and "bar.sync" in ptx
        assert bool(re.search(r"\b(atom|red)\.", ptx)) == (name == "follow")


@needs_the_extra
def test_the_simulator_gives_the_cpus_answers():
    printed = python("-m", "pytest", "-q", TESTS / "gpu/simulated.py", simulated=True)
    assert re.search(r"^\d+ passed(, \d+ warnings?)? in", printed, re.MULTILINE)


@pytest.mark.parametrize("module", [kernels, level_kernel, path_kernel])
def test_each_barrier_says_what_it_protects(module):
    comments = re.findall(r"^ +barrier\(\)(.*)", Path(module.__file__).read_text(), re.MULTILINE)
    assert comments and all(own.startswith("  # ") for own in comments)


@pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")
def test_launches_do_not_grow_with_the_periods_or_the_batch():
    count = runpy.run_path(str(TESTS.parent / "benchmarks/cuda_operations.py"))["count"]

    def over(years):
        catches = small.records(["longline", "troll"], range(2000, 2000 + years), catch=3000.0)
        model = tagged.model(tagged.tables() | {"catches": catches})
        return mt.Assessment(model.spec, model.data.tables)

    assert count(over(8)) == count(over(40))
    assert count(over(8), 2) == count(over(8), 9)
    assert 0 < count(over(8))["kernels"] == count(over(8), 9)["kernels"]
