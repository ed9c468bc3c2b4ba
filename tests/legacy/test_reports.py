"""The result tables, against the series of MULTIFAN-CL's plot report."""

from functools import cache

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from data_files.cases import COBB_DOUGLAS, PUBLISHED, ROUGH, evaluated, find
from mfcl_converters import read_rep
from mfcl_torch.advice.status import Status
from mfcl_torch.model import Model

report = cache(read_rep)

# Where the report is not comparable, by case and section.
OTHERWISE = {
    ("albacore-1998", "mean_length_at_age"): "it prints one cohort's lengths, not the curve's",
    ("swordfish-2021", "sd_length_at_age"): "it prints the sd along the curve, but fits it by age",
    (
        "selectivity-length",
        "selectivity_at_age",
    ): "it prints each fishery's at its own time of year",
}
# Relative differences beyond the report's digits, as measured.
LOOSER = {
    ("bigeye-2026-single-area", "unfished_total_biomass"): 3e-3,
    ("bigeye-2026-single-area", "unfished_adult_biomass"): 2e-3,
    # The older version that fitted it had up to 0.07% more old fish at the start.
    ("swordfish-2021", "numbers_at_age"): 8e-4,
    ("swordfish-2021", "total_biomass"): 1e-4,
    ("swordfish-2021", "adult_biomass"): 1.3e-3,
    ("swordfish-2021", "unfished_total_biomass"): 1.1e-4,
    ("swordfish-2021", "unfished_adult_biomass"): 8e-4,
}


class Results:
    def __init__(self, request, label):
        case = find(request, label)
        self.name, self.fit = case.folder.name, evaluated(case)
        self.report = report(case.folder / case.expected["rep"])
        self.spec = self.fit.assessment.spec
        self.stocks = [stock.name for stock in self.spec.stocks]

    def estimates(self, table, quantity):
        """Those of single stocks and, in a series, of single regions."""
        rows = self.fit.tables[table]
        kept = (rows["quantity"].to_numpy() == quantity) & np.isin(rows["stock"], self.stocks)
        if table == "series" and len(self.spec.regions) > 1:
            kept &= np.asarray(rows["region"].is_valid())
        return rows["estimate"].to_numpy()[kept]

    def check(self, section, found, rtol=0.0, atol=0.0):
        """The tolerances are what the report's printed digits allow."""
        if (self.name, section) not in OTHERWISE:
            expected, rtol = self.report.array(section), LOOSER.get((self.name, section), rtol)
            assert_allclose(found.reshape(expected.shape), expected, rtol, atol, err_msg=section)

    def by_region(self, quantity):
        """[step, stock x region]"""
        columns = len(self.stocks) * len(self.spec.regions)
        return self.estimates("series", quantity).reshape(columns, -1).T


@pytest.fixture(params=ROUGH + COBB_DOUGLAS + PUBLISHED)
def results(request):
    return Results(request, request.param)


def test_biology_at_age(results):
    for quantity in ("mean_length", "sd_length", "mean_weight", "natural_mortality"):
        results.check(f"{quantity}_at_age", results.estimates("at_age", quantity), 1e-5, 6e-5)


def test_recruitment_and_biomass(results):
    results.check("recruitment", results.by_region("recruitment"), 5e-4)
    results.check("total_biomass", results.by_region("biomass"), 5e-5, 0.05)
    results.check("adult_biomass", results.by_region("spawning_biomass"), 5e-5, 0.05)


def test_numbers_and_fishing_mortality_at_age(results):
    shape = (-1, len(results.stocks) * len(results.spec.regions), results.spec.ages)
    numbers, fishing = (
        results.fit.tables["population"][column].to_numpy().reshape(shape).swapaxes(0, 1)
        for column in ("numbers", "fishing_mortality")
    )
    results.check("numbers_at_age", numbers, 5e-6, 0.05)
    results.check("regional_fishing_mortality", fishing, 1e-6, 1e-9)


def test_selectivity(results):
    """The report scales each curve to a peak of 1, over both sexes where they are apart."""
    shape = (-1, len(results.stocks), results.spec.ages)
    curves = results.fit.tables["selectivity"]["selectivity"].to_numpy().reshape(shape)
    over = (1, 2) if results.name.startswith("two-sex") else 2
    scaled = curves / curves.max(over, keepdims=True)
    results.check("selectivity_at_age", scaled.swapaxes(0, 1), atol=6e-5)


# Not two-sex: see the last test.
@pytest.mark.parametrize("label", [*ROUGH[-2:], *COBB_DOUGLAS, *PUBLISHED])
def test_biomass_without_fishing(request, label):
    results = Results(request, label)
    for section, quantity in (("total", "biomass"), ("adult", "spawning_biomass")):
        found = results.by_region(f"unfished_{quantity}")
        results.check(f"unfished_{section}_biomass", found, 6e-5, 0.05)


@pytest.mark.parametrize("label", [*ROUGH[:3], *COBB_DOUGLAS, *PUBLISHED])
def test_reference_points(request, label):
    """The original finds the peak on a grid, and prints four digits."""
    results = Results(request, label)
    for section, quantity in {
        "msy": "msy",
        "f_multiplier_at_msy": "f_multiplier",
        "total_biomass_at_msy": "b_msy",
        "adult_biomass_at_msy": "sb_msy",
    }.items():
        results.check(section, results.estimates("quantities", quantity), 7e-4)


def test_the_original_finds_msy_with_the_maturity_of_sex_1_though_that_is_the_male(request):
    """So its MSY is 10% above ours, and is ours once the females mature as the males do."""
    results = Results(request, "two-sex rough/rough.par")
    printed = results.report.array("msy").item()
    assert printed / results.fit.quantities["msy"]["estimate"] == pytest.approx(1.098, abs=1e-3)

    model = Model(results.spec, results.fit.assessment.tables)
    state = model.state(model.layout.start)
    assert list(state.curves) == [1]  # the curve is fitted first, with the females' own maturity
    state.biology[1].maturity.copy_(state.biology[0].maturity)
    with torch.no_grad():
        msy = Status(state).points.greatest_yield([0, 1], [0, 1])["msy"].item()
    assert msy == pytest.approx(printed, rel=7e-4)
