"""What must hold of the model as a whole."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.fitting.start import is_cold, rescaled
from mfcl_torch.model import Model

ALBACORE = {"species": "albacore"}
BIGEYE = {"species": "bigeye", "ages": 4}
OWN = {  # last length, M, catch
    "albacore": (100.0, 0.3, 3000.0),
    "bigeye": (115.0, 0.45, 5000.0),
}


def objective(model):
    return small.gradient(model, model.layout.start)[0]


def unlinked(stocks, method):
    """Species that share their fisheries, and have their own parameters and data."""
    names = [stock["species"] for stock in stocks]
    lengths, rates, catches = zip(*(OWN[name] for name in names), strict=True)
    tables = {
        "catches": [
            small.records(["longline", "troll"], catch=catch, effort=1.0, stocks=name)
            for name, catch in zip(names, catches, strict=True)
        ],
        "lengths": [small.sample([1, 4, len(name), 9, 20, 7], stocks=name) for name in names],
        "indices": [small.records(index=np.arange(6) + len(name), stocks=name) for name in names],
        "ages": [small.sample([2, 1], edges=[50, 60], age=2, stocks=name) for name in names],
    }
    return small.model(
        {name: pa.concat_tables(parts) for name, parts in tables.items()},
        stocks=stocks,
        catch={"method": method},
        growth=small.GROWTH | {"last_length": lengths},
        maturity={"form": "logistic", "length_50": 70, "length_to_95": 15},
        natural_mortality={"rate": rates},
        recruitment=small.recruitment(deviations=[0.3, -0.2, 0.5, -0.6, 0]),
        movement={"rate": [0.4, 0.1], "age_slope": 0.5},
        stock_recruit={},
        selectivity=[{"form": "spline", "values": {"value": [-2, 0, 0.5, 0.2]}}],
        **small.TWO_REGIONS,
    )


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_unlinked_species_give_the_sum_of_their_objectives_in_either_order(method):
    apart = sum(objective(unlinked([stock], method)) for stock in (ALBACORE, BIGEYE))
    for stocks in ([ALBACORE, BIGEYE], [BIGEYE, ALBACORE]):
        assert objective(unlinked(stocks, method)) == pytest.approx(apart, rel=1e-7)


def test_two_identical_sexes_are_the_one_sex_model():
    tables = {
        "lengths": small.sample([1, 4, 9, 20, 7]),
        "indices": small.records(index=range(1, 7)),
    }
    sections = {"movement": {}, "stock_recruit": {}, **small.TWO_REGIONS}
    one, two = (small.state(tables, stocks=stocks, **sections) for stocks in ([{}], small.SEXES))
    assert_allclose(two.biomass_by_region.sum(1), one.biomass_by_region[:, 0])
    assert small.terms(two) == pytest.approx(small.terms(one))


def test_the_order_of_the_rows_changes_nothing():
    model, random = small.mixed(), np.random.default_rng(0)
    shuffled = {name: t.take(random.permutation(len(t))) for name, t in model.data.tables.items()}
    assert objective(Model(model.spec, shuffled)) == pytest.approx(objective(model), rel=1e-12)


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_every_table_is_fitted_and_the_terms_add_up_to_the_objective(method):
    model = small.mixed(method)
    terms = small.terms(model.state(model.layout.start))
    assert {"lengths", "weights", "ages", "indices"} < terms.keys()
    assert ("catches" in terms) == (method == "errors")
    assert sum(terms.values()) == pytest.approx(objective(model), rel=1e-12)


def test_a_model_leaves_the_spec_that_it_was_given_as_it_was():
    spec = small.spec()
    before = spec.model_dump()
    Model(spec, {"catches": small.records(catch=1.0), "lengths": small.sample([1, 2])})
    assert spec.model_dump() == before


def test_a_model_with_nothing_to_estimate_still_has_an_objective():
    fixed = {"log_mean": 12, "deviations": [0.5, -0.5, 0, 0, 0]}
    state = small.state(recruitment=fixed, selectivity=[{"age_50": 3, "ages_to_95": 2}])
    assert state.model.layout.size == 0
    assert sum(small.terms(state).values()) == pytest.approx(0.5)


@pytest.mark.parametrize("method", ["conditioned", "errors"])
@pytest.mark.parametrize("log_mean", [5, 25])
def test_a_cold_start_is_brought_to_the_scale_of_the_catches(method, log_mean):
    model = small.model(catch={"method": method}, recruitment={"log_mean": {"value": log_mean}})
    assert is_cold(model)
    state = model.state(rescaled(model, model.layout.start))
    assert 0.01 < state.fishing_mortality().max() < 0.5
    assert state.catch_at_age().sum().item() == pytest.approx(6 * 3000, rel=0.01)


def test_a_model_with_recruitment_deviations_is_not_cold():
    assert not is_cold(small.model(recruitment={"deviations": {"value": [0.1, 0, 0, 0, 0]}}))
