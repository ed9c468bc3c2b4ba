"""The bundled examples load, copy and fit, and their fits find the truth that ships with them."""

import csv
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import mfcl_torch as mt
from mfcl_torch import examples

ADVICE = ("msy", "sb_recent", "sb_sbf0_joint", "f_fmsy_joint", "sb_sbmsy_joint")


@cache
def fitted(name):
    return mt.fit(mt.load(examples.path(name)))


def read(name, file):
    with (examples.path(name).parent / f"{file}.csv").open(newline="") as source:
        return list(csv.DictReader(source))


def beside_truth(name, table):
    """The fit's rows that have a true value, which becomes their `true`."""
    truth = read(name, f"truth/{table}")
    keys = [key for key in truth[0] if key != "value"]
    rows = (row for row in fitted(name).tables[table].to_pylist() if row.get("region") is None)
    found = {tuple(str(row[key]) for key in keys): row for row in rows}
    return [found[tuple(row[k] for k in keys)] | {"true": float(row["value"])} for row in truth]


@pytest.mark.parametrize("name", examples.NAMES)
def test_it_converges_with_a_positive_definite_hessian(name):
    summary = fitted(name).summary
    assert summary["converged"] and summary["hessian"]["positive_definite"]
    assert summary["on_bounds"] == []


@pytest.mark.parametrize("name", examples.NAMES)
def test_the_parameters_are_within_their_errors_of_the_truth(name):
    """One at a time, allowing for how many there are; and all together."""
    rows = beside_truth(name, "parameters")
    miss = np.array([row["estimate"] - row["true"] for row in rows])
    outside = sum(not row["lower"] <= row["true"] <= row["upper"] for row in rows)
    distance = miss @ np.linalg.solve(fitted(name).covariance, miss)
    print(f"{name}: {outside} of {len(rows)} outside their intervals, chi-square {distance:.1f}")
    assert outside <= scipy.stats.binom.ppf(0.99, len(rows), 0.05)
    assert distance < scipy.stats.chi2.ppf(0.99, len(rows))


@pytest.mark.parametrize("name", examples.NAMES)
def test_the_advice_is_within_three_errors_of_the_truth(name):
    rows = [row for row in beside_truth(name, "quantities") if row["quantity"] in ADVICE]
    rows += [r for r in beside_truth(name, "series") if r["quantity"] == "spawning_biomass"]
    inside = sum(row["lower"] <= row["true"] <= row["upper"] for row in rows)
    print(f"{name}: {inside} of {len(rows)} inside their intervals")
    assert len(rows) > 30
    for row in rows:
        assert abs(np.log(row["estimate"] / row["true"])) < 3 * row["se"] / row["estimate"], row
        assert row["se"] < 0.25 * row["estimate"], row


def test_mixed_has_two_species_two_sexes_and_three_regions():
    spec = mt.load(examples.path("mixed")).spec
    assert [stock.name for stock in spec.stocks] == ["tuna", "swordfish female", "swordfish male"]
    assert len(spec.regions) == 3


@pytest.mark.parametrize("name", examples.NAMES)
def test_the_script_makes_the_truth_that_ships(name):
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "examples.py"))
    made = script["tables"](name)
    for file in ("truth/series", "truth/quantities"):
        shipped = [float(row["value"]) for row in read(name, file)]
        assert made[file]["value"].to_pylist() == pytest.approx(shipped, rel=1e-3)


def test_a_copy_is_the_same_model(tmp_path):
    files = examples.copy("mixed", tmp_path / "new", False)
    assert files[0] == tmp_path / "new" / "model.toml"
    assert set(files) == {file for file in tmp_path.rglob("*") if file.is_file()}
    assert tmp_path / "new" / "truth" / "series.csv" in files
    copied, bundled = (mt.evaluate(mt.load(path)) for path in (files[0], examples.path("mixed")))
    assert copied.objective == bundled.objective


def test_a_copy_replaces_nothing_unasked(tmp_path):
    (tmp_path / "data").mkdir()
    (own := tmp_path / "data" / "lengths.csv").write_text("mine")
    with pytest.raises(mt.InputError, match="already exists"):
        examples.copy("demo", tmp_path, False)
    assert own.read_text() == "mine" and not (tmp_path / "model.toml").exists()
    examples.copy("demo", tmp_path, True)
    assert own.read_text().startswith("year,")


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(mt.InputError, match="cannot be written"):
        examples.copy("demo", tmp_path / "file", False)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(mt.InputError, match="did you mean 'mixed'"):
        examples.path("mixd")
