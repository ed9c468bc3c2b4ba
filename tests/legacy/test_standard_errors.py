"""Delta-method errors, against MULTIFAN-CL's .var files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
from data_files.cases import COBB_DOUGLAS, FITTED, find

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

TOLERANCE = 0.01  # the file has three digits
LOGGED_SERIES = {
    "rbio": "biomass",
    "adult_rbio": "spawning_biomass",
    "ln_abs_recr": "recruitment",
    "ln_F/Fmsy": "f_fmsy",
}
RATIOS = {"average_F/Fmsy(recent)": "f_fmsy", "average_SB/SBmsy(recent)": "sb_sbmsy"}


@pytest.mark.parametrize("label", [*FITTED[:3], COBB_DOUGLAS[0]])
def test_standard_errors(request, label):
    case = find(request, label)
    lines = case.frq.with_suffix(".var").read_text().splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    printed = {row[3]: float(row[1]) for row in rows if len(row) == 4}
    fit = mt.evaluate(mt.load(case.frq, case.par), hessian=True, threads=1)
    for name, quantity in RATIOS.items():
        assert fit.quantities[quantity]["se"] == pytest.approx(printed[name], rel=TOLERANCE)
    whole = [row for row in fit.tables["series"].to_pylist() if row["region"] is None]
    for name, quantity in LOGGED_SERIES.items() if label in FITTED else ():  # the last has none
        found = np.array([r["se"] / r["estimate"] for r in whole if r["quantity"] == quantity])
        expected = [printed[f"{name}({step + 1})"] for step in range(len(found))]
        assert expected
        assert_allclose(found, expected, TOLERANCE, err_msg=name)
