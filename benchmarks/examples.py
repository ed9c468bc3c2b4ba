"""Regenerates the data and the truth of the bundled examples.

    python benchmarks/examples.py [NAME...]

Each example's model.toml is the operating model, with the true values below in place of its starts.
"""

import sys
import tomllib
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.native import write_csv
from mfcl_torch.native.data_files import essential

SEED = 1
UNFISHED = 1 / 15  # the scale at which a curve of steepness 0.8 gives the first recruitment
SERIES = ["recruitment", "biomass", "spawning_biomass", "sb_sbf0"]


def rows(**columns):
    """A row for each combination of the columns that are lists or ranges."""
    lists = [v if isinstance(v, list | range) else [v] for v in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in product(*lists)]


def catches(random, years, shape, **keys):
    """Catches that wander about `shape`, whose points are spread evenly over the years."""
    trend = np.interp(np.linspace(0, 1, len(years)), np.linspace(0, 1, len(shape)), shape)
    tonnes = (trend * random.lognormal(0, 0.08, len(years))).round()
    return [{"year": y, **keys, "catch": catch} for y, catch in zip(years, tonnes, strict=True)]


def demo(random):
    years, when = range(1995, 2025), {"month": 7}
    longline, seine = {"fishery": "longline", **when}, {"fishery": "purse seine", **when}
    design = {
        "catches": catches(random, years, [2e3, 7e3, 12e3, 14e3, 11e3, 9e3], **longline)
        + catches(random, years[8:], [1e3, 6e3, 11e3, 9e3, 8e3], **seine),
        "indices": rows(year=years, fishery="longline cpue", **when, index=1.0),
        "lengths": rows(year=years, **longline, length=20, count=600)
        + rows(year=years[8:], **seine, length=20, count=600),
        "ages": rows(year=[2010, 2020], **longline, length=range(60, 135, 5), age=1, count=8),
    }
    return design, {
        "growth.first_length": 38,
        "growth.last_length": 122,
        "growth.rate": 0.3,
        "growth.sd": 6,
        "stock_recruit.scale": UNFISHED,
        "recruitment.log_mean": np.log(6.5e6),
        "selectivity[longline].age_50": 3.5,
        "selectivity[longline].ages_to_95": 1.5,
        "selectivity[purse seine].left_sd": 0.7,
        "selectivity[purse seine].right_sd": 1.3,
    }


def mixed(random):
    years, when = range(2005, 2025), {"month": 7}
    shape = np.array([0.2, 0.7, 1.0, 1.0, 0.7])
    peaks = {
        ("longline west", "tuna"): 4e3,
        ("longline central", "tuna"): 7e3,
        ("purse seine", "tuna"): 8e3,
        ("longline west", "swordfish"): 1.5e3,
        ("longline central", "swordfish"): 2e3,
        ("longline east", "swordfish"): 4e3,
    }
    design = {"catches": [], "indices": [], "lengths": [], "ages": []}
    for (fishery, species), peak in peaks.items():
        keys = {**when, "fishery": fishery, "stocks": species}
        design["catches"] += catches(random, years, peak * shape, **keys)
        design["lengths"] += rows(year=years, **keys, length=20, count=600)
        if fishery != "purse seine":
            index = keys | {"fishery": fishery.replace("longline", "cpue")}
            design["indices"] += rows(year=years, **index, index=1.0)
    observers = {**when, "fishery": "cpue east", "stocks": ["female", "male"]}
    design["lengths"] += rows(year=years[1::2], **observers, length=20, count=400)
    for fishery, stocks, lengths in (
        ("longline central", "tuna", range(70, 160, 10)),
        ("longline east", "female", range(100, 240, 10)),
        ("longline east", "male", range(100, 210, 10)),
    ):
        keys = {**when, "fishery": fishery, "stocks": stocks}
        design["ages"] += rows(year=[2012, 2020], **keys, length=lengths, age=1, count=12)
    return design, {
        "growth.first_length": [45, 80, 80],
        "growth.last_length": [140, 222, 180],
        "growth.rate": [0.4, 0.22, 0.3],
        "growth.sd": [8, 11, 11],
        "natural_mortality.rate": [0.5, 0.25, 0.33],
        "stock_recruit.scale": UNFISHED,
        "recruitment.log_mean": np.log([5e6, 6e5, 6e5]),
        "recruitment.region_share": [[0.7, 0.3, 0.33], [0.2, 0.3, 0.5], [0.2, 0.3, 0.5]],
        "movement.rate": np.array([0.3, 0.15, 0.15])[:, None, None],
        "selectivity[longline west].length_50": 108,
        "selectivity[longline west].length_to_95": 30,
        "selectivity[purse seine].right_sd": 1.1,
    }


def true_model(name):
    settings = tomllib.loads(examples.path(name).read_text())
    del settings["data"]
    design, values = {"demo": demo, "mixed": mixed}[name](np.random.default_rng(SEED))
    model = mt.Assessment(settings, {key: pa.Table.from_pylist(r) for key, r in design.items()})
    return mt.Assessment(model.spec.with_values(values), model.tables)


def rounded(table, column, digits):
    values = [float(f"{value:.{digits}g}") for value in table[column].to_pylist()]
    return table.set_column(table.column_names.index(column), column, [values])


def tables(name):
    """By the path of its file, each table of an example."""
    simulation = mt.simulate(true_model(name), seed=SEED, redraw="recruitment")
    found = {f"data/{key}": essential(key, table) for key, table in simulation.tables.items()}
    found["data/indices"] = rounded(found["data/indices"], "index", 4)
    results = mt.evaluate(simulation.truth).tables
    wanted = pc.field("quantity").isin(SERIES) & pc.field("region").is_null()
    for key, table, labels in (
        ("parameters", results["parameters"], ["label"]),
        ("quantities", results["quantities"], ["quantity", "stock"]),
        ("series", results["series"].filter(wanted), ["quantity", "stock", "year"]),
    ):
        table = table.select([*labels, "estimate"]).rename_columns([*labels, "value"])
        found[f"truth/{key}"] = rounded(table, "value", 6)
    return found


if __name__ == "__main__":
    for example in sys.argv[1:] or examples.NAMES:
        for file, content in tables(example).items():
            write_csv(content, examples.path(example).parent / f"{file}.csv")
