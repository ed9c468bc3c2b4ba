import re

import numpy as np
import pyarrow as pa
import pytest

import small
from mfcl_converters import InputError, InputWarning
from mfcl_torch.data import Data
from mfcl_torch.data.tables import SOURCE

CATCHES = small.records(catch=10.0, effort=1.0)


def pack(tables=None, **sections):
    return Data(small.spec(**sections), {"catches": CATCHES, **(tables or {})})


def third_row(**changes):
    """The catches, with other values in the third row."""
    rows = CATCHES.to_pylist()
    rows = [dict.fromkeys(changes) | row for row in rows]
    rows[2] |= changes
    return {"catches": pa.Table.from_pylist(rows)}


REFUSED = [
    ({"lenghts": CATCHES}, "unknown data table 'lenghts'; did you mean 'lengths'?"),
    (third_row(efort=1), "catches: unknown column 'efort'; did you mean 'effort'?"),
    ({"catches": CATCHES.drop_columns("year")}, "catches: there is no column 'year'"),
    ({"catches": CATCHES.slice(0, 0)}, "needs a catches table with at least one row"),
    (third_row(year=None), "row 3: year is missing"),
    (third_row(year=2002.5), "row 3: year is 2002.5, but must be a whole number"),
    (third_row(year=20020), "row 3: year is 20020, but must be at most 9999"),
    (third_row(month=13), "row 3: month is 13"),
    (third_row(week=5), "row 3: week is 5"),
    (third_row(catch=-1.0), "row 3: catch is -1"),
    (third_row(effort=np.inf), "row 3: effort is inf"),
    (third_row(catch=None, effort=np.nan), "row 3: both catch and effort are missing"),
    ({"catches": small.records(catch=[*"12", "many", *"456"])}, "row 3: catch is 'many'"),
    (third_row(fishery="longlin"), "row 3: unknown fishery 'longlin'; did you mean 'longline'?"),
    (third_row(fishery="2"), "row 3: fishery 2, but the model has 1"),
    (third_row(stocks="fsh"), "row 3: unknown stock 'fsh'; did you mean 'fish'?"),
    (third_row(year=2001), "row 3: a second record for longline 2001-01"),
    ({"catches": CATCHES.slice(0, 2)}, "the records must span at least three years"),
    ({"lengths": small.sample([1], month=2)}, "lengths: row 1: this fishery has no catch or index"),
    (
        {"lengths": small.sample([1, 1], edges=[20, 130])},
        "row 2: length is outside the bins, 20 up",
    ),
    ({"lengths": small.sample([1], edges=[19.9])}, "row 1: length is outside the bins"),
    ({"lengths": small.sample([1, -2])}, "row 2: count is -2"),
    ({"weights": small.sample([1], "weight")}, "the weights table needs [weight_bins]"),
    ({"ages": small.sample([1], age=0)}, "row 1: age is 0"),
]


@pytest.mark.parametrize(("tables", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_bad_tables(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        pack(tables)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"fisheries": ["longline", "troll"]}, "fishery troll has no catch or index record"),
        ({"fisheries": [{"name": "longline", "region": 2}]}, "region 2, but the model has 1"),
        ({"stocks": [{"regions": ["north"]}]}, "unknown region 'north'"),
        ({"stocks": [{"sex": "male"}]}, "needs one entry for both sexes, or one for each"),
        ({"stocks": [{}, *small.SEXES]}, "needs one entry for both sexes, or one for each"),
    ],
)
def test_a_spec_that_does_not_fit_its_tables(sections, message):
    with pytest.raises(InputError, match=re.escape(message)):
        pack(**sections)


def test_a_mistyped_year_is_refused_before_memory_is_taken():
    with pytest.raises(InputError, match="the records run from 202 to 2005"):
        pack(third_row(year=202), time={"steps_per_year": 12})


def test_a_fault_names_the_file_and_line_that_the_row_came_from():
    table = third_row(catch=-1.0)["catches"].append_column("line", [range(11, 17)])
    with pytest.raises(InputError, match=r"^landings\.csv line 13: catch is -1"):
        pack({"catches": table.replace_schema_metadata({SOURCE: "landings.csv"})})


