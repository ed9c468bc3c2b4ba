import numpy as np
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
import small
from mfcl_torch import InputError, diagnostics
from mfcl_torch.diagnostics import targets
from mfcl_torch.model import Model


def column(table, name, **equal):
    for key, value in equal.items():
        table = table.filter(pc.field(key).is_null() if value is None else pc.field(key) == value)
    return table[name].to_numpy()


def test_a_parameter_curves_as_its_standard_error_says(demo):
    (row,) = demo.tables["parameters"].filter(pc.field("label") == "growth.rate").to_pylist()
    found = diagnostics.profile(demo, target="growth.rate", points=2, workers=1)
    table = found.tables["profile"]
    total = column(table, "change", component="total")
    np.testing.assert_allclose(total, [4.5, 0, 4.5], rtol=0.05)
    limits = (found.summary["lower"], found.summary["upper"])
    assert limits == pytest.approx((row["lower"], row["upper"]), abs=0.05 * row["se"])
    parts = column(table, "change", fishery=None, run=table["run"][0])
    assert parts[1:].sum() == pytest.approx(total[0])
    lengths = column(table, "change", component="lengths", run=table["run"][0])
    assert lengths[1:].sum() == pytest.approx(lengths[0])


def test_a_constraint_gives_what_fixing_the_parameter_gives(demo):
    def rate(state):
        return state.values["growth"][0].rate

    fixed, held = (
        diagnostics.profile(demo, target=target, values=0.28, workers=1).tables["profile"]
        for target in ("growth.rate", rate)
    )
    np.testing.assert_allclose(held["change"], fixed["change"], atol=5e-3)


@pytest.mark.parametrize("name", ["msy", "f_fmsy", "sb_sbf0", "sb_f0"])
def test_a_quantity_reaches_its_value(demo, name):
    own = demo.quantities.get(f"{name}_joint", demo.quantities[name])
    value = own["estimate"] + own["se"] / 10
    found = diagnostics.profile(demo, target=name, values=[value], workers=1)
    assert column(found.tables["quantities"], "estimate", quantity=name)[1] == pytest.approx(
        value, 2e-5
    )
    rise = column(found.tables["profile"], "change", component="total")[1]
    if name != "sb_f0":  # whose standard error takes the stock-recruit curve as known
        assert rise == pytest.approx(0.1**2 / 2, rel=0.1)


def test_a_series_is_held_in_one_year(demo):
    found = diagnostics.profile(demo, target="biomass", year=2010, values=3e5, workers=1)
    reached = column(
        found.tables["series"], "estimate", run="at-300000", quantity="biomass", year=2010
    )
    assert reached == pytest.approx([3e5], rel=2e-5)


def test_shared_elements_are_fixed_together():
    model = small.mixed()
    prefix = "selectivity[longline].age_50"
    element = targets.find_element(model, f"{prefix}[stock=tuna male]")
    held = Model(element.fixed_at(model, 3.0), model.data.tables).layout.blocks[prefix]
    assert held.value.ravel().tolist() == [3.0, 3.0, 2.5]
    assert held.estimated.ravel().tolist() == [False, False, True]
    with pytest.raises(InputError, match="several values"):
        targets.find_element(model, prefix)
    fit = mt.evaluate(mt.Assessment(model.spec, model.data.tables))
    with pytest.raises(InputError, match="name the stock"):
        targets.find_quantity(fit, model, "sb_recent", None, None)
    quantity = targets.find_quantity(fit, model, "sb_recent", "marlin", None)
    expected = fit.summary["quantities_by_stock"]["marlin"]["sb_recent"]["estimate"]
    assert quantity(model.state(model.layout.start)).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target": "growth.rat"}, "did you mean 'growth.rate'"),
        ({"target": "stock_recruit.steepness", "values": [0.8, 1.2]}, "outside the bounds"),
        ({"target": "msy", "values": [-1]}, "above 0"),
        ({"target": "msy", "year": 2000}, "unknown series"),
        ({"year": 1900}, "not within"),
        ({"target": "growth.rate", "year": 2000}, "apply only"),
        ({"values": [1e5], "points": 3}, "either"),
        ({"lower": 2, "upper": 1}, "below upper"),
        ({"target": lambda state: state.spawning_biomass}, "one number"),
    ],
)
def test_bad_targets(demo, settings, message):
    with pytest.raises(InputError, match=message):
        diagnostics.profile(demo, **settings)
