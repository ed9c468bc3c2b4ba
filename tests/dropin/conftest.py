import json
import shutil

import pytest
from typer.testing import CliRunner

from mfcl_torch.cli import app


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    folder = tmp_path / "my run"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def small(here, simulated):
    """A working folder with a small run of MULTIFAN-CL: sel.frq, sel.ini, final.par, its report."""
    for name in ("sel.frq", "sel.ini", "selblocks.dat", "final.par", "plot-final.par.rep"):
        shutil.copy(simulated / "selectivity-forms" / name, here)
    return here


@pytest.fixture(scope="session")
def command():
    """Run a command with --json, and give its result; `status` is the exit status expected."""

    def command(*arguments, flags=None, status=0):
        result = CliRunner().invoke(app, [*map(str, arguments), "--json"], input=flags)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) | {"stderr": result.stderr}

    return command


@pytest.fixture(scope="session")
def legacy(command):
    """Call the drop-in with flags on standard input."""

    def legacy(frq, start, output, flags, *options, status=0):
        arguments = (frq, start, output, "-file", "-", "--threads=1", "--device=cpu", *options)
        return command("legacy", *arguments, flags=flags, status=status)

    return legacy
