"""What format 2 does in place of each oddity, against arithmetic written out."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import mfcl_torch as mt
import small

PLAIN = {"format_version": 2}
MULTINOMIAL = {"likelihood": [{"form": "multinomial"}]}


def fitted(state, table):
    term, p = state.terms_fitting(table)[0]
    return term.fitted(p, state)


def test_an_index_sees_the_fish_that_have_lived_until_its_date():
    tables = {
        "catches": small.records(catch=0.0),
        "indices": small.records(months=[1, 4, 12], index=1.0),
    }
    predicted = fitted(small.state(tables, **PLAIN), "indices")["predicted"][:3]
    assert_allclose(predicted / predicted[0], np.exp(-small.M * np.array([0, 3, 11]) / 12))


def test_a_row_with_no_month_starts_its_model_year():
    undated = {"catches": small.records(catch=3000.0).drop_columns("month")}
    model = small.model(undated, time={"first_month": 7}, **PLAIN)
    assert model.data.timeline.year.tolist() == list(small.YEARS)
    assert set(model.data.incidents.month) == {7}


def test_the_catch_is_weighed_as_it_is_selected():
    state = small.state(
        fisheries=[{"name": "longline", "unit": "tonnes"}],
        tables={"catches": small.records(catch=20.0)},
        length_bins={"first": 10, "width": 1, "count": 130},
        selectivity=[{"form": "length_logistic", "length_50": 75.0, "length_to_95": 8.0}],
        **PLAIN,
    )
    length = np.linspace(5, 150, 5000)
    caught = norm.pdf(length, small.mean_length(np.arange(5))[:, None], 6)
    caught /= 1 + 19 ** (-(length - 75) / 8)
    assert_allclose(state.weight()[0, 0], 1e-8 * caught @ length**3 / caught.sum(1), rtol=2e-3)
    assert_allclose((state.catch_at_age() * state.weight()).sum((1, 2)), 20)


@pytest.mark.parametrize("own_to_the_fishery", [False, True])
def test_unequal_bins_hold_the_tails(own_to_the_fishery):
    edges = np.array([50.0, 60, 80, 90])
    bins = {"length_bins": {"lower_edges": edges.tolist()}}
    sections = {"fisheries": [{"name": "longline", **bins}]} if own_to_the_fishery else bins
    lengths = small.sample([1, 2, 4, 8, 16, 32], edges=np.array([25.0, 55, 60, 79, 80, 125]))
    state = small.state({"lengths": lengths}, **sections, **PLAIN, **MULTINOMIAL)
    found, caught = fitted(state, "lengths"), state.catch_at_age()[2, 0].numpy()
    below = norm.cdf(np.r_[-np.inf, edges[1:], np.inf], small.mean_length(np.arange(5))[:, None], 6)
    predicted, counts = caught @ np.diff(below) / caught.sum(), np.array([3, 12, 16, 32])
    assert_allclose(found["length"], edges)
    assert_allclose(found["observed"], counts / 63)
    assert_allclose(found["predicted"], predicted)
    assert small.terms(state)["lengths"] == pytest.approx(counts @ np.log(counts / 63 / predicted))


@pytest.mark.parametrize("form", ["robust_normal", "dirichlet_multinomial"])
def test_a_fisherys_own_bins_are_as_the_models(form):
    bins = {"length_bins": {"first": 40, "width": 20, "count": 4}}
    tables, terms = {"lengths": small.sample([0, 1, 5, 9, 7, 4, 8, 2, 1])}, [{"form": form}]
    own = small.state(tables, fisheries=[{"name": "longline", **bins}], likelihood=terms, **PLAIN)
    common = small.state(tables, likelihood=terms, **bins, **PLAIN)
    assert small.terms(own) == pytest.approx(small.terms(common))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"length_bins": {"lower_edges": [20, 20]}}, "must rise"),
        ({"length_bins": {"lower_edges": [20, 30], "width": 5}}, "or else lower_edges"),
        (
            {"fisheries": [{"name": "a", "length_bins": {"lower_edges": [20, 35]}}]},
            "must be an edge",
        ),
        ({"recruitment": {"sd": 0.5, "size_weight": 3}}, "sd takes the place of size_weight"),
        ({"recruitment": {"sd": 0.5}, "format_version": 1}, "sd needs format_version = 2"),
        ({"oddities": {}, "format_version": 1}, "only from format_version = 2"),
    ],
)
def test_settings_that_conflict_are_refused(sections, message):
    with pytest.raises(mt.InputError, match=message):
        mt.evaluate(
            mt.Assessment(small.settings(**PLAIN | sections), {"catches": small.records(catch=1.0)})
        )


def test_a_samples_size_is_as_its_columns_give_it():
    def size(**columns):
        tables = {"lengths": small.sample([0.25, 0.5, 0.25], **columns)}
        return fitted(small.state(tables, **PLAIN), "lengths")["effective_size"][0]

    assert [size(sample_size=600), size(effective_size=5000)] == pytest.approx([60, 5000])
    rows = small.sample([1, 2]).append_column("sample_size", [[10.0, 20.0]])
    with pytest.raises(mt.InputError, match="row 1: sample_size differs"):
        small.model({"lengths": rows})


def test_an_index_record_has_its_own_sd_and_none_is_rescaled():
    own, relative = [0.05, None, None, 0.4, None, None], [1, 1, 100, 1, 4, 1]
    index = small.records(index=[1.0, 2, 3, 2, 1, 2], sd=own, relative_variance=relative)
    found = fitted(small.state({"indices": index}, **PLAIN), "indices")
    sd = np.array([0.05, 0.2, 2, 0.4, 0.4, 0.2])
    assert_allclose(found["sd"], sd)
    assert np.log(found["observed"] / found["predicted"]) @ sd**-2 == pytest.approx(0, abs=1e-8)


def test_a_small_catch_is_lognormal_with_no_offset():
    catches = small.records(
        catch=[0.02, 0.03, 0, 0.01, 0.02, 0.05], effort=1.0, sd=[0.1] + [None] * 5
    )
    state = small.state({"catches": catches}, catch={"method": "errors"}, **PLAIN)
    predicted, observed = state.catch_by_record(), catches["catch"].to_numpy()
    assert predicted[2] == 0
    squares = np.log(predicted[observed > 0] / observed[observed > 0]) ** 2
    assert small.terms(state)["catches"] == pytest.approx(squares @ [50, 200, 200, 200, 200])


DEVIATIONS = np.array([0.3, -0.2, 0.1, -0.4, 0.2])


def test_recruitment_is_penalised_once_by_its_sd():
    recruitment = small.recruitment(deviations={"value": DEVIATIONS}, sd=0.5)
    alone = small.terms(small.state(recruitment=recruitment, **PLAIN))
    assert alone["recruitment_deviations"] == pytest.approx(2 * DEVIATIONS @ DEVIATIONS)

    curve = {"scale": 0.1, "steepness": 0.8, "first_point": 3}
    state = small.state(recruitment=recruitment, stock_recruit=curve, **PLAIN)
    spawners, recruits = state.spawning_biomass[:, 0].numpy(), state.recruits[:, 0, 0].numpy()
    b = 0.1 * spawners[0]
    expected = (
        16 * b / state.curves[0].anchors.spawners_per_recruit.item() * spawners / (b + spawners)
    )
    terms = small.terms(state)
    assert terms["stock_recruit"] == pytest.approx(
        2 * (np.log(recruits[3:] / expected[2:5]) ** 2).sum()
    )
    assert terms["recruitment_deviations"] == pytest.approx(2 * DEVIATIONS[:2] @ DEVIATIONS[:2])


def test_seasons_and_covariates_are_not_penalised():
    tables = {
        "catches": small.records(months=[1, 7], catch=100.0),
        "covariates": small.covariate(np.arange(6)),
    }

    def residuals(pattern, effect):
        deviations = {"value": np.resize([pattern, -pattern], 11)}
        recruitment = small.recruitment(
            deviations=deviations, covariate="sst", covariate_effect=effect
        )
        curve = {"steepness": 0.9999, "scale": 2.5e-5}  # level, whatever the spawners
        sections = {
            "time": {"steps_per_year": 2},
            "recruitment": recruitment,
            "stock_recruit": curve,
        }
        return small.state(tables, **sections, **PLAIN).curves[0].residuals

    assert residuals(1.0, 0.3).std() < 1e-4


def test_a_fish_older_than_its_stocks_last_class_is_in_it():
    stocks = [{"species": "tuna"}, {"species": "mackerel", "ages": 3}]
    aged = [small.sample([1], stocks=name, age=age) for name, age in (("tuna", 9), ("mackerel", 4))]
    model = small.model({"ages": pa.concat_tables(aged)}, stocks=stocks, **PLAIN)
    assert sorted(model.data.aged.age + 1) == [3, 5]


def test_tails_leave_a_midpoint_key_as_it_is_where_there_are_none():
    sections = {"growth": small.GROWTH | {"binning": "midpoint"}}
    sections["length_bins"] = {"first": 0, "width": 2, "count": 80}
    old, new = (small.state(format_version=n, **sections).size_key("lengths") for n in (1, 2))
    assert_allclose(new, old, rtol=0.01, atol=1e-9)


def test_effort_that_caught_nothing_leaves_the_scale_of_effort_alone():
    effort = np.array([1.0, 2, 3, 2, 2, 50])
    model = small.model({"catches": small.records(catch=[9.0] * 5 + [0.0], effort=effort)}, **PLAIN)
    assert_allclose(model.data.relative_effort[:, 0], effort / 2)
