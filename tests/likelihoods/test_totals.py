"""Indices, total catches, and the penalties that belong to no process."""

import numpy as np
import pyarrow as pa
import pytest

import small
from mfcl_torch.errors import ModelError

INDEX = np.array([2.0, 1.7, 1.9, 1.2, 1.4, 0.9])


def abundance(state, tonnes=False):
    """[year] selected fish, half way through the year."""
    survival = np.exp(-(small.M + state.fishing_mortality()[:6, 0].numpy()) / 2)
    selected = (state.selectivity()[0, 0] * state.numbers[:, 0, 0]).numpy() * survival
    return selected @ (state.step_weight[0, 0].numpy() if tonnes else np.ones(5))


def lognormal(residuals, variance):
    return np.sum(np.log(variance) + (residuals - residuals.mean()) ** 2 / variance) / 2


@pytest.mark.parametrize(("unit", "power"), [("numbers", None), ("tonnes", None), ("numbers", 0.5)])
def test_an_index(unit, power):
    state = small.state(
        {"catches": small.records(catch=100.0), "indices": small.records(index=INDEX)},
        fisheries=[{"name": "longline", "unit": unit}],
        likelihood=[{"form": "index", "sd": 0.1, "power": power}],
    )
    residuals = np.log(INDEX / abundance(state, unit == "tonnes") ** (power or 1))
    assert small.terms(state)["indices"] == pytest.approx(lognormal(residuals, 0.01))


@pytest.mark.parametrize(("by_record", "factor"), [(True, [0.5, 1.5, 1, 1, 1]), (False, [1] * 5)])
def test_variance_by_record_leaves_out_missing_values(by_record, factor):
    indices = small.records(index=[*INDEX[:5], None], relative_variance=[1, 3, 2, 2, 2, 50])
    state = small.state(
        {"indices": indices}, likelihood=[{"form": "index", "by_record": by_record}]
    )
    expected = lognormal(np.log(INDEX / abundance(state))[:5], 0.04 * np.array(factor))
    assert small.terms(state)["indices"] == pytest.approx(expected)


@pytest.mark.parametrize("grouped", [False, True])
def test_grouped_indices_have_one_catchability(grouped):
    surveys = pa.concat_tables(
        [small.records(["a"], index=INDEX), small.records(["b"], index=3 * INDEX)]
    )
    state = small.state(
        {"catches": small.records(catch=3e3), "indices": surveys},
        fisheries=["longline", "a", "b"],
        likelihood=[{"form": "index", "groups": [1, 1] if grouped else None}],
    )
    residuals = np.log(INDEX / abundance(state))
    both = np.concatenate([residuals, residuals + np.log(3) * grouped])
    assert small.terms(state)["indices"] == pytest.approx(lognormal(both, 0.04))


@pytest.mark.parametrize("unit", ["numbers", "tonnes"])
def test_total_catches_pooled_over_the_sexes(unit):
    catch = np.array([900, 0, np.nan, 40, 2000, 700])
    state = small.state(
        {"catches": small.records(catch=catch, effort=1.0)},
        stocks=small.SEXES,
        fisheries=[{"name": "longline", "unit": unit}],
        catch={"method": "errors"},
    )
    per_fish = state.step_weight if unit == "tonnes" else 1
    predicted = (state.catch_at_age() * per_fish).sum((1, 2)).numpy()
    expected = 200 * np.nansum(np.log((1 + predicted) / (1 + catch)) ** 2)
    assert small.terms(state)["catches"] == pytest.approx(expected, rel=1e-5)


def test_the_penalty_on_mean_natural_mortality():
    term = {"form": "mean_mortality", "target": 0.2, "weight": 4, "first_age": 2, "last_age": 3}
    state = small.state(natural_mortality={"form": "lorenzen", "log_rate": -1}, likelihood=[term])
    mean = np.mean(np.exp(-1) * 100 / small.mean_length([1, 2]))
    assert small.terms(state)["mean_mortality"] == pytest.approx(4 * np.log(mean / 0.2) ** 2)


@pytest.mark.parametrize(("limit", "binds"), [(0.01, True), (5, False), (0, False)])
def test_the_penalty_on_large_fishing_mortality(limit, binds):
    state = small.state(likelihood=[{"form": "largest_fishing_mortality", "limit": limit}])
    x = np.log(state.fishing_mortality().numpy() / (limit or 1e9)).clip(min=0)
    expected = 1000 * np.sum(x**2) + 10_000 * np.sum((x - 0.01).clip(min=0) ** 2)
    assert (expected > 0) == binds
    assert small.terms(state)["largest_fishing_mortality"] == pytest.approx(expected)


def test_what_a_legacy_run_leaves_over():
    term = {"form": "leftover", "constant": 1.5, "idle_count": 2, "idle": {"value": [1, 2]}}
    assert small.terms(small.state(likelihood=[term]))["leftover"] == 1.5 + 1 + 4


@pytest.mark.parametrize(
    ("index", "term", "message"),
    [
        (None, {"form": "index"}, "there is no index for this term to fit"),
        (None, {"form": "index", "fisheries": [1]}, "fishery longline has no index"),
        ([1, 0, 1, 1, 1, 1], {"form": "index"}, "the index of longline 2001-01, and its variance"),
        (1.0, {"form": "index", "sd": 0}, "must be above 0"),
        (None, {"form": "catch"}, "catches are fitted only when"),
        (None, {"form": "mean_mortality", "target": 0, "weight": 1}, "needs a target above 0"),
        (None, {"form": "mean_mortality", "target": [1, 2], "weight": 1}, "one for each stock"),
    ],
)
def test_errors(index, term, message):
    tables = {} if index is None else {"indices": small.records(index=index)}
    with pytest.raises(ModelError, match=message):
        small.model(tables, likelihood=[term])
