"""The simulator against arithmetic, and its noise against what each likelihood assumes."""

from typing import ClassVar

import numpy as np
import pyarrow as pa
import pytest
import scipy.stats

import mfcl_torch as mt
import small
from mfcl_torch.model import Model
from mfcl_torch.plugins import Likelihood

MANY = range(1700, 2000)  # years, so that one data set has enough records to measure its noise
AGE = np.arange(1, 6)
SELECTED = 1 / (1 + 19.0 ** (-(AGE - 3) / 2))
UNFISHED = (
    small.RECRUITS * np.exp(-small.M * (AGE - 1)) / np.where(AGE < 5, 1, 1 - np.exp(-small.M))
)
KEY = np.diff(scipy.stats.norm.cdf(small.EDGES, small.mean_length(AGE - 1)[:, None], 6.0))
CONSTANT_Q = {"form": "constant", "log_q": {"value": np.log(0.2)}}


def assessment(years=small.YEARS, tables=None, **sections):
    """Nothing is caught, unless `tables` says so."""
    catches = small.records(years=years, catch=0.0, effort=1.0)
    return mt.Assessment(small.settings(**sections), {"catches": catches, **(tables or {})})


def by_effort(years, *effects, weight=200.0):
    return assessment(
        years,
        catch={"method": "errors"},
        catchability=[CONSTANT_Q, *effects],
        likelihood=[{"form": "catch", "weight": weight}],
    )


def of_mixed(method):
    model = small.mixed(method)
    return mt.Assessment(model.spec, model.data.tables)


def column(found, table, name):
    return found.tables[table][name].to_numpy()


def by_sample(found, table="lengths", size="length", classes=small.EDGES[:-1]):
    """[year, class]"""
    year = np.unique(column(found, table, "year"), return_inverse=True)[1]
    counts = np.zeros((year.max() + 1, len(classes)))
    place = np.searchsorted(classes, column(found, table, size))
    np.add.at(counts, (year, place), column(found, table, "count"))
    return counts


def state(found):
    model = Model(found.spec, found.tables)
    return model.state(model.layout.start)


def assert_normal(values, sd):
    assert scipy.stats.kstest(values / sd, "norm").pvalue > 0.001
    assert values.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * len(values)))


def caught_shares():
    """[age, bin] of a sample from the unfished stock."""
    joint = (UNFISHED * SELECTED)[:, None] * KEY
    return joint / joint.sum()


def test_the_expected_catch_is_baranov_and_its_error_lognormal():
    made = mt.simulate(by_effort(MANY, weight=50.0), seed=1)
    fishing = 0.2 * SELECTED
    first = UNFISHED @ (fishing / (fishing + small.M) * -np.expm1(-fishing - small.M))
    true, seen = (column(found, "catches", "catch") for found in (made.truth, made))
    assert true[0] == pytest.approx(first, rel=1e-6)
    assert_normal(np.log1p(seen) - np.log1p(true), 0.1)


def test_a_conditioned_catch_stays_as_it_is():
    source = of_mixed("conditioned")
    assert mt.simulate(source, seed=1).tables["catches"] == source.tables["catches"]


def test_an_index_follows_abundance_with_the_error_of_its_record():
    relative = np.resize([0.4, 1.6], len(MANY))
    tables = {"indices": small.records(years=MANY, index=5.0, relative_variance=relative)}
    source = assessment(MANY, tables, likelihood=[{"form": "index", "sd": 0.3}])
    made = mt.simulate(source, seed=1, redraw="recruitment")
    true, seen = (np.log(column(found, "indices", "index")) for found in (made.truth, made))
    abundance = np.log(state(made.truth).numbers[:, 0, 0].numpy() @ SELECTED)
    assert true == pytest.approx(abundance - abundance.mean() + np.log(5))
    for half in (0, 1):
        assert_normal((seen - true)[half::2], 0.3 * np.sqrt(relative[half]))


@pytest.mark.parametrize(("sample_size", "fish"), [("effective", 50), ("measured", 2000)])
def test_lengths_are_as_noisy_as_their_sample_size(sample_size, fish):
    """The effective size is the first 1000 fish over the divisor."""
    tables = {"lengths": small.records(years=MANY, length=20.0, count=2000.0)}
    source = assessment(MANY, tables, likelihood=[{"form": "robust_normal", "divisor": 20}])
    made, shares = mt.simulate(source, seed=1, sample_size=sample_size), caught_shares().sum(0)
    assert by_sample(made.truth)[0] / 2000 == pytest.approx(shares, abs=1e-9)
    assert (by_sample(made).sum(axis=1) == 2000).all()
    common = shares > 0.05
    scaled = ((by_sample(made) / 2000 - shares) ** 2 / (shares * (1 - shares)))[:, common]
    assert scaled.mean() == pytest.approx(1 / fish, rel=0.15)


