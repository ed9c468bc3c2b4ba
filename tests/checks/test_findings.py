"""Each doubt about the data is raised where it belongs, and clean data raise none."""

import json

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
import small
from mfcl_torch import diagnostics, examples
from mfcl_torch.cli import app
from mfcl_torch.native import write_starter

YEARS = range(2000, 2012)
COUNTS = [0, 2, 9, 20, 31, 22, 12, 6, 3, 1]


def catches(changes=(), years=YEARS, **columns):
    values = np.linspace(2000, 3000, len(years))
    for place, value in dict(changes).items():
        values[place] = value
    return small.records(years=years, catch=values, **columns)


def indices(changes):
    values = [changes.get(n, 1 + n / 10) for n in range(12)]
    return {"indices": small.records(years=YEARS, index=values)}


def both(*tables):
    return pa.concat_tables(tables, promote_options="permissive")


def findings(tables, **sections):
    settings = small.settings(**{"format_version": 2} | sections)
    found = mt.check(mt.Assessment(settings, {"catches": catches()} | tables))["findings"]
    return [finding["message"] for finding in found]


TWO = {"fisheries": ["longline", "troll"]}
SST = {"recruitment": small.recruitment(covariate="sst")}
DOUBTS = [
    ({"catches": catches(years=[205, *YEARS])}, {}, "catches row 1: is the year 205 mistyped?"),
    (
        {"indices": small.records(years=[2010, 2011, 2012], index=1.0)},
        {},
        "no catch record in 2012",
    ),
    (
        {"catches": both(catches(), catches(fisheries=["troll"]).take([*range(5), *range(6, 12)]))},
        TWO,
        "fishery troll has no catch record in 2005",
    ),
    (
        {"catches": small.records(years=YEARS, months=[1, 7], catch=9.0).take([0, *range(2, 24)])},
        {"time": {"steps_per_year": 2}},
        "no catch record in the steps 2000.2",
    ),
    (
        {"catches": catches().drop_columns("month")},
        {"time": {"steps_per_year": 4}},
        "give its month",
    ),
    ({"catches": both(catches(), catches({0: np.nan}, [2012]))}, {}, "row 13: a row with neither"),
    ({"catches": catches({3: 99999})}, {}, "row 4: the catch 99999 looks like a code"),
    ({"catches": catches({3: 2.2e6})}, {}, "row 4: the catch 2.2e+06 is 733 times or more above"),
    ({"catches": catches({0: 2, 1: 2, 2: 2})}, {}, "is it in another unit?"),
    (indices({4: 999}), {}, "indices row 5: the index 999 looks like a code"),
    (indices({4: 0.0014}), {}, "times or more below most others"),
    ({"indices": small.records(years=[2003], index=1.0)}, {}, "has one value"),
    (
        {"covariates": small.covariate([-999, *range(11)], years=YEARS)},
        SST,
        "-999 looks like a code",
    ),
    (
        {"covariates": small.covariate(range(13), years=[2000, *YEARS])},
        SST,
        "row 2: a second value",
    ),
    ({"covariates": small.covariate(range(12), years=YEARS)}, {}, "names the covariate 'sst'"),
    ({"lengths": small.sample([0.2, 0.5, 0.3], edges=small.EDGES[4:])}, {}, "sum to 1"),
    ({"lengths": both(small.sample(COUNTS), small.sample(COUNTS))}, {}, "row 12: 9 rows repeat"),
    (
        {"lengths": both(small.sample(COUNTS), small.sample([1], edges=[850.0]))},
        {},
        "length 850 is outside",
    ),
    ({"lengths": small.sample(100 * np.array(COUNTS))}, {}, "is its catch in tonnes"),
    ({"ages": small.sample([1], age=99)}, {}, "the age 99 is far beyond"),
    ({"catches": catches(sd=0.1)}, {}, "the sd of the catches is not used"),
    ({}, {"weight": {"coefficient": 0.01}}, "must be for kg and cm"),
    ({}, {"regions": ["NA"]}, "the region 'NA' looks like a missing value"),
    ({}, {"selectivity": [{"breaks": [10]}]}, "the break at 10 makes a block with no records"),
    (indices({}), {"likelihood": [{"form": "index"}] * 2}, "indices of longline are fitted twice"),
    (
        indices(dict.fromkeys(range(12), 1e-11)),
        {"format_version": 1},
        "delete the line small_offsets",
    ),
]


