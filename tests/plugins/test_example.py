"""The manual's example plugin, installed as a package of its own and fitted."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
from mfcl_torch.native import write_starter
from mfcl_torch.storage.store import read_result

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/plugin"
PAGE = ROOT / "docs/plugins.md"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a Python that has the plugin."""
    for tool in ("pip", "hatchling"):
        pytest.importorskip(tool, reason=f"building the example plugin offline needs {tool}")
    folder = tmp_path_factory.mktemp("plugin")
    source, site = shutil.copytree(EXAMPLE, folder / "source"), folder / "site"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    python("-m", "pip", "install", *offline, "--no-cache-dir", "--target", site, source)
    paths = filter(None, [str(site), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


def test_the_page_shows_the_example_as_it_is():
    shown = blocks("python") + blocks("toml")
    for file in ("mfcl_extras/gamma.py", "mfcl_extras/biomass_survey.py", "tests/test_forms.py"):
        assert (EXAMPLE / file).read_text() in shown, file
    assert (EXAMPLE / "pyproject.toml").read_text() in shown


def test_its_own_contract_test_passes(installed, tmp_path):
    shutil.copy(EXAMPLE / "tests/test_forms.py", tmp_path)
    assert "1 passed" in python("-m", "pytest", "-q", env=installed, cwd=tmp_path)


def test_it_is_found_by_its_entry_point_and_fitted(installed, tmp_path):
    path, out = write_starter(tmp_path)[0], tmp_path / "fit"
    entries = next(block for block in blocks("toml") if 'form = "gamma"' in block)
    troll = re.compile(r'\[\[selectivity]]\nfisheries = \["troll"].*?\n\n', re.DOTALL)
    path.write_text(troll.sub("", path.read_text()) + entries)
    with pytest.raises(mt.InputError, match="unknown form 'gamma'"):  # not installed here
        mt.load(path)

    command = ("-m", "mfcl_torch", "fit", path, "--out", out, "--threads", "1", "--json")
    summary = json.loads(python(*command, env=installed))
    assert summary["converged"]
    rows = {row["label"]: row for row in read_result(out, "parameters").to_pylist()}
    peak, shape = (rows[f"selectivity[troll].{name}"] for name in ("peak_age", "shape"))
    assert peak["lower"] < 2.4 < peak["upper"]  # the peak of the dome behind the data
    ratio = np.arange(1, 9) / peak["estimate"]
    expected = (ratio * np.exp(1 - ratio)) ** shape["estimate"]
    assert_allclose(read_result(out, "selectivity")["selectivity"][:8], expected)
    spawners = next(
        row["estimate"]
        for row in read_result(out, "series").to_pylist()
        if (row["quantity"], row["year"]) == ("spawning_biomass", 2020)
    )
    survey = 0.5 * (np.log(spawners / 15_000) / 0.15) ** 2
    assert summary["components"]["biomass_survey"] == pytest.approx(survey)