def test_dirichlet_multinomial_samples_have_its_concentration():
    """The design fills two bins, and the term trims the others; the new samples use them all."""
    halves = [small.records(years=MANY, length=length, count=40.0) for length in (60.0, 70.0)]
    term = {"form": "dirichlet_multinomial", "log_concentration": np.log(200), "fewest_bins": 2}
    source = assessment(MANY, {"lengths": pa.concat_tables(halves)}, likelihood=[term])
    counts, shares = by_sample(mt.simulate(source, seed=1)), caught_shares().sum(0)
    assert counts.sum(axis=1) == pytest.approx(80)
    scaled = ((counts / 80 - shares) ** 2 / (shares * (1 - shares)))[:, shares > 0.05]
    assert scaled.mean() == pytest.approx((1000 + 200) / (1000 * 201), rel=0.15)


def test_weights_follow_the_lengths_that_make_them():
    edges = np.arange(0.0, 25, 4)
    tables = {"weights": small.sample([100], "weight", edges)}
    source = assessment(tables=tables, weight_bins={"first": 0, "width": 4, "count": 6})
    found = by_sample(mt.simulate(source, seed=1).truth, "weights", "weight", edges[:-1])[0]
    below = scipy.stats.norm.cdf(np.cbrt(edges / 1e-5), small.mean_length(AGE - 1)[:, None], 6.0)
    expected = (UNFISHED * SELECTED) @ np.diff(below)
    assert found == pytest.approx(100 * expected / expected.sum(), abs=1e-6)


@pytest.mark.parametrize(("weight", "fish"), [(1.0, 40), (0.25, 10)])
def test_ages_are_drawn_given_the_lengths_of_the_design(weight, fish):
    tables = {"ages": small.records(years=MANY, length=85.0, age=1, count=40, sample_weight=weight)}
    made = mt.simulate(assessment(MANY, tables), seed=1)
    shares = caught_shares()[:, 6] / caught_shares()[:, 6].sum()
    true, seen = (by_sample(found, "ages", "age", AGE) / 40 for found in (made.truth, made))
    assert true[0] == pytest.approx(shares, abs=1e-8)
    assert set(column(made, "ages", "length")) == {80}
    assert set(column(made, "ages", "sample_weight")) == {weight}
    assert seen[:, 2].var() == pytest.approx(shares[2] * (1 - shares[2]) / fish, rel=0.3)


def test_aged_fish_of_an_impossible_length_are_left_out_with_a_warning():
    tables = {"ages": small.sample([3, 0, 0, 0, 0, 0, 8], age=2)}
    growth = small.GROWTH | {"first_length": 60.0, "binning": "midpoint"}
    with pytest.warns(mt.InputWarning, match="no fish for 3 of those in the age samples"):
        made = mt.simulate(assessment(tables=tables, growth=growth), seed=1)
    assert column(made, "ages", "count").sum() == 8


def test_samples_that_the_likelihood_cuts_or_leaves_out_are_simulated_whole():
    lengths = pa.concat_tables(
        [
            small.sample([0, 0, 0, 0, 400, 600], year=2001),
            small.sample([5], year=2002),
            small.sample([300], year=2003, fishery="troll"),
        ]
    )
    term = {"fisheries": ["longline"], "tail_share": 0.01, "smallest_sample": 50}
    source = assessment(
        tables={"catches": small.records(["longline", "troll"], catch=0.0), "lengths": lengths},
        fisheries=["longline", "troll"],
        likelihood=[{"form": "robust_normal", **term}],
    )
    made = mt.simulate(source, seed=1)
    assert by_sample(made.truth) == pytest.approx(np.outer([1000, 5, 300], caught_shares().sum(0)))
    assert made.spec.likelihood[0].tail_share == 0.01


