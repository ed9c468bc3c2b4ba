"""What the first release published, and what it saved, still works. Never regenerate the files."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from mfcl_torch.diagnostics import load_diagnostic
from mfcl_torch.production import load_production
from mfcl_torch.projection import load_projection

HERE = Path(__file__).parent


def test_each_public_name_imports_from_its_path_with_its_arguments():
    for line in (HERE / "public_names.txt").read_text().splitlines():
        path, *arguments = line.split()
        module, _, name = path.rpartition(".")
        assert name in import_module(module).__all__, path
        found = getattr(import_module(module), name)
        if arguments:
            now = [own for own in inspect.signature(found).parameters if own in arguments]
            assert now == arguments, path


@pytest.mark.parametrize(
    ("kind", "load"),
    [
        ("projection", load_projection),
        ("production", load_production),
        ("diagnostic", load_diagnostic),
    ],
)
def test_saved_results_open_whole_and_can_be_replaced(kind, load, tmp_path):
    folder = shutil.copytree(HERE / kind, tmp_path / kind)
    load(folder).save(folder, overwrite=True)
    found = load(folder)
    assert found.summary == json.loads((HERE / kind / f"{kind}.json").read_text())["summary"]
    assert found.tables == {p.stem: pq.read_table(p) for p in (HERE / kind).glob("*.parquet")}
