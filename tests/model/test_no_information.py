"""In format 2, an edit that adds no information moves no estimate."""

import tomllib
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
import small
from mfcl_torch import examples
from mfcl_torch.data.rows import with_column

WHOLE = ("b_recent", "f_recent", "msy", "f_multiplier", "f_fmsy", "sb_sbmsy", "sb_sbf0", "spr")
YEARS = range(1995, 2025)


def demo(method):
    settings = tomllib.loads(examples.path("demo").read_text())
    del settings["data"]
    tables = {n: t.drop_columns("line") for n, t in mt.load(examples.path("demo")).tables.items()}
    if method == "errors":
        catches = tables["catches"]
        effort = catches["catch"].to_numpy() * (catches["year"].to_numpy() - 1950)
        tables["catches"] = catches.append_column("effort", [effort])
        settings["catch"] = {"method": "errors"}
        settings["catchability"] = [
            {"form": n} for n in ("constant", "effort_deviations", "random_walk")
        ]
    return settings, tables


def estimates(settings, tables):
    fit = mt.fit(mt.Assessment(settings, tables), hessian=False, tolerance=1e-5)
    assert fit.converged
    found = {name: fit.quantities[name]["estimate"] for name in WHOLE}
    growth = (r for r in fit.tables["parameters"].to_pylist() if r["label"].startswith("growth"))
    return found | {row["name"]: row["estimate"] for row in growth}


@cache
def unedited(method):
    return estimates(*demo(method))


def add(tables, name, rows):
    tables[name] = pa.concat_tables([tables[name], rows], promote_options="permissive")


def zero_catches(settings, tables):
    add(
        tables,
        "catches",
        small.records(["longline", "purse seine"], YEARS, [1, 6, 8, 12], catch=0.0),
    )


def blank_rows(settings, tables):
    rows = small.records(["longline cpue"], range(1990, 2029), [2], index=np.nan)
    add(tables, "indices", rows)


def row_order(settings, tables):
    for name, table in tables.items():
        tables[name] = table.take(np.random.default_rng(1).permutation(len(table)))


def index_times(factor):
    def edit(settings, tables):
        index = factor * tables["indices"]["index"].to_numpy()
        tables["indices"] = with_column(tables["indices"], "index", index)

    return edit


def two_sexes(settings, tables):
    settings["stocks"] = small.SEXES
    for section in (settings["growth"], *settings["selectivity"]):
        for value in section.values():
            if isinstance(value, dict):
                value["share"] = ["sex"]


def two_regions(settings, tables):
    """Each has half of the catch and of the samples, and an index of twice the variance."""
    sides = settings["regions"] = ["east", "west"]
    settings["fisheries"] = [
        own | {"name": f"{own['name']} {side}", "region": side}
        for own in settings["fisheries"]
        for side in sides
    ]
    for entry in settings["selectivity"]:
        entry["fisheries"] = [f"{name} {side}" for name in entry["fisheries"] for side in sides]
    settings["likelihood"][0]["sd"] *= np.sqrt(2)
    for name, table in tables.items():
        for column in {"catch", "count"} & set(table.column_names):
            table = with_column(table, column, table[column].to_numpy() / 2)
        names = (pc.binary_join_element_wise(table["fishery"], side, " ") for side in sides)
        tables[name] = pa.concat_tables(
            with_column(table, "fishery", np.array(own)) for own in names
        )


def two_regions_that_mix(settings, tables):
    two_regions(settings, tables)
    settings["movement"] = {"rate": 0.3}


EDITS = {
    "zero catches": zero_catches,
    "blank rows": blank_rows,
    "row order": row_order,
    "index in 1e-11": index_times(1e-11),
    "index in 1e12": index_times(1e12),
    "two sexes": two_sexes,
    "two regions": two_regions,
    "two regions that mix": two_regions_that_mix,
}


@pytest.mark.filterwarnings("error::mfcl_torch.InputWarning")
@pytest.mark.parametrize(
    ("method", "edit"), [*(("conditioned", edit) for edit in EDITS), ("errors", "zero catches")]
)
def test_it_moves_no_estimate(method, edit):
    settings, tables = demo(method)
    EDITS[edit](settings, tables)
    found = estimates(settings, tables)
    assert found == pytest.approx(unedited(method), rel=1e-3)


def test_zero_catches_do_not_change_the_tags():
    release = {"release": "a", "count": 500.0, "length": 70.0}
    tables = {
        "catches": small.records(months=[3, 9], catch=3000.0),
        "tag_releases": pa.Table.from_pylist([release | {"year": 2001, "month": 1}]),
        "tag_recaptures": small.records(
            years=[2001, 2002], months=[4, 8], **release | {"count": 9.0}
        ),
    }
    plain = small.terms(small.state(tables, format_version=2))
    add(tables, "catches", small.records(months=[2, 4, 8, 11], catch=0.0))
    assert small.terms(small.state(tables, format_version=2)) == pytest.approx(plain)
    assert plain["tags"] > 1
