"""Flags that no stored run uses, against MULTIFAN-CL's answers with each set at a rough point."""

import json
import shutil

import numpy as np
import pytest

import mfcl_torch as mt
import small
from data_files.cases import HERE
from mfcl_converters import FlagSetting
from mfcl_torch.legacy.flags import flag_table
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import read_run
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

CHECKS = {check["feature"]: check for check in json.loads((HERE / "flag-checks.json").read_text())}
SCALING = [(1, 77, 30), (1, 78, 1), (1, 79, 12), (1, 80, 4), (1, 81, 1)]


def rough_run(case, folder=None, files=None):
    home = shutil.copytree(HERE / case, folder / case) if files else HERE / case
    for name, text in (files or {}).items():
        (home / name).write_text(text)
    return read_run(next(home.glob("*.frq")), home / "rough/rough.par")


def switched(run, settings):
    last = LegacyPhases(run, [[FlagSetting(*setting) for setting in settings]]).last()
    return Model(last.spec, last.tables)


@pytest.mark.parametrize("feature", CHECKS)
def test_the_objective_and_the_number_of_parameters(feature, tmp_path):
    check = CHECKS[feature]
    run = rough_run(check["case"], tmp_path, check.get("files"))
    run.values["species_parameters"][1] = check.get("autocorrelation", 0)
    model = switched(run, check["switch"])
    found = sum(small.terms(model.state(model.layout.start)).values())
    assert found == pytest.approx(check["objective"], abs=1e-4)
    assert model.layout.size == check["parameters"]


def test_a_flag_that_cannot_act_is_named_with_what_it_lacks():
    message = r"parest flag 293 \(.*\) is 1, but has no effect without parest flag 141 at 7"
    with pytest.warns(mt.InputWarning, match=message):
        switched(rough_run("selectivity-forms"), [(1, 293, 1)])


def test_the_same_flag_is_refused_once_it_can_act():
    with pytest.raises(mt.InputError, match=r"age flag 130 .* it is not supported"):
        switched(rough_run("selectivity-forms"), [(2, 130, 150), (2, 133, 10)])


def test_what_each_flag_needs_can_be_worked_out_with_every_flag_set():
    flags = rough_run("two-sex-tags").flags
    for array in flags.arrays.values():
        array[:] = 1
    assert {flags.can_act(*flag) for flag in flag_table()} == {True, False}


def test_a_depletion_target_compares_with_the_run_without_fishing():
    settings = [(2, 170, 1), (2, 175, 200), (2, 176, 100), (2, 172, 1)]
    with pytest.warns(mt.InputWarning, match="the depletion target uses the run without fishing"):
        model = switched(rough_run("tags-catch-errors"), settings)
    series = mt.evaluate(mt.Assessment(model.spec, model.data.tables)).tables["series"].to_pylist()
    whole = [row for row in series if row["quantity"] == "sb_sbf0" and row["region"] is None]
    expected = 2 * 100 * np.log(whole[-1]["estimate"] / 0.2) ** 2
    assert small.terms(model.state(model.layout.start))["biomass_target"] == pytest.approx(expected)


def test_rising_selectivity_in_blocks_needs_its_files():
    with pytest.raises(mt.InputError, match=r"it needs the file selseas_ff16\.dat"):
        switched(rough_run("selectivity-forms"), [(-5, 16, 1)])


def indexed_run(tmp_path, rows):
    """A run with an index in each of its two regions, and these rows of regional abundance."""
    text = "".join(f"{row}\n" for row in rows)
    return rough_run("two-sex-catch-conditioned", tmp_path, {"sex.reg_scaling": text})


def test_regional_scaling_takes_its_span_from_the_end_and_its_rows_from_the_top(tmp_path):
    rows = [f"{3 + number % 3} {5 + number % 2}" for number in range(10)]
    with pytest.warns(mt.InputWarning, match="only the first 8 of its 10 rows"):
        model = switched(indexed_run(tmp_path, rows), SCALING)
    term, labels = model.forms["likelihood[regional_scaling]"], model.data.timeline.step_labels()
    assert (term.first, term.last, term.weight) == (labels[-12], labels[-5], 30)
    assert term.abundance.tolist() == [list(map(float, row.split())) for row in rows[:8]]


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        (["1 2"] * 7, [], "it has 7 rows, but parest flags 79 and 80 span 8 steps"),
        (["1 2", "1 2 3"], [], r"line 2: 3 values, but sex\.frq has 2 regions"),
        (["1 2", "1 -2"], [], "line 2: .*0 or more"),
        (["1 2", "0 0"], [], "line 2: every region's abundance is 0"),
        (["1 2"] * 8, [(1, 78, 0)], "parest flag 78 .* known only with it at 1"),
        (["1 2"] * 8, [(1, 79, 999)], "parest flag 79 .* no span"),
    ],
)
def test_regional_scaling_refuses(tmp_path, rows, more, message):
    with pytest.raises(mt.InputError, match=message):
        switched(indexed_run(tmp_path, rows), SCALING + more)
