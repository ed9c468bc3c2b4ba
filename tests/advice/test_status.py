"""Advice on a tiny stock, against arithmetic written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
import small

STEEPNESS = 0.75


@pytest.fixture(scope="module")
def fit():
    settings = small.settings(
        stock_recruit={"steepness": STEEPNESS, "bias_correction": False},
        selectivity=[{"age_50": 2.5, "ages_to_95": 2.0}],
        advice={"unfished_recruitment": "as_fitted", "age_groups": [[2, 3]]},
    )
    catches = small.records(catch=np.linspace(5000, 15000, 6))
    return mt.evaluate(mt.Assessment(settings, {"catches": catches}))


def estimates(fit, table, quantity):
    return np.array(
        [r["estimate"] for r in fit.tables[table].to_pylist() if r["quantity"] == quantity]
    )


def population(fit, column):
    return fit.tables["population"][column].to_numpy().reshape(6, 5)


def per_recruit(fit, fishing):
    """Yield, biomass and spawning biomass."""
    total, weight = small.M + fishing, estimates(fit, "at_age", "mean_weight") / 1000
    alive = np.exp(-np.r_[0, total[:-1].cumsum()])
    alive[-1] /= 1 - np.exp(-total[-1])
    caught = alive * fishing / total * (1 - np.exp(-total))
    return caught @ weight, alive @ weight, alive * small.MATURITY @ weight


def test_msy_is_the_peak_of_the_yield_curve(fit):
    found = {name: value["estimate"] for name, value in fit.quantities.items()}
    recent = population(fit, "fishing_mortality")[1:5].mean(0)
    unfished = per_recruit(fit, 0 * recent)[2]

    def equilibrium(multiplier):
        """For a curve with one unfished recruit."""
        catch, biomass, spawners = per_recruit(fit, multiplier * recent)
        recruits = (4 * STEEPNESS - (1 - STEEPNESS) * unfished / spawners) / (5 * STEEPNESS - 1)
        return recruits * np.array([catch, biomass, spawners])

    multipliers = np.linspace(0.01, 20, 4000)
    best = multipliers[np.argmax([equilibrium(m)[0] for m in multipliers])]
    assert found["f_multiplier"] == pytest.approx(best, abs=0.005)
    scales = [found[name] for name in ("msy", "b_msy", "sb_msy")] / equilibrium(
        found["f_multiplier"]
    )
    assert_allclose(scales, scales[0], rtol=1e-4)
    assert found["f_msy"] == pytest.approx(found["msy"] / found["b_msy"])
    spawners = estimates(fit, "series", "spawning_biomass")
    assert found["sb_sbmsy"] == pytest.approx(spawners[-4:].mean() / found["sb_msy"])


def test_without_fishing_the_stock_stays_at_its_equilibrium(fit):
    expected = small.RECRUITS * per_recruit(fit, np.zeros(5))[2]
    assert_allclose(estimates(fit, "series", "unfished_spawning_biomass"), expected, rtol=1e-5)


def test_exploitation_is_the_share_of_an_age_group_that_is_caught(fit):
    numbers, fishing = (population(fit, key)[:, 1:3] for key in ("numbers", "fishing_mortality"))
    caught = numbers * fishing / (fishing + small.M) * (1 - np.exp(-fishing - small.M))
    assert_allclose(estimates(fit, "series", "exploitation_2_3"), caught.sum(1) / numbers.sum(1))


def test_a_regions_f_is_its_own_catch_over_its_biomass():
    fisheries = [own | {"unit": "tonnes"} for own in small.TWO_REGIONS["fisheries"]]
    settings = small.settings(regions=["north", "south"], fisheries=fisheries)
    catches = small.records(["longline", "troll"], catch=np.repeat([20.0, 5.0], 6))
    found = mt.evaluate(mt.Assessment(settings, {"catches": catches}))
    caught = estimates(found, "series", "f") * estimates(found, "series", "biomass")
    assert_allclose(caught, np.repeat([25, 20, 5], 6))  # the whole, then each region


def test_a_free_start_gets_back_what_the_first_years_fishing_would_have_taken():
    settings = small.settings(initial_population={"form": "free"}, selectivity=[{"age_50": 2.5}])
    found = mt.evaluate(mt.Assessment(settings, {"catches": small.records(catch=9000.0)}))
    fishing = population(found, "fishing_mortality")[:2].mean(0)
    spared = np.exp(np.r_[0, fishing[:-1].cumsum()])
    spared[-1] *= (1 - np.exp(-small.M - fishing[-1])) / (1 - np.exp(-small.M))
    mature = population(found, "numbers")[0] * small.MATURITY
    mature *= estimates(found, "at_age", "mean_weight")
    assert estimates(found, "series", "sb_sbf0")[0] == pytest.approx(
        mature.sum() / (mature @ spared)
    )