@pytest.mark.parametrize(("tables", "sections", "message"), DOUBTS, ids=[d[2] for d in DOUBTS])
def test_a_doubt_is_raised_once(tables, sections, message):
    (found,) = findings(tables, **sections)
    assert message in found


@pytest.mark.parametrize(
    "tables",
    [
        {"catches": catches({0: 1, 5: 0, 7: 3})},
        {"catches": catches({3: 999})},
        {"lengths": both(small.sample(COUNTS), small.sample([0, 2, 8, 15, 31, 20, 9]))},
        {"lengths": both(*[small.sample([1, 1, 1], edges=small.EDGES[4:])] * 3)},
        {"lengths": small.sample([0.2, 0.5, 0.3], edges=small.EDGES[4:], effective_size=1)},
    ],
    ids=["poor years", "a true 999", "two trips", "a row a fish", "shares with a size"],
)
def test_ordinary_data_raise_none(tables):
    assert findings(tables) == []


@pytest.mark.filterwarnings("error::mfcl_torch.InputWarning")
@pytest.mark.parametrize("name", [*examples.NAMES, "starter"])
def test_the_bundled_models_are_clean(name, tmp_path):
    model = mt.load(write_starter(tmp_path)[0] if name == "starter" else examples.path(name))
    assert mt.check(model)["findings"] == []
    assert mt.project(mt.fit(model), simulations=5).summary["noise"]["parameters"]


def test_check_lists_the_findings_and_the_coverage(tmp_path):
    path = write_starter(tmp_path)[0]
    path.write_text(path.read_text().replace("0.9, 1, 1, 1]", "0.9, 1, 1, 10]"))
    (tmp_path / "data/indices.csv").write_text(
        "year,fishery,index,who\n2005,troll,1,A\n2008,troll,2,B\n"
    )
    result = CliRunner().invoke(app, ["check", str(path), "--json"])
    found = json.loads(result.stdout)
    assert result.exit_code == 2
    assert [(f["severity"], f["kind"]) for f in found["findings"]] == [
        ("warning", "input"),
        ("error", "bounds"),
    ]
    (index,) = (row for row in found["coverage"] if row["table"] == "indices")
    assert list(index.values()) == [
        "indices",
        "troll",
        2005,
        2008,
        2,
        "2006-2007",
        "likelihood[index]",
    ]
    assert "error: maturity.values[age=8]" in CliRunner().invoke(app, ["check", str(path)]).stdout


def test_a_production_model_checks_its_data():
    model = mt.load(examples.path("demo"))
    model.tables = {
        n: own.filter(own["year"].to_numpy() != 2015) for n, own in model.tables.items()
    }
    with pytest.warns(mt.InputWarning, match="no catch record in 2015"):
        mt.fit_production(model, hessian=False)
    table = {"year": list(YEARS), "catch": [10.0] * 12, "cpue": [*np.linspace(2, 1, 11), 999]}
    with pytest.warns(mt.InputWarning, match="in 2011: the cpue 999 looks like a code"):
        mt.fit_production(table, hessian=False)


def test_a_peel_says_what_is_doubtful_in_it_alone():
    model = mt.load(examples.path("demo"))
    late = small.records(["purse seine"], [2023, 2024], [7], index=[1.0, 1.1])
    model.tables["indices"] = both(model.tables["indices"].drop_columns("line"), late)
    fit = mt.fit(model, hessian=False)
    with pytest.warns(mt.InputWarning, match="peel-01: the index of purse seine has one value"):
        diagnostics.retro(fit, peels=1, workers=1)
