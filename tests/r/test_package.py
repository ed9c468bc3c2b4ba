"""The R package, in real R. `R CMD check` runs its examples and its own tests."""

import os
import re
import sys
import tarfile
import zipfile

import pytest


@pytest.fixture(scope="module")
def tarball(run_r, package, tmp_path_factory):
    """Building it runs the vignette."""
    folder = tmp_path_factory.mktemp("build")
    run_r("R", "CMD", "build", package, cwd=folder)
    return next(folder.glob("mfcltorch_*.tar.gz"))


@pytest.fixture(scope="module")
def library(run_r, tarball, tmp_path_factory):
    """R's search path, with the tarball installed at its head."""
    folder = tmp_path_factory.mktemp("library")
    run_r("R", "CMD", "INSTALL", "--no-byte-compile", "-l", folder, tarball, cwd=folder)
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("R_LIBS")]))


def test_r_cmd_check_is_clean(run_r, tarball, tmp_path):
    (profile := tmp_path / "profile").write_text("options(repos = character())\n")  # stay offline
    options = ("--no-manual", "--no-vignettes", "--run-donttest")
    said = run_r("R", "CMD", "check", *options, tarball, cwd=tmp_path, R_PROFILE_USER=profile)
    assert "Status: OK" in said, said
    tests = (tmp_path / "mfcltorch.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP \d+ \| PASS [1-9]", tests), tests


def test_the_vignette_ran(tarball):
    with tarfile.open(tarball) as archive:
        page = archive.extractfile("mfcltorch/inst/doc/mfcltorch.html").read().decode()
    assert "-18336.96" in page
    assert ": converged" in page
    assert page.count("<img") == 5


def test_the_tarball_works_outside_the_checkout(run_r, library, tmp_path):
    code = """library(mfcltorch)
    stopifnot(startsWith(find.package("mfcltorch"), .libPaths()[1]))
    invisible(file.copy(dir(mfcl_example("two-sex"), full.names = TRUE), "."))
    write.frq("copy.frq", read.frq("sex.frq"))
    fit <- mfcl_evaluate(mfcl_model("copy.frq", "final.par"))
    ggplot2::ggsave("kobe.png", plot(fit, "kobe"), width = 4, height = 4, dpi = 50)
    cat(format(fit$summary$objective, digits = 12))"""
    (tmp_path / "use.R").write_text(code)
    said = run_r("Rscript", "use.R", cwd=tmp_path, R_LIBS=library)
    assert float(said) == pytest.approx(-18336.961928, abs=1e-3)
    assert (tmp_path / "kobe.png").read_bytes().startswith(b"\x89PNG")


def test_the_installed_environment_is_found_in_a_new_session(run_r, library, tmp_path):
    """A small wheel from another release stands in for mfcl-torch, which would bring PyTorch."""
    wheel, about = tmp_path / "mfcl_torch-9-py3-none-any.whl", "mfcl_torch-9.dist-info"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("mfcl_torch/r/bridge.py", "PROTOCOL = 0\n")
        archive.writestr("mfcl_torch/__init__.py", "")
        archive.writestr("numpy/__init__.py", "__version__ = '1.26'\n")  # reticulate looks for it
        archive.writestr(f"{about}/METADATA", "Metadata-Version: 2.1\nName: mfcl-torch\nVersion: 9")
        archive.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr(f"{about}/RECORD", "")
    (tmp_path / "install.R").write_text(
        "given <- commandArgs(TRUE)\n"
        "mfcltorch::install_mfcltorch(given[1], python = given[2], pip_options = '--no-index')"
    )
    settings = {"R_LIBS": library, "WORKON_HOME": tmp_path / "my envs", "RETICULATE_PYTHON": None}
    run_r("Rscript", "install.R", wheel, sys.executable, cwd=tmp_path, **settings)
    code = "cat(tryCatch(mfcltorch::mfcl_example(), mfcl_setup_error = conditionMessage))"
    assert "from different releases" in run_r("Rscript", "-e", code, cwd=tmp_path, **settings)
