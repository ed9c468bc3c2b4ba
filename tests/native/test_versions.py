"""A model.toml of format version 1 means the same in every release.

If one of these fails, do not edit the stored files. Undo the change, or raise the format version
and add a migration (mfcl_torch/native/versions.py).
"""

import pytest

import mfcl_torch as mt
from data_files.cases import HERE
from mfcl_torch.native import versions

STORED = HERE / "format-1"


@pytest.mark.parametrize(
    ("name", "objective", "parameters", "depletion"),
    [("defaults", -25.594880919, 19, 0.958110539), ("errors", 755.195620502, 178, 0.941988309)],
)
def test_a_stored_model_keeps_its_answers(name, objective, parameters, depletion):
    found = mt.evaluate(mt.load(STORED / f"{name}.toml"))
    assert found.objective == pytest.approx(objective, abs=1e-7)
    assert found.summary["parameters"] == parameters
    assert found.quantities["sb_sbf0"]["estimate"] == pytest.approx(depletion, abs=1e-7)


def test_an_older_file_passes_through_each_migration(monkeypatch):
    steps = {1: lambda keys: {"b": keys["a"]}, 2: lambda keys: {"c": keys["b"]}}
    monkeypatch.setattr(versions, "FORMAT_VERSION", 3)
    monkeypatch.setattr(versions, "MIGRATIONS", steps)
    assert versions.upgraded({"a": 7}) == {"c": 7}
    assert versions.upgraded({"format_version": 2, "b": 7}) == {"c": 7}
