"""Future fishing, against the engine's own recursion and against arithmetic."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import torch

import mfcl_torch as mt
import small
from mfcl_torch.dynamics.catch_equation import CatchEquations
from projection.projected import CURVE, assessment, column, of, one


def cut_short(model, first_future, by):
    """The model without its last years, and their records as a table of `by`."""
    tables = {n: t.filter(pc.field("year") < first_future) for n, t in model.data.tables.items()}
    future = model.data.tables["catches"].filter(pc.field("year") >= first_future)
    spec = model.spec.model_copy(update={"likelihood": []})
    return mt.Assessment(spec, tables), future.select(["year", "month", "fishery", "stocks", by])


def assert_continues(model, result):
    numbers = model.state(model.layout.start).numbers.detach().numpy()
    for place, stock in enumerate(model.data.stocks):
        ages = model.data.stock_ages[place]
        found = column(result, "at_age", "numbers", stock=stock)
        found = found.reshape(len(model.data.regions), -1, ages).swapaxes(0, 1)
        assert found == pytest.approx(numbers[-len(found) :, place, :, :ages], rel=1e-8, abs=1e-5)


def test_catches_of_several_stocks_continue_the_engine():
    model = small.mixed(scale=2.0)
    history, future = cut_short(model, 2003, "catch")
    result = one(history, None, table=future, recruitment="mean")
    assert_continues(model, result)
    assert column(result, "catches") == pytest.approx(column(result, "catches", "wanted"))
    tonnes = column(mt.evaluate(of(model)), "series", quantity="catch", stock="marlin", year=2003)
    assert column(result, "series", quantity="catch", stock="marlin", region=None) == pytest.approx(
        tonnes
    )


@pytest.mark.parametrize(
    "effect",
    [
        {"form": "seasonal", "amplitude": 0.4, "timing": 0.2},
        {"form": "effort_power", "exponent": 0.7},
        {"form": "biomass_power", "exponent": -0.4, "early_biomass": None},
    ],
    ids=lambda effect: effect["form"],
)
def test_efforts_continue_the_engine(effect):
    efforts = np.tile([2.0, 4, 5, 1, 3, 3, 1, 5, 0.5, 5.5, 4, 2], 2)  # both spans have a mean of 3
    catches = small.records(["longline", "troll"], months=(2, 8), catch=9e3, effort=efforts)
    model = small.model(
        {"catches": catches},
        **small.TWO_REGIONS,
        catch={"method": "errors"},
        movement={"rate": 0.3},
        selectivity=[{"form": "length_logistic", "length_50": 60.0}],
        catchability=[{"form": "constant", "log_q": [[-1.5, -2.5]]}, effect],
    )
    history, future = cut_short(model, 2004, "effort")
    assert_continues(model, one(history, None, table=future))


def test_catchability_stays_where_its_walk_ended():
    start = assessment(
        {"catches": small.records(months=(1, 7), catch=3e3, effort=5.0)},
        catch={"method": "errors"},
        catchability=[
            {"form": "constant", "log_q": -2.0},
            {"form": "random_walk", "steps": 0.05},
            {"form": "effort_deviations", "deviations": 0.3},
        ],
        selectivity=[{"age_50": 0.0, "ages_to_95": 0.1}],
    )
    table = {"year": [2006], "month": [1], "fishery": ["longline"], "effort": [10.0]}
    found = column(one(start, None, table=table), "at_age", "fishing_mortality", age=4)
    assert found == pytest.approx([2 * np.exp(-2 + 11 * 0.05)])


def test_a_conditioned_model_uses_its_regression_where_it_has_one():
    catches = small.records(["longline", "troll"], catch=3e3, effort=4.0)
    own = {"fisheries": ["troll"]}
    sections = {
        **small.TWO_REGIONS,
        "selectivity": [{"age_50": 0.0, "ages_to_95": 0.1}],
        "catchability": [
            {"form": "constant", "log_q": -2.0},
            {"form": "polynomial", "degree": 1, "coefficients": 0.5},
        ],
        "likelihood": [{"form": "effort", **own}],
    }
    table = {"year": [2006] * 2, "fishery": ["longline", "troll"], "effort": [8.0, 8.0]}
    start = assessment({"catches": catches}, **sections)
    found, doubled = (
        column(one(start, 1, **scenario), "at_age", "fishing_mortality", age=4)
        for scenario in ({"table": table}, {"effort": 2})
    )
    trend = np.arange(6) - 2.5
    assert found == pytest.approx([doubled[0], 2 * np.exp(-2 + 0.5 * 2.5 / np.linalg.norm(trend))])


def test_multipliers_scale_the_base_years():
    catches = small.records(catch=[1e3, 2e3, 3e3, 5e3, 7e3, 4e3], effort=[1.0, 1, 1, 2, 6, 1])
    start, base = assessment({"catches": catches}), {"base_years": [2003, 2004]}
    assert column(one(start, catch=1.5, **base), "catches") == pytest.approx([9e3] * 3)
    model = small.model({"catches": catches}, recruitment=start.spec.recruitment)
    past = model.state(model.layout.start).fishing_mortality()[3:5, 0].mean(0).detach().numpy()
    table = {"year": [2006], "fishery": ["longline"], "effort": [2.0]}  # half of their mean
    for scenario in ({"effort": 0.5}, {"table": table}):
        found = column(one(start, 1, **scenario, **base), "at_age", "fishing_mortality")
        assert found == pytest.approx(past / 2)


def test_a_year_s_total_is_spread_as_in_the_base_years():
    catches = small.records(["longline", "troll"], months=(1, 7), catch=[100.0, 300] * 12)
    start = assessment({"catches": catches}, **small.TWO_REGIONS)
    table = {"year": [2006, 2007], "fishery": ["troll"] * 2, "catch": [800, 40]}
    result = one(start, None, table=table, catch={"longline": 2})
    assert column(result, "catches", fishery="troll") == pytest.approx([200, 600, 10, 30])
    assert column(result, "catches", fishery="longline") == pytest.approx([200, 600] * 2)
    with pytest.warns(mt.InputWarning, match="no rows for longline"):
        assert set(column(one(start, None, table=table), "catches", "fishery")) == {"troll"}


def test_a_catch_that_the_stock_cannot_bear_is_capped_and_reported():
    with pytest.warns(mt.InputWarning, match="from 2006 .* longline, which is capped"):
        result = one(assessment(), catch=1000, largest_f=1.5)
    assert column(result, "at_age", "fishing_mortality").max() == pytest.approx(1.5)
    assert (column(result, "catches") < column(result, "catches", "wanted") / 10).all()
    assert result.summary["scenarios"]["only"]["capped"] == [
        {"fishery": "longline", "first_year": 2006, "probability": 1.0}
    ]


def test_each_catch_is_taken_or_is_at_its_cap():
    random = torch.Generator().manual_seed(1)

    def uniform(*shape):
        return torch.rand(shape, generator=random, dtype=torch.float64)

    numbers, known, pattern, unit = (
        uniform(2000, 8),
        uniform(2000, 8),
        uniform(5, 8) ** 3,
        uniform(5, 8),
    )
    catch = uniform(2000, 5) ** 2 * uniform(2000, 1) * (uniform(2000, 5) > 0.1)
    largest = 3 / pattern.amax(1)
    factor = CatchEquations(numbers, known, pattern, pattern * unit, np.inf).solve(
        catch, largest, True
    )
    total = known + factor @ pattern
    taken = factor * ((numbers * (1 - (-total).exp()) / total) @ (pattern * unit).T)
    capped = factor == largest
    assert 0.1 < capped.double().mean() < 0.9
    assert taken[~capped].numpy() == pytest.approx(catch[~capped].numpy(), rel=1e-9)
    assert (taken[capped] <= catch[capped]).all()


@pytest.mark.parametrize("sections", [{}, {"stocks": small.SEXES}, {"time": {"steps_per_year": 2}}])
def test_fishing_at_f_msy_settles_at_msy(sections):
    months = (1, 7) if "time" in sections else (1,)
    recruitment = small.recruitment(
        deviations={"value": np.resize([0.3, -0.2, -0.1], 6 * len(months) - 1)}
    )
    fit = mt.evaluate(
        assessment(
            {"catches": small.records(months=months, catch=6e3)},
            recruitment=recruitment,
            **CURVE,
            **sections,
        )
    )
    close = 1e-4 if len(months) > 1 else 1e-7  # each season keeps its own mean F
    best = {name: found["estimate"] for name, found in fit.quantities.items()}
    result = one(fit, 150, effort=best["f_multiplier"], seasonal_recruitment=False)
    last = {
        name: column(result, "status", quantity=name, year=2155)[0]
        for name in ("catch", "sb_sbmsy", "f_fmsy")
    }
    assert last == pytest.approx(
        {"catch": best["msy_per_year"], "sb_sbmsy": 1, "f_fmsy": 1}, rel=close
    )


def rows(**columns):
    return {"table": pa.table({"year": [2006], "fishery": ["longline"], **columns})}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"catch": 1, "effort": 1}, "cannot both apply"),
        ({"effort": -1}, "0 or more"),
        ({"efort": 1}, "did you mean 'effort'"),
        ({"catch": {"seine": 1}}, "unknown fishery 'seine'"),
        ({"catch": {"longline": 1}, "effort": {1: 2}}, "longline is set twice"),
        ({"base_years": [1990, 2003]}, "within 2000-2005"),
        ({"recruitment": "curve"}, "no stock-recruit curve"),
        (rows(catch=[1.0], effort=[1.0]), "row 1: give a catch or an effort"),
        (rows(catch=[1.0], year=[2005]), "not after the last fitted step, 2005"),
        (rows(catch=[1.0]), "the table ends in 2006, short of the 3 years"),
        (rows(catch=[1.0, 2], year=[2008] * 2, fishery=[1, 1]), "row 2: a second row"),
        (rows(effort=[1.0], year=[2008], month=[1]), "no effort in the base years"),
    ],
)
def test_refusals(scenario, message):
    with pytest.raises(mt.InputError, match=message):
        one(assessment({"catches": small.records(catch=3e3)}), **scenario)
