"""`upgrade` keeps the objective, and names each oddity that acts."""

import json
import shutil
import tomllib

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from data_files.cases import HERE
from mfcl_torch.cli import app
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.native import write_model

CASES = [path for path in sorted(HERE.glob("f*/*.toml")) if "tag-release" not in path.name]
pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")


def upgrade(*arguments):
    result = CliRunner().invoke(app, ["upgrade", *map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


def objective(path):
    found = mt.load(path)
    model = Model(found.spec, found.tables)
    return objective_of(model).value(model.layout.start)


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copies")
    for name in ("faults", "format-1"):
        shutil.copytree(HERE / name, folder / name)
    return folder


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_the_objective_stays(copies, case):
    path = copies / case.relative_to(HERE)
    status, found = upgrade(path)
    document = tomllib.loads(path.read_text())
    assert status == 0 and document["format_version"] == 2
    assert document["oddities"] == dict.fromkeys(found["oddities"], True)
    assert objective(path) == pytest.approx(objective(case), rel=1e-12)


def test_comments_stay_and_only_the_oddities_that_act_are_named(starter):
    path = starter(("format_version = 2\n", ""), ("sd = 0.4 ", "size_weight = 3 "))
    before, old = objective(path), path.read_text()
    oddities = upgrade(path)[1]["oddities"]
    assert {"mortality_split_by_records", "recruitment_by_weights"} <= set(oddities)
    assert not {"catch_weighed_at_age", "blank_rows_kept", "multifan_advice"} & set(oddities)
    new = path.read_text()
    assert new.replace("format_version = 2\n", "").startswith(old) and objective(
        path
    ) == pytest.approx(before, rel=1e-12)
    assert upgrade(path) == (0, {"files": [], "oddities": oddities}) and path.read_text() == new
    for name in oddities:
        path.write_text("\n".join(line for line in new.split("\n") if not line.startswith(name)))
        assert objective(path) != before, name


def test_out_leaves_the_model_as_it_is(tmp_path):
    stored = HERE.parent / "results" / "format-1"
    assert upgrade(stored)[0] == 2
    assert upgrade(stored, "--out", tmp_path / "far.toml")[0] == 2
    assert upgrade(stored, "--out", tmp_path / "new")[0] == 0
    assert objective(tmp_path / "new") == pytest.approx(objective(stored), rel=1e-12)
    assert "already exists" in upgrade(stored, "--out", tmp_path / "new")[1]["error"]


def test_a_translation_keeps_multifans_advice_until_its_line_is_deleted(simulated, tmp_path):
    run = mt.load(simulated / "two-sex" / "sex.frq", simulated / "two-sex" / "final.par")
    path, published = write_model(run.spec, run.tables, tmp_path)[0], mt.evaluate(run).quantities
    assert mt.evaluate(mt.load(path)).quantities["msy"] == pytest.approx(published["msy"])
    path.write_text(path.read_text().replace("multifan_advice = true", ""))
    assert mt.evaluate(mt.load(path)).quantities["msy"] == pytest.approx(
        published["msy_consistent"]
    )