def test_effort_gets_the_error_and_fishing_mortality_stays_true():
    source = by_effort(MANY, {"form": "effort_deviations", "weight": 8.0, "tail": "none"})
    made = mt.simulate(source, seed=1)
    assert (column(made.truth, "catches", "effort") == 1).all()
    assert_normal(np.log(column(made, "catches", "effort")), 0.25)
    assert state(made).numbers.numpy() == pytest.approx(state(source).numbers.numpy())


@pytest.mark.parametrize(
    "effects",
    [
        [{"form": "effort_deviations"}, {"form": "effort_power"}],
        [{"form": "effort_deviations", "weight": 0.001}],
        [{"form": "effort_deviations", "deviations": 0.0}],
    ],
    ids=["a covariate", "no real penalty", "fixed deviations"],
)
def test_effort_with_no_error_model_stays_as_it_is(effects):
    made = mt.simulate(by_effort(small.YEARS, *effects), seed=1)
    assert (column(made, "catches", "effort") == 1).all()


def test_gaps_stay_gaps():
    catch, effort = [1.0, None, 1, 1, 1, 1], [1.0, 2, None, 1, 0, 3]
    tables = {
        "catches": small.records(catch=catch, effort=effort),
        "indices": small.records(index=[1.0, 1, 1, None, 1, 1]),
    }
    made = mt.simulate(assessment(tables=tables, catch={"method": "errors"}), seed=1)
    for table, name, row in (
        ("catches", "catch", 1),
        ("catches", "effort", 2),
        ("indices", "index", 3),
    ):
        assert np.flatnonzero(np.isnan(column(made, table, name))).tolist() == [row]
    assert column(made, "catches", "effort")[[1, 4]].tolist() == [2, 0]


@pytest.mark.parametrize(
    ("sections", "options", "sd"),
    [
        ({"recruitment": small.recruitment(size_weight=2.0)}, {}, 0.5),
        (
            {"recruitment": small.recruitment(size_weight=2.0), "stock_recruit": {"weight": 6}},
            {},
            0.25,
        ),
        ({"recruitment": small.recruitment(size_weight=0.0)}, {"recruitment_sd": 0.7}, 0.7),
    ],
)
def test_redrawn_recruitment_has_the_spread_of_its_penalties(sections, options, sd):
    made = mt.simulate(assessment(MANY, **sections), seed=1, redraw="recruitment", **options)
    assert_normal(np.log(state(made.truth).recruits[1:, 0, 0].numpy() / small.RECRUITS), sd)


def test_a_penalty_on_steps_makes_redrawn_recruitment_a_walk():
    walk = small.recruitment(size_weight=0.01, step_weight=50.0)
    made = mt.simulate(assessment(MANY, recruitment=walk), seed=1, redraw="recruitment")
    assert_normal(np.diff(made.truth.spec.recruitment.deviations.value[0]), 0.1)


def test_regional_deviations_are_redrawn_unless_their_penalty_is_too_weak():
    def regional(weight):
        keys = {"region_deviations": {}, "region_deviation_weight": weight}
        keys["region_deviations_keep"] = "log_mean"
        tables = {"catches": small.records(["longline", "troll"], MANY, catch=0.0)}
        source = assessment(
            MANY, tables, **small.TWO_REGIONS, recruitment=small.recruitment(**keys)
        )
        truth = mt.simulate(source, seed=1, redraw="recruitment").truth
        return state(truth).recruits[:-1, 0].log().diff()[:, 0].numpy()

    assert_normal(regional(4.0), np.sqrt(2 / (2 * 4.0)))
    with pytest.warns(mt.InputWarning, match="region_deviations is too weak to draw from"):
        assert regional(1e-4) == pytest.approx(0)


