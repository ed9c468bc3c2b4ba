"""Machines with little memory, or with nowhere to write."""

import os
import re
import subprocess
import sys

import pytest
import torch
from typer.testing import CliRunner

from mfcl_torch import caches, native
from mfcl_torch.cli import app
from mfcl_torch.fitting.search import Search


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.fixture
def starter(tmp_path):
    return native.write_starter(tmp_path / "starter")[0]


@pytest.mark.parametrize("allocate", [lambda: torch.empty(2**50), lambda: bytearray(2**60)])
def test_running_out_of_memory_says_what_to_make_smaller(starter, allocate, monkeypatch):
    monkeypatch.setattr(Search, "run", lambda _: allocate())
    result = run("fit", starter, "--out", starter.with_name("fit"))
    assert result.exit_code == 2 and "memory ran out; ask for fewer" in result.output


def test_a_mistyped_year_is_refused_by_its_line(starter):
    file = starter.parent / "data/catches.csv"
    file.write_text(file.read_text().replace("2005,troll", "9005,troll"))
    result = run("evaluate", starter)
    assert result.exit_code == 2 and "catches.csv line 2: the year 9005 is" in result.output


def test_too_many_simulations_are_refused_with_how_many_fit(starter):
    result = run("project", starter, "--years", 20, "--simulations", 2_200_000)
    assert result.exit_code == 2
    assert 1000 < int(re.search(r"will not fit in memory: .* hold (\d+)", result.output)[1]) < 2e6


@pytest.mark.skipif(os.name != "posix", reason="the home folder is POSIX's")
def test_kernels_and_figures_need_no_writable_install_or_home(tmp_path):
    """A file in the way stops even root from making a folder."""
    for name in ("install", "temporary"):
        (tmp_path / name).mkdir()
    for name in ("install/__pycache__", "home"):
        (tmp_path / name).touch()
    (script := tmp_path / "install/kernel.py").write_text(
        "from mfcl_torch.vector_math import compiled\n"
        "import mfcl_torch.report\n"
        "@compiled\n"
        "def twice(x): return 2 * x\n"
        "print(twice(21))\n"
    )
    settings = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG", "MPL"))}
    settings |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    done = subprocess.run([sys.executable, script], env=settings, capture_output=True, text=True)
    assert done.stdout == "42\n" and "mfcl" not in done.stderr and "MPLCONFIGDIR" not in done.stderr
    assert list((tmp_path / "temporary").rglob("kernel.twice*.nbi"))


@pytest.mark.skipif(os.name != "posix", reason="these are POSIX's permissions")
def test_a_spare_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    own = caches.spare_folder.__wrapped__()
    assert caches.spare_folder.__wrapped__() == own
    own.chmod(0o777)
    assert caches.spare_folder.__wrapped__() != own
