import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "r_package"
R_PACKAGES = ("reticulate", "ggplot2", "testthat", "knitr", "rmarkdown")


def lacking(what):
    if os.environ.get("MFCL_TORCH_REQUIRE_R") == "1":
        pytest.fail(f"{what} is missing, and MFCL_TORCH_REQUIRE_R=1", pytrace=False)
    pytest.skip(f"{what} is missing")


@pytest.fixture(scope="session")
def package():
    return PACKAGE


@pytest.fixture(scope="session")
def two_sex():
    return PACKAGE / "inst" / "extdata" / "two-sex"


@pytest.fixture(scope="session")
def run_r():
    """Runs R or Rscript, with this Python as reticulate's, and gives what it printed."""
    if shutil.which("Rscript") is None:
        lacking("R")

    def run(*command, cwd=None, **variables):
        environment = os.environ | {"RETICULATE_PYTHON": sys.executable} | variables
        done = subprocess.run(
            [str(word) for word in command],
            cwd=cwd,
            env={name: str(value) for name, value in environment.items() if value is not None},
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
            timeout=3000,
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-6000:]
        return done.stdout

    present = run("Rscript", "-e", "cat(.packages(TRUE))").split()
    if absent := [name for name in R_PACKAGES if name not in present]:
        lacking(f"the R package {absent[0]}")
    if shutil.which("pandoc") is None:
        lacking("pandoc")
    return run


@pytest.fixture(scope="session")
def embedded_r():
    """Evaluates R code through rpy2."""
    from mfcl_converters import InputError
    from mfcl_torch.r.embedded import run

    try:
        run("function() NULL")
    except InputError:
        lacking("R with rpy2")
    return lambda code, *arguments: run(f"function(...) {{ {code} }}", *arguments)