def test_the_other_processes_are_redrawn_from_their_penalties():
    effects = {"form": "effort_deviations", "weight": 2.0, "tail": "none"}, {"form": "random_walk"}
    source = by_effort(MANY, *effects)
    growth = small.GROWTH | {"cohort_deviations": {"prior": {"sd": 0.3}}}
    source = mt.Assessment(dict(source.spec) | {"growth": growth}, source.tables)
    made = mt.simulate(source, seed=1, redraw=["effort", "catchability", "growth"])
    spec = made.truth.spec
    assert_normal(spec.catchability[1].deviations.value[0], 0.5)
    assert_normal(spec.catchability[2].steps.value[0], 0.1)
    assert_normal(spec.growth.cohort_deviations.value[0], 0.3)
    assert (column(made, "catches", "effort") == 1).all()


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_pooled_data_keep_their_design_and_the_truth_fits_them_exactly(method):
    source = of_mixed(method)
    before = source.spec.model_dump_json()
    made = mt.simulate(source, seed=1, redraw="recruitment")
    assert source.spec.model_dump_json() == before
    old, new, true = (state(found) for found in (source, made, made.truth))
    for name in ("lengths", "weights"):
        ours, theirs = (
            sorted(zip(s.incident, map(tuple, s.stocks), s.counts.sum(axis=1), strict=True))
            for s in (getattr(new.data, name), getattr(old.data, name))
        )
        assert ours == theirs
    assert new.numbers.numpy() == pytest.approx(true.numbers.numpy())
    assert (true.recruits[:, 0] == true.recruits[:, 1]).all()
    for prefix, term in true.model.forms.items():
        if term.kind == "likelihood" and term.fits != "catches":
            fitted = term.fitted(true.values[prefix][0], true)
            assert fitted["observed"] == pytest.approx(fitted["predicted"], abs=1e-4)


def test_a_seed_and_a_replicate_settle_the_data():
    source = of_mixed("errors")
    first, *others = (
        mt.simulate(source, seed=seed, replicate=replicate).tables
        for seed, replicate in ((1, 1), (1, 1), (1, 2), (2, 1))
    )
    assert others[0] == first
    assert all(other[name] != first[name] for other in others[1:] for name in first)
    fewer = {name: table for name, table in source.tables.items() if name != "weights"}
    terms = [term for term in source.spec.likelihood if term.fits != "weights"]
    without = mt.simulate(mt.Assessment(dict(source.spec) | {"likelihood": terms}, fewer), seed=1)
    assert without.tables["lengths"] == first["lengths"]


def test_a_fit_is_simulated_at_its_estimates():
    index = small.records(index=[1.0, 0.9, 0.7, 0.6, 0.55, 0.5])
    source = assessment(tables={"catches": small.records(catch=3e4), "indices": index})
    fit = mt.fit(source, hessian=False)
    assert fit.quantities["sb_recent"] != mt.evaluate(source).quantities["sb_recent"]
    truth = mt.evaluate(mt.simulate(fit, seed=1).truth)
    assert truth.quantities["sb_recent"] == pytest.approx(fit.quantities["sb_recent"])


def test_a_catch_that_the_stock_cannot_bear_is_reported():
    with pytest.warns(mt.InputWarning, match="too few fish"):
        mt.simulate(assessment(tables={"catches": small.records(catch=1e7)}), seed=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"seed": -1}, "seed must be a whole number from 0"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"replicate": 0}, "replicate must be a whole number from 1"),
        ({"redraw": "recruits"}, "did you mean 'recruitment'"),
        ({"redraw": "effort"}, "estimates no effort deviations"),
        ({"redraw": "growth"}, "no penalty or prior"),
        ({"redraw": "recruitment"}, "too weak to draw from; give a recruitment sd"),
        ({"recruitment_sd": 0.3}, "only when recruitment is redrawn"),
        ({"redraw": "recruitment", "recruitment_sd": np.nan}, "finite and at least 0"),
        ({"sample_size": "actual"}, "unknown sample size"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, cause):
    growth = small.GROWTH | {"cohort_deviations": {}}
    source = assessment(recruitment=small.recruitment(size_weight=1e-6), growth=growth)
    with pytest.raises(mt.InputError, match=cause):
        mt.simulate(source, **{"seed": 1, **options})


class Survey(Likelihood):
    form: ClassVar[str] = "survey"
    table: str | None = None

    @property
    def fits(self):
        return self.table

    def value(self, p, state):
        return state.spawning_biomass.sum()


def test_a_plugins_own_observations_are_reported_as_kept():
    with pytest.warns(mt.InputWarning, match="options of 'survey' stay as they are"):
        mt.simulate(assessment(likelihood=[Survey()]), seed=1)


@pytest.mark.parametrize("table", ["indices", "lengths", "effort"])
def test_a_plugin_with_an_unknown_error_is_refused(table):
    tables = {"indices": small.records(index=1.0), "lengths": small.sample([5])}
    with pytest.raises(mt.InputError, match=r"'survey'.* cannot be simulated"):
        mt.simulate(assessment(tables=tables, likelihood=[Survey(table=table)]), seed=1)


def test_a_path_is_not_a_source():
    with pytest.raises(mt.InputError, match="takes an Assessment"):
        mt.simulate("model.toml", seed=1)
