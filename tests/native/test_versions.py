"""A model.toml of format version 1 means the same in every release.

If one of these fails, do not edit the stored files. Undo the change, or raise the format version
and add a migration (mfcl_torch/spec/versions.py).
"""

import json

import pytest

import mfcl_torch as mt
from data_files.cases import HERE
from mfcl_torch.plugins.listing import catalogue, options
from mfcl_torch.spec import structure, versions
from mfcl_torch.spec.parameter import Parameter, Prior

STORED = HERE / "format-1"


@pytest.mark.parametrize(
    ("name", "objective", "parameters", "depletion"),
    [("defaults", -25.594880919, 19, 0.958110539), ("errors", 755.195620502, 178, 0.896310935)],
)
def test_a_stored_model_keeps_its_answers(name, objective, parameters, depletion):
    found = mt.evaluate(mt.load(STORED / f"{name}.toml"))
    assert found.objective == pytest.approx(objective, abs=1e-7)
    assert found.summary["parameters"] == parameters
    assert found.quantities["sb_sbf0"]["estimate"] == pytest.approx(depletion, abs=1e-7)


def defaults():
    """What each key means when it is left out."""
    frame = (structure.Time, structure.Stock, structure.Region, structure.Fishery)
    frame += (structure.Catch, structure.Advice, Parameter, Prior)
    found = {f"{part.__name__}.{o['name']}": o["default"] for part in frame for o in options(part)}
    for form in catalogue():
        if form["default"]:
            found[form["kind"]] = form["name"]
        for key in form["parameters"] + form["options"]:
            owner = form["kind"] if key["common"] else f"{form['kind']} {form['name']}"
            settings = (
                "axes",
                "optional",
                "default",
                "estimate",
                "lower",
                "upper",
                "share",
                "prior",
            )
            is_parameter = "axes" in key
            found[f"{owner}.{key['name']}"] = (
                [key[name] for name in settings] if is_parameter else key["default"]
            )
    return found


def test_no_key_is_lost_and_no_default_changes():
    stored = json.loads((STORED / "defaults.json").read_text())
    assert {key: value for key, value in defaults().items() if key in stored} == stored


def test_an_older_file_passes_through_each_migration(monkeypatch):
    steps = {1: lambda keys: {"b": keys["a"]}, 2: lambda keys: {"c": keys["b"]}}
    monkeypatch.setattr(versions, "FORMAT_VERSION", 3)
    monkeypatch.setattr(versions, "MIGRATIONS", steps)
    assert versions.upgraded({"a": 7}) == {"c": 7, "format_version": 3}
    assert versions.upgraded({"format_version": 2, "b": 7}) == {"c": 7, "format_version": 3}
