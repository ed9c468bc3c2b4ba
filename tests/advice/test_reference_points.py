"""Reference points of format 2, against arithmetic written out and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

import mfcl_torch as mt
import small
from mfcl_torch import examples
from mfcl_torch.advice.status import Status
from mfcl_torch.model import Model

STEEPNESS, SCALE, WEEK = 0.7, 0.1, 1 / 48
SELECTED = 1 / (1 + 19 ** (-(np.arange(1, 6) - 2.5) / 2))


def weight(elapsed):
    length = small.mean_length(np.arange(5) + elapsed)
    return 1e-8 * (length**3 + 3 * length * small.GROWTH["sd"] ** 2)


def per_recruit(level):
    """Yield, biomass and spawning biomass, with the catch in the first week of July."""
    fishing = level * SELECTED
    alive = np.exp(-np.r_[0, (small.M + fishing)[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-small.M - fishing[-1])
    total = fishing + small.M * WEEK
    caught = alive * np.exp(-small.M / 2) * fishing / total * (1 - np.exp(-total))
    return np.array([caught @ weight(0.5), alive @ weight(0), alive * small.MATURITY @ weight(0)])


def test_each_point_is_that_of_a_cohort_that_is_fished_in_july():
    settings = small.settings(
        format_version=2,
        stock_recruit={"steepness": STEEPNESS, "scale": SCALE, "bias_correction": False},
        selectivity=[{"age_50": 2.5, "ages_to_95": 2.0}],
        advice={"target_spr": 0.35, "target_depletion": 0.5},
    )
    catches = small.records(months=[7], catch=np.linspace(5000, 15000, 6))
    fit = mt.evaluate(mt.Assessment(settings, {"catches": catches}))
    found = {name: row["estimate"] for name, row in fit.quantities.items()}
    fishing = fit.tables["population"]["fishing_mortality"].to_numpy().reshape(6, 5)
    recent, unfished = (fishing[1:5] / SELECTED).mean(), per_recruit(0)[2]
    b = SCALE * small.RECRUITS * unfished
    a = 4 * STEEPNESS * b / (unfished * (1 - STEEPNESS))

    def steady(level):
        return per_recruit(level) * (a - b / per_recruit(level)[2])

    best = minimize_scalar(lambda level: -steady(level)[0], (0.1, 0.3), tol=1e-10).x
    at_spr = brentq(lambda level: per_recruit(level)[2] - 0.35 * unfished, 0, 5)
    depleted = brentq(lambda level: steady(level)[2] - 0.5 * steady(0)[2], 0, 5)
    expected = dict(zip(("msy", "b_msy", "sb_msy"), steady(best), strict=True)) | {
        "f_multiplier": best / recent,
        "sb0": steady(0)[2],
        "spr": per_recruit(recent)[2] / unfished,
        "spr_msy": per_recruit(best)[2] / unfished,
        "f_multiplier_spr": at_spr / recent,
        "f_spr": steady(at_spr)[0] / steady(at_spr)[1],
        "f_multiplier_depletion": depleted / recent,
        "f_depletion": steady(depleted)[0] / steady(depleted)[1],
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def mixed():
    return mt.fit(mt.load(examples.path("mixed")))


def test_msy_by_region_and_by_fishery_add_up(mixed):
    for table in ("msy_by_region", "msy_by_fishery"):
        rows = [row for row in mixed.tables[table].to_pylist() if row["stock"] == "tuna"]
        whole = mixed.summary["quantities_by_stock"]["tuna"]["msy"]["estimate"]
        assert sum(row["estimate"] for row in rows) == pytest.approx(whole)
        assert all(row["se"] > 0 for row in rows if row["estimate"])
    assert not next(r for r in rows if r["fishery"] == "longline east")["estimate"]


def test_the_ratios_have_their_full_errors(mixed):
    model = Model(mixed.assessment.spec, mixed.assessment.tables)
    names = ["f_fmsy", "sb_sbmsy", "msy", "sb0", "spr", "f_fspr", "f_fdepletion", "sb_sbf0"]

    def quantities(x):
        status = Status(model.state(x))
        unit = status.units[1]
        single = status.whole(unit).single | status.depletion(unit, False).single
        return np.array([single[name].item() for name in names])

    root, x = np.linalg.cholesky(mixed.covariance), model.layout.start
    slopes = np.array([(quantities(x + 1e-4 * step) - quantities(x)) / 1e-4 for step in root.T])
    reported = mixed.summary["quantities_by_stock"]["swordfish"]
    assert_allclose(np.linalg.norm(slopes, axis=0), [reported[n]["se"] for n in names], rtol=2e-3)


def test_a_legacy_run_has_the_consistent_figures_beside_its_own(simulated):
    folder = simulated / "selectivity-length"
    run = mt.load(next(folder.glob("*.frq")), folder / "final.par")
    with pytest.warns(mt.InputWarning, match="names end in _consistent: msy"):
        fit = mt.evaluate(run)
    found = {name: row["estimate"] for name, row in fit.quantities.items()}
    scenario = {"effort": found["f_multiplier_consistent"]}
    outlook = mt.project(fit, years=150, scenarios={"at MSY": scenario})
    end = {
        row["quantity"]: row["estimate"] for row in outlook.summary["scenarios"]["at MSY"]["status"]
    }
    assert end["catch"] == pytest.approx(found["msy_per_year_consistent"], rel=1e-3)
    assert end["f_fmsy_consistent"] == pytest.approx(1, abs=1e-3)
    assert end["catch"] > 1.05 * found["msy_per_year"]