def test_an_all_zero_sample_is_left_out_with_a_warning():
    lengths = pa.concat_tables([small.sample([0, 0], year=2001), small.sample([4, 6])])
    with pytest.warns(InputWarning, match="length sample of longline 2001-01 is all zeros"):
        data = pack({"lengths": lengths})
    assert [data.incidents.label(n) for n in data.lengths.incident] == ["longline 2002-01"]


def test_measurements_fall_into_the_bin_that_starts_at_or_below_them():
    data = pack({"lengths": small.sample([1, 2, 4, 8], edges=[20, 29.99, 30, 129.9])})
    assert data.lengths.counts.tolist() == [[3, 4, 0, 0, 0, 0, 0, 0, 0, 0, 8]]


def test_aged_fish_carry_their_sample_weight():
    aged = pack({"ages": small.sample([4, 0, 6], age=2, sample_weight=0.5)}).aged
    assert (aged.length_bin.tolist(), aged.age.tolist()) == ([0, 2], [1, 1])
    assert aged.count.tolist() == [2, 3]


def test_columns_may_be_left_out_and_fisheries_numbered():
    data = pack({"catches": pa.table({"year": [2002, 2000], "fishery": [1, 1], "catch": [7, 5]})})
    assert data.incidents.label(0) == "longline 2000-01"
    assert data.catches["catch"].tolist() == [5, 7]
    assert len(data.lengths) == len(data.indices) == 0


def test_a_catch_keeps_all_its_digits():
    assert pack(third_row(catch=1234567.891)).catches["catch"][2] == 1234567.891


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (None, [1, 1, 1]),
        ("tuna", [1, 1, 0]),
        ("female", [1, 0, 0]),
        ("tuna male", [0, 1, 0]),
        ("tuna female + marlin", [1, 0, 1]),
    ],
)
def test_a_record_pools_the_stocks_that_it_names(word, expected):
    stocks = [*(sex | {"species": "tuna"} for sex in small.SEXES), {"species": "marlin"}]
    assert pack(third_row(stocks=word), stocks=stocks).catches.stocks[2].tolist() == expected


def test_a_stock_cannot_be_in_two_catches_of_one_incident():
    both = [small.records(catch=1.0, stocks=word) for word in ("fish", "male")]
    with pytest.raises(InputError, match="a second record for longline 2005-01"):
        pack({"catches": pa.concat_tables(both)}, stocks=small.SEXES)


def test_effort_has_a_mean_of_one_and_a_gap_takes_the_last_known_value():
    catches = small.records(catch=1.0, effort=[None, 2.0, 4.0, None, None, 8.0])
    assert pack({"catches": catches}).relative_effort[:, 0].tolist() == [0.5, 0.5, 1, 1, 1, 2]


def test_grouped_effort_keeps_its_ratio_and_is_spread_over_the_region():
    catches = small.records(["longline", "troll"], catch=1.0, effort=[1.0] * 6 + [3.0] * 6)
    data = pack(
        {"catches": catches},
        regions=[{"name": "north", "area": 3}, {"name": "south", "area": 1}],
        fisheries=small.TWO_REGIONS["fisheries"],
        catch={"method": "errors", "effort_groups": [1, 1]},
    )
    assert data.relative_effort[[0, 6], 0] == pytest.approx([0.5 / 1.5, 1.5 / 0.5])


def test_a_covariate_by_year_fills_its_steps_and_by_month_is_averaged():
    quarters = {"time": {"steps_per_year": 4}}
    yearly = pack({"covariates": small.covariate(range(6))}, **quarters)
    assert yearly.covariate("sst")[:6, 0].tolist() == [0, 0, 0, 0, 1, 1]
    months = pa.concat_tables(small.covariate([month] * 6, month=month) for month in range(1, 13))
    monthly = pack({"covariates": months}, **quarters)
    assert monthly.covariate("sst")[:5, 0].tolist() == [2, 5, 8, 11, 2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "unknown covariate 'sst'"),
        (small.covariate(range(6), "ssts"), "did you mean 'ssts'?"),
        (small.covariate(range(6)).slice(1), "'sst' has no value for 2000 in region 1"),
    ],
)
def test_a_covariate_must_cover_every_step(table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        pack(None if table is None else {"covariates": table}).covariate("sst")
