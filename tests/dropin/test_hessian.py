"""The parameter lists and the Hessian's files, on MULTIFAN-CL's scale and in its order."""

import json
from pathlib import Path

import numpy as np
import pytest

from dropin.printed import differences, original
from mfcl_converters import read_var
from mfcl_torch.dropin import variables

GRADIENTS = json.loads(
    Path(__file__).parents[1].joinpath("data_files/scaled_gradients.json").read_text()
)


def _binary(content, integers):
    header = np.frombuffer(content, "<i4", integers).tolist()
    return header, np.frombuffer(content, "<f8", offset=4 * integers).reshape(-1, header[0])


@pytest.mark.parametrize("run", GRADIENTS, ids=lambda run: f"{run['case']} {run['flags'][:12]}")
def test_gradients_have_the_originals_order_and_scale(simulated, here, legacy, run):
    case, flags = simulated / run["case"], f"1 1 1  1 190 0  {run['flags']}"
    result = legacy(next(case.glob("*.frq")), case / "rough/rough.par", "e.par", flags)
    assert "names are not known" not in result["stderr"]
    assert np.loadtxt("gradient.rpt", skiprows=3)[:, 1] == pytest.approx(
        run["gradient"], 1e-4, 1e-8
    )


def test_names_estimates_and_bounds(simulated, here, legacy):
    case = simulated / "tags-catch-conditioned"
    legacy(case / "tag.frq", case / "final.par", "e.par", "1 1 1  1 190 0  1 246 1")
    found = differences("indepvar.rpt", case, slack=1e-9)
    assert {own[1:] for own in found} == {(4, "0.3", "3")}  # it misprints one upper bound
    names = (np.loadtxt(name, str, usecols=1)[-148:] for name in ("xinit.rpt", "indepvar.rpt"))
    assert np.array_equal(*names)


def test_a_parameter_with_no_known_name_comes_last_with_a_warning(small, legacy, monkeypatch):
    known = variables.kinds
    monkeypatch.setattr(variables, "kinds", lambda r: [k for k in known(r) if k.name != "totpop"])
    result = legacy("sel.frq", "final.par", "e.par", "1 1 1  1 190 0")
    assert "names are not known for 1 parameters" in result["stderr"]
    assert Path("xinit.rpt").read_text().splitlines()[-1] == "232  recruitment.log_mean"


def test_covariances_and_derivatives(simulated, here, legacy):
    case = simulated / "tags-catch-conditioned"
    for task in (3, 5):
        result = legacy(case / "tag.frq", case / "final.par", "h.par", f"1 145 {task}  1 37 1")
    assert "not positive definite" in result["stderr"]
    assert Path("neigenvalues").read_text().split()[:2] == ["5", "148"]
    assert not differences("deplabel.tmp", case)
    (header, ours), (expected, theirs) = (
        _binary(content, 2) for content in (Path("tag.dep").read_bytes(), original(case, "tag.dep"))
    )
    assert header == expected
    assert ours[:4] == pytest.approx(theirs[:4], 1e-6, 1e-12)  # it gives MSY no derivatives
    for name, skipped, slack in (("tag_pos_hess_cov", 0, 0.02), ("tag_pos_hess_cor", 1, 0.0011)):
        theirs = np.loadtxt(original(case, name).splitlines(), skiprows=skipped)
        assert np.loadtxt(name, skiprows=skipped)[:8] == pytest.approx(theirs, abs=slack)
    theirs = np.loadtxt(original(case, "tag_new.std").splitlines())
    assert np.median(abs(np.loadtxt("tag_new.std") / theirs - 1)) < 1e-4
    errors = np.loadtxt("tag_hess_inv_diag")[:, 1]
    assert errors == pytest.approx(np.loadtxt("tag_new.std"))


def test_a_piece_is_the_originals(simulated, here, legacy):
    case = simulated / "tags-catch-errors"
    legacy(case / "tag.frq", case / "rough/rough.par", "h.par", "1 145 1  1 223 270  1 224 275")
    (header, ours), (expected, theirs) = (
        _binary(content, 3) for content in (Path("tag.hes").read_bytes(), original(case, "tag.hes"))
    )
    assert header == expected == [275, 270, 275]
    assert (abs(ours - theirs).max(axis=1) < 1e-5 * abs(theirs).max(axis=1)).all()


def test_pieces_are_stitched_and_faulty_ones_found(small, legacy):
    def call(flags, status=0):
        return legacy("sel.frq", "final.par", "h.par", flags, status=status)

    def piece(number, first, last, more=""):
        call(f"1 145 1  1 223 {first}  1 224 {last}  {more}")
        Path("sel.hes").rename(f"sel.hes_{number}")

    assert "within 1 to 232" in call("1 145 1  1 223 200  1 224 233", 2)["error"]
    piece(1, 1, 200)
    Path("parall_hess").write_text("# pieces\n2\n# parameters\n232\n1 201\n")
    assert "sel.hes_2: cannot be read" in call("1 145 11", 2)["error"]
    piece(2, 202, 232)
    assert "expects 201 to 232" in call("1 145 11", 2)["error"]
    piece(2, 201, 232, "-999 49 30")
    assert "not all made at this .par" in call("1 145 11")["stderr"]
    piece(2, 201, 232)
    assert "made at" not in call("1 145 11")["stderr"]
    stitched = _binary(Path("sel.hes").read_bytes(), 1)[1]
    call("1 145 1")
    assert stitched == pytest.approx(_binary(Path("sel.hes").read_bytes(), 1)[1], 1e-7, 1e-9)


def test_variances(simulated, small, legacy):
    legacy("sel.frq", "final.par", "h.par", "1 145 3")
    notes = legacy("sel.frq", "final.par", "h.par", "1 145 4")["notes"]
    assert {"using sel.hes", "using sel.dep"} <= set(notes)
    assert not Path("h.par").exists()
    ours, theirs = (
        read_var(folder / "sel.var").tables["quantities"].to_pylist()
        for folder in (small, simulated / "selectivity-forms")
    )
    for found, expected in zip(ours, theirs, strict=True):
        assert found["label"] == expected["label"]
        assert found["estimate"] == pytest.approx(expected["estimate"], rel=1e-3, abs=1e-4)
        # MULTIFAN-CL gives MSY no error, and leaves part of the yield curve's out.
        if not found["label"].startswith(("MSY", "pred_yield", "pred_equilib")):
            assert found["se"] == pytest.approx(expected["se"], rel=0.01, abs=1e-4), found


def test_the_short_list_passes_to_the_next_call_but_stale_work_does_not(small, legacy):
    def made(flags):
        return set(legacy("sel.frq", "final.par", "h.par", flags)["files"])

    made("1 145 3  1 37 1")
    assert not made("1 145 4") & {"sel.hes", "sel.dep"}
    assert read_var("sel.var").tables["quantities"].num_rows == 5
    assert {"sel.hes", "sel.dep"} <= made("1 145 4  1 37 1  1 387 1")  # only the scale differs
    Path("sel.dep").write_text("damaged")
    assert {"sel.hes", "sel.dep"} <= made("1 145 4  1 37 1  1 387 1  -999 49 30")
    assert "sel.cor" in made("1 145 5  1 37 1")
    assert Path("neigenvalues").read_text().split() == ["0", "232"]
