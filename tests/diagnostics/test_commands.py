import json

import pytest
from typer.testing import CliRunner

from mfcl_torch import diagnostics
from mfcl_torch.cli import app


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        ("diagnose jitter --runs 1 --seed 3 --spread 0.02", "jitter-001"),
        ("diagnose retro --peels 1 --hessian", "mase"),
        ("diagnose profile --target stock_recruit.steepness --values 0.7,0.9", "at-0.7"),
        ("diagnose aspm", "aspm_deviations"),
        ("diagnose selftest --replicates 1 --no-hessian --sample-size measured", "coverage"),
        ("grid --factors grid.toml --limit 0.5", "sb_sbf0 < 0.5"),
    ],
)
def test_each_command_prints_saves_and_resumes(command, shown, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.toml").write_text(
        '[factors.h]\nkey = "stock_recruit.steepness"\nvalues = [0.7]'
    )
    arguments = (*command.split(), saved, "--out", "out", "--workers", 1)
    first = run(*arguments)
    assert first.exit_code == 0, first.output
    assert shown in first.stdout
    summary = json.loads(run(*arguments, "--json").stdout)
    assert summary == diagnostics.load_diagnostic("out").summary
    assert summary["reused"] == summary["runs"] == summary["converged"]


def test_exit_statuses(saved, tmp_path):
    cut_short = run(
        "diagnose", "aspm", saved, "--out", tmp_path, "--max-evaluations", 2, "--workers", 1
    )
    assert cut_short.exit_code == 3
    assert diagnostics.load_diagnostic(tmp_path).summary["converged"] == 0
    missing = run("diagnose", "retro", tmp_path / "none", "--out", tmp_path / "out", "--json")
    assert missing.exit_code == 2
    assert "no such folder" in json.loads(missing.stdout)["error"]
