"""Each feature with no reference answer finds a known value. `pytest -s` prints the estimates."""

from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from recovery.stocks import (
    RISE_AND_FALL,
    TWO_REGIONS,
    YEARS,
    recover,
    recruitment,
    rows,
    stock,
)

LENGTHS = {"form": "robust_normal", "divisor": 1}
INDEX = {"form": "index", "sd": 0.05}
COVARIATE = {"covariate": "sst"}


def density_dependent_growth():
    growth = {"first_length": 40.0, "last_length": 100.0, "rate": {"value": 0.4}, "sd": 5.0}
    model = stock(growth=growth | {"density_dependence": {"value": 0.0}})
    return model, {"growth.density_dependence": -0.4}


def both_cobb_douglas_effects():
    """Effort jumps from year to year, which is what tells its effect from that of biomass."""
    effort = RISE_AND_FALL * np.resize([1.4, 0.6, 1.0], len(YEARS))
    model = stock(
        {"catches": rows(catch=1.0, effort=effort)},
        catch={"method": "errors"},
        catchability=[
            {"form": "constant", "log_q": {"value": -1.4}},
            {"form": "effort_deviations", "weight": 200.0},
            {"form": "effort_power"},
            {"form": "biomass_power"},
        ],
    )
    truth = {
        "catchability[effort_power].exponent": 0.7,
        "catchability[biomass_power].exponent": -0.4,
    }
    return model, truth


def covariate_on_recruitment():
    model = stock(**TWO_REGIONS, recruitment=recruitment(**COVARIATE))
    return model, {"recruitment.covariate_effect": [0.8, -0.6]}


def covariate_on_movement():
    movement = {"rate": 0.3, **COVARIATE}
    return stock(**TWO_REGIONS, movement=movement), {"movement.covariate_effect": [0.7, -0.5]}


def covariate_on_selectivity():
    curve = {"fisheries": ["longline"], "age_50": {"value": 2.0}, "ages_to_95": 1.5, **COVARIATE}
    return stock(selectivity=[curve]), {"selectivity[longline].covariate_effect": 0.3}


def hyperstable_index():
    model = stock(likelihood=[LENGTHS, INDEX | {"power": {"value": 1.0}}])
    return model, {"likelihood[index].power": 0.6}


def mortality_by_sex_from_pooled_catch():
    """Catch-conditioned. Only the lengths are by sex."""
    lengths = [rows(stocks=[sex], length=15.0, count=1000.0) for sex in ("female", "male")]
    model = stock(
        {"lengths": pa.concat_tables(lengths)},
        stocks=[{"sex": "female"}, {"sex": "male"}],
        natural_mortality={"rate": {"value": 0.32}},
        selectivity=[{"age_50": {"value": 2.0, "share": ["sex"]}, "ages_to_95": 1.5}],
    )
    return model, {"natural_mortality.rate": [0.22, 0.42]}


def rates_from_tags():
    """2000 fish are released in each region in each of three years. There is no index."""
    releases = [
        {"release": f"{region} {year}", "region": region, "year": year, "length": length}
        for region, year, length in product(TWO_REGIONS["regions"], (2004, 2007, 2010), (40, 65))
    ]
    tags = {"form": "tags", "mixing_periods": 0, "reporting_rate": {"value": 0.5}}
    model = stock(
        {
            "tag_releases": pa.Table.from_pylist([row | {"count": 1000} for row in releases]),
            "indices": None,
        },
        **TWO_REGIONS,
        natural_mortality={"rate": {"value": 0.2}},
        movement={"rate": {"value": 0.25}},
        likelihood=[LENGTHS, tags],
    )
    return model, {
        "natural_mortality.rate": 0.3,
        "movement.rate": [0.1, 0.45],
        "likelihood[tags].reporting_rate": [0.8, 0.3],
    }


CASES = (
    density_dependent_growth,
    both_cobb_douglas_effects,
    covariate_on_recruitment,
    covariate_on_movement,
    covariate_on_selectivity,
    hyperstable_index,
    mortality_by_sex_from_pooled_catch,
    rates_from_tags,
)


@pytest.mark.parametrize("case", CASES)
def test_a_fit_finds_the_true_value(case):
    model, truth = case()
    found = recover(model, truth)
    assert len(found) == sum(np.size(value) for value in truth.values())
    for recovery in found:
        recovery.check()
