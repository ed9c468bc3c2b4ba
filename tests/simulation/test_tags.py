"""Simulated recaptures against the Baranov equation, for fish that are followed by hand."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
import small
from mfcl_converters import read_frq, read_tag
from mfcl_torch.legacy.writing.files import write_legacy

REPORTED, LENGTHS = 0.6, small.mean_length(np.arange(5))
FISHING = 0.4 / (1 + 19.0 ** (-(np.arange(1, 6) - 3) / 2))


def release(name="first", lengths=LENGTHS[[1, 3]], count=1000.0, **columns):
    one = {"release": name, "year": 2000, "count": count, **columns}
    return pa.table(
        {key: [value] * len(lengths) for key, value in one.items()} | {"length": lengths}
    )


def recaptures(count, length=LENGTHS[1], year=2000, name="first", **columns):
    row = {"release": name, "year": year, "fishery": "longline", "length": length, "count": count}
    return pa.Table.from_pylist([row | columns])


def tagged(releases=None, returned=None, sections=None, **options):
    tables = {
        "catches": small.records(catch=1.0, effort=1.0),
        "tag_releases": releases or release(),
    }
    settings = small.settings(
        catch={"method": "errors"},
        catchability=[{"form": "constant", "log_q": {"value": np.log(0.4)}}],
        likelihood=[{"form": "tags", "reporting_rate": REPORTED, "mixing_periods": 0, **options}],
        **sections or {},
    )
    return mt.Assessment(settings, tables | ({"tag_recaptures": returned} if returned else {}))


def by_year(found, length=None):
    table = found.tables["tag_recaptures"]
    table = table if length is None else table.filter(pc.field("length") == length)
    return np.bincount(table["year"].to_numpy() - 2000, table["count"], 6)


def baranov(age, fish=1000.0, years=6):
    """Caught in each year, of fish released in the class `age` (from 0)."""
    fishing = FISHING[np.minimum(age + np.arange(years), 4)]
    total = fishing + small.M
    return fish * np.exp(total - total.cumsum()) * fishing / total * -np.expm1(-total)


def test_each_length_returns_as_its_age_is_caught():
    truth = mt.simulate(tagged(), seed=1).truth
    assert by_year(truth) == pytest.approx(REPORTED * (baranov(1) + baranov(3)))
    # until both are in the last class, where the model does not tell them apart
    assert by_year(truth, LENGTHS[1])[:3] == pytest.approx(REPORTED * baranov(1)[:3])


def test_pooled_tags_keep_their_release_and_take_the_pools_reporting_rate():
    truth = mt.simulate(tagged(pool_after=2, reporting_rate=[[0.6], [0.3]]), seed=1).truth
    rate = np.where(np.arange(6) < 2, 0.6, 0.3)
    assert by_year(truth) == pytest.approx(rate * (baranov(1) + baranov(3)))
    assert truth.tables["tag_recaptures"]["release"].unique().to_pylist() == ["first"]


def test_a_mixing_period_keeps_its_number_and_gets_new_lengths():
    made = mt.simulate(tagged(returned=recaptures(90.0), mixing_periods=1), seed=1)
    assert by_year(made)[0] == 90 == pytest.approx(by_year(made.truth)[0])
    assert by_year(made, LENGTHS[3])[0] > by_year(made, LENGTHS[1])[0] > 0


@pytest.mark.parametrize(
    ("options", "ratio"), [({"distribution": "poisson"}, 1), ({"log_overdispersion": np.log(2)}, 3)]
)
def test_counts_have_the_variance_of_their_distribution(options, ratio):
    releases = pa.concat_tables([release(str(number)) for number in range(300)])
    table = mt.simulate(tagged(releases, **options), seed=1).tables["tag_recaptures"]
    table, mean = table.filter(pc.field("year") == 2001), REPORTED * (baranov(1) + baranov(3))[1]
    counts = np.bincount(table["release"].cast(pa.int32()), table["count"], 300)
    assert counts.mean() == pytest.approx(mean, abs=4 * np.sqrt(ratio * mean / 300))
    assert counts.var() == pytest.approx(ratio * mean, rel=0.3)


def test_no_release_returns_more_fish_than_it_had():
    releases = pa.concat_tables([release(str(number), count=1.0) for number in range(200)])
    made = mt.simulate(tagged(releases, log_overdispersion=2.0), seed=1)
    table = made.tables["tag_recaptures"]
    assert np.bincount(table["release"].cast(pa.int32()), table["count"]).max() == 2
    assert np.isfinite(mt.evaluate(made).objective)


def test_releases_alone_are_a_design():
    source = tagged()
    made = mt.simulate(mt.Assessment(dict(source.spec) | {"likelihood": []}, source.tables), seed=1)
    assert by_year(made)[0] == 0 < by_year(made)[1]
    assert "tags" in mt.evaluate(made).summary["components"]


@pytest.mark.parametrize(("sex", "named"), [(None, {None}), ("male", {"fish female", "male"})])
def test_sex_is_recorded_if_the_design_records_it(sex, named):
    returned = recaptures(1.0, year=2001, stocks=sex)
    made = mt.simulate(tagged(returned=returned, sections={"stocks": small.SEXES}), seed=1)
    assert set(made.tables["tag_recaptures"]["stocks"].to_pylist()) == named
    assert by_year(made.truth) == pytest.approx(REPORTED * (baranov(1) + baranov(3)))


def paired(male_year):
    lengths = [65.0, 85.0]
    releases = [
        release("a", lengths, stocks="female"),
        release("b", lengths, stocks="male", year=male_year),
    ]
    options = {"as_multifan": True, "multifan_pairs": [("a", "b")]}
    return tagged(pa.concat_tables(releases), sections={"stocks": small.SEXES}, **options)


def test_releases_that_are_fitted_as_one_are_one_group_of_a_tag_file(tmp_path):
    made = mt.simulate(paired(2000), seed=1)
    write_legacy(made.spec, made.tables, tmp_path)
    tag = read_tag(tmp_path / "simulated.tag", read_frq(tmp_path / "simulated.frq"))
    assert tag.pooled.tolist() == [[True, True]]
    assert tag.released[0].tolist() == [0, 0, 0, 0, 1000, 0, 1000, 0, 0, 0, 0]
    assert 2 * tag.tables["recaptures"]["count"].to_numpy().sum() == by_year(made).sum() > 0


def test_different_releases_that_are_fitted_as_one_are_refused():
    with pytest.raises(mt.InputError, match="the different releases 'a' and 'b' are fitted as one"):
        mt.simulate(paired(2001), seed=1)


@pytest.mark.parametrize(
    ("releases", "returned", "cause"),
    [
        (release(lengths=[50, 61, 79.5]), None, "not the middles of equal bins"),
        (release(week=3), None, "first week"),
        (release(), recaptures(1.0, stocks="male"), "the stock of a recaptured fish"),
    ],
)
def test_what_a_tag_file_cannot_hold_is_refused(tmp_path, releases, returned, cause):
    with pytest.raises(mt.InputError, match=cause):
        made = tagged(releases, returned, {"stocks": small.SEXES})
        write_legacy(made.spec, made.tables, tmp_path)
