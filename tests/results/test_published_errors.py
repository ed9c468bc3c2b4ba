"""Standard errors of published assessments, against their .var files."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")


def printed_errors(path):
    rows = (
        re.match(r"\s*\d+\s+(\S+)\s+\S+\s+(.*)", line) for line in path.read_text().splitlines()
    )
    return [(row[2], float(row[1])) for row in rows if row]


@pytest.mark.parametrize("folder", [".", "ensemble-1"])
def test_albacore(reference, folder):
    run = reference / "albacore-2024"
    found = mt.evaluate(mt.load(run / "alb.frq", run / folder / "09.par"), hessian=True).quantities
    errors = printed_errors(run / folder / "alb.var")
    for pattern, name, logged in [
        (r"adult_rbio\(\d+\)$", "sb_latest", True),
        (r"adult_rbio\(recent\)$", "sb_recent", True),
        (r"adult_rbio\(\d+\) - ", "sb_latest_sbf0", True),
        (r"adult_rbio\(recent\) - ", "sb_sbf0", True),
        ("average_F/Fmsy", "f_fmsy", False),
        ("average_SB/SBmsy", "sb_sbmsy", False),
    ]:
        (expected,) = (se for label, se in errors if re.match(pattern, label.strip()))
        error = found[name]["se"] / (found[name]["estimate"] if logged else 1)
        assert error == pytest.approx(expected, rel=0.03), name


def test_swordfish(reference):
    run = reference / "swordfish-2021"
    # Its .par is 0.001 off this model's minimum, where the errors differ by up to 3.3%.
    fit = mt.fit(mt.load(run / "swo.frq", run / "16.par"))
    errors = {label.strip(): se for label, se in printed_errors(run / "swo.var")}
    whole = [row for row in fit.tables["series"].to_pylist() if row["region"] is None]
    for name, quantity in {
        "rbio": "biomass",
        "adult_rbio": "spawning_biomass",
        "ln_abs_recr": "recruitment",
        "F/Fmsy": "f_fmsy",
    }.items():
        rows = [row for row in whole if row["quantity"] == quantity]
        found = np.array([r["se"] / (1 if "/" in name else r["estimate"]) for r in rows])
        assert len(found) == 68
        assert_allclose(found, [errors[f"{name}({n + 1})"] for n in range(68)], 0.03, err_msg=name)
