"""The command line's contract: JSON keys, exit statuses, and errors without a traceback."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch
from typer.testing import CliRunner

from mfcl_torch import examples
from mfcl_torch.cli import app

TESTS = Path(__file__).parents[1]
FRQ, PAR = (TESTS / "data_files/albacore-1998" / name for name in ("alb.frq", "rough/rough.par"))
DEMO = examples.path("demo")
EVALUATED = {"objective", "parameters", "max_gradient", "components"}


def run(*arguments, status=0):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    assert result.exit_code == status, result.output
    assert "Traceback" not in result.output
    return json.loads(result.stdout)


def test_the_demo_fits_and_writes_its_report(tmp_path):
    found = run("demo", "--out", tmp_path)
    assert found.keys() >= EVALUATED | {"converged", "evaluations", "seconds", "quantities"}
    assert found["converged"]
    for name in ("msy", "f_fmsy", "sb_sbmsy", "sb_sbf0"):
        quantity = found["quantities"][name]
        assert quantity["lower"] < quantity["estimate"] < quantity["upper"]
    assert "<html" in Path(found["report"]).read_text()
    assert run("evaluate", tmp_path)["objective"] == pytest.approx(found["objective"], rel=1e-12)
    assert "already holds a fit" in run("demo", "--out", tmp_path, status=2)["error"]


def test_evaluate_prints_a_table_without_json():
    result = CliRunner().invoke(app, ["evaluate", str(FRQ), str(PAR)])
    assert f"objective {run('evaluate', FRQ, PAR)['objective']:.6f}" in result.stdout


def test_benchmark():
    found = run("benchmark", DEMO, "--threads", 1)
    assert min(found[key] for key in ("gradient_seconds", "hessian_column_seconds", "peak_mb")) > 0
    assert found["threads"] == 1


def test_a_fit_that_does_not_converge_exits_3_and_is_saved(tmp_path):
    found = run("fit", DEMO, "--max-evaluations", 5, "--no-hessian", "--out", tmp_path, status=3)
    assert not found["converged"]
    assert (tmp_path / "fit.json").exists()


def test_a_killed_fit_resumes(tmp_path):
    model = examples.copy("demo", tmp_path / "model")[0]
    model.write_text(model.read_text().replace("{ value = 0.25 }", "{ value = 0.25, phase = 2 }"))
    arguments = ["fit", str(model), "--no-hessian", "--out", str(tmp_path / "fit")]
    with subprocess.Popen([sys.executable, "-m", "mfcl_torch", *arguments]) as process:
        while not (tmp_path / "fit/checkpoint.json").exists() and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "fit/fit.json").exists()
    before = json.loads((tmp_path / "fit/checkpoint.json").read_text())["evaluations"]
    resumed, whole = run(*arguments), run(*arguments[:-1], tmp_path / "whole")
    assert resumed["evaluations"] > before
    assert resumed["objective"] == pytest.approx(whole["objective"], abs=1e-6)


def test_a_truncated_file_exits_2(tmp_path):
    cut = tmp_path / "alb.frq"
    cut.write_bytes(FRQ.read_bytes()[:5000])
    assert "alb.frq line" in run("evaluate", cut, PAR, status=2)["error"]


def test_a_par_from_another_model_exits_2():
    other = TESTS / "data_files/selectivity-forms/final.par"
    assert "final.par" in run("evaluate", FRQ, other, status=2)["error"]


def test_an_unsupported_flag_exits_2(tmp_path):
    shutil.copy(FRQ, tmp_path)
    shutil.copy(PAR, tmp_path / "00.par")
    (tmp_path / "doitall").write_text("mfclo64 alb.frq 00.par 01.par -switch 1 1 120 1\n")
    files = (tmp_path / "alb.frq", tmp_path / "00.par", "--doitall", tmp_path / "doitall")
    error = run("fit", *files, "--out", tmp_path / "fit", status=2)["error"]
    assert "doitall line 1" in error
    assert "parest flag 120" in error


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.toml"], "no such file"),
        ([FRQ], "two files"),
        ([PAR, FRQ], "the .frq comes first"),
        ([DEMO, "--mfcl-version", "2.2.7.6"], "only to legacy files"),
        ([TESTS], "not a saved fit"),
    ],
)
def test_a_wrong_model_exits_2(arguments, cause):
    assert cause in run("evaluate", *arguments, status=2)["error"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_exits_2():
    assert "finds no GPU" in run("evaluate", DEMO, "--device", "cuda", status=2)["error"]


def test_help_and_convert_do_not_import_torch(tmp_path):
    script = (
        "import sys; from mfcl_torch.cli import app\n"
        "for arguments in (['--help'], ['convert', sys.argv[1], '--out', sys.argv[2]]):\n"
        "    app(arguments, standalone_mode=False)\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, FRQ, tmp_path], check=True, capture_output=True)
    assert list(tmp_path.rglob("*.parquet"))
