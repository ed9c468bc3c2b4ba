"""Tiny models for tests: five ages and six years, with any part of model.toml replaced."""

from collections import Counter
from itertools import product

import numpy as np
import pyarrow as pa
import torch

from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec

YEARS = range(2000, 2006)
RECRUITS, M = 1e5, 0.3
GROWTH = {"first_length": 40.0, "last_length": 100.0, "rate": 0.4, "sd": 6.0}
EDGES = np.arange(20.0, 131.0, 10.0)
MATURITY = np.array([0.0, 0.2, 0.7, 1.0, 1.0])
SEXES = [{"sex": "female"}, {"sex": "male"}]
SPECIES = [{"species": "albacore"}, {"species": "bigeye"}]
TWO_REGIONS = {
    "regions": ["north", "south"],
    "fisheries": [{"name": "longline", "region": "north"}, {"name": "troll", "region": "south"}],
}


def settings(**sections):
    """model.toml as a dict."""
    return {
        "ages": 5,
        "fisheries": ["longline"],
        "length_bins": {"first": 20, "width": 10, "count": 11},
        "growth": GROWTH,
        "weight": {"coefficient": 1e-5},
        "maturity": {"values": MATURITY},
        "natural_mortality": {"rate": M},
        "recruitment": recruitment(),
        **sections,
    }


def recruitment(**keys):
    return {"log_mean": {"value": np.log(RECRUITS)}, **keys}


def spec(**sections):
    return Spec.model_validate(settings(**sections))


def records(fisheries=("longline",), years=YEARS, months=(1,), **columns):
    """A row for each fishery, year and month, in that order; a column is one value or many."""
    fishery, year, month = zip(*product(fisheries, years, months), strict=True)
    filled = {
        name: values if np.ndim(values) else [values] * len(year)
        for name, values in columns.items()
    }
    return pa.table({"fishery": fishery, "year": year, "month": month, **filled})


def sample(counts, size="length", edges=EDGES, fishery="longline", year=2002, month=1, **columns):
    """One sample, with a count for each bin from the first."""
    one = {"fishery": fishery, "year": year, "month": month, **columns}
    repeated = {name: [value] * len(counts) for name, value in one.items()}
    return pa.table({**repeated, size: edges[: len(counts)], "count": np.array(counts, float)})


def covariate(values, name="sst", years=YEARS, **columns):
    one = {key: [value] * len(years) for key, value in {"name": name, **columns}.items()}
    return pa.table({**one, "year": list(years), "value": np.array(values, float)})


def model(tables=None, device=None, phase=None, **sections):
    """Unless `tables` has catches, each fishery takes 3000 fish every January."""
    described = spec(**sections)
    names = [fishery.name for fishery in described.fisheries]
    catches = records(names, catch=3000.0, effort=1.0)
    return Model(described, {"catches": catches, **(tables or {})}, device, phase)


def state(tables=None, **sections):
    """Such a model at its starting values."""
    built = model(tables, **sections)
    return built.state(built.layout.start)


def terms(found):
    """The objective of a state, by name."""
    totals = Counter()
    for part in found.model.terms(found):
        for name, value in part.items():
            totals[name] += value.sum().item()
    return dict(totals)


def gradient(built, x):
    """The objective, and its gradient."""
    point = torch.tensor(x, device=built.device, requires_grad=True)
    value = built.objective(point, 1)
    return value.item(), torch.autograd.grad(value, point)[0].cpu().numpy()


def hessian(built, x, directions=None):
    """The Hessian, or its product with each row of `directions`."""
    point = torch.tensor(x, device=built.device, requires_grad=True)
    (slope,) = torch.autograd.grad(built.objective(point, 2), point, create_graph=True)
    rows = torch.tensor(np.eye(len(x)) if directions is None else directions, device=built.device)
    product = torch.vmap(lambda row: torch.autograd.grad(slope, point, row, retain_graph=True)[0])
    return product(rows).cpu().numpy()


def jittered(built, seed=0, size=0.05):
    """A point near the start and within the bounds, at which no two values are alike."""
    layout = built.layout
    x = layout.start + size * np.random.default_rng(seed).uniform(-1, 1, layout.size)
    return x.clip(layout.lower + 1e-3, layout.upper - 1e-3)


def mean_length(age, first_length=40.0, last_length=100.0, rate=0.4, ages=5):
    """Von Bertalanffy, `age` steps after recruitment."""
    grown = (1 - np.exp(-rate * np.asarray(age))) / (1 - np.exp(-rate * (ages - 1)))
    return first_length + (last_length - first_length) * grown


def mixed(method="conditioned", device=None, scale=1.0, **sections):
    """Two sexes and a shorter-lived species that stays in the north; two regions with movement;
    two steps a year; catches in numbers and tonnes, pooled and by stock; and each kind of data.
    `scale` multiplies the catches."""
    years, months = range(2000, 2004), (1, 4, 7)
    random = np.random.default_rng(1)

    def catches(fishery, stocks, size, months=months):
        rows = len(years) * len(months)
        catch, effort = random.uniform(0.5, 1.5, (2, rows))
        return records(
            [fishery], years, months, stocks=stocks, catch=scale * size * catch, effort=effort
        )

    def counts():
        return random.integers(1, 40, 9)

    aged = [sample([3, 5, 2, 1], edges=EDGES[age:], stocks="tuna", age=age) for age in (1, 2, 3)]
    tables = {
        "catches": pa.concat_tables(
            [
                catches("longline", "", 60.0),
                catches("seine", "tuna", 3000.0, (1, 7)),
                catches("seine", "marlin", 2000.0, (1, 7)),
                catches("troll", "tuna", 2500.0, (4, 10)),
            ]
        ),
        "indices": records(["survey"], years, (4,), index=random.uniform(1, 2, 4)),
        "lengths": pa.concat_tables(
            [
                sample(counts(), stocks=""),
                sample(counts(), fishery="seine", month=7, stocks="marlin"),
                sample(counts(), fishery="troll", year=2003, month=10, stocks=""),
                sample(counts(), fishery="survey", year=2001, month=4, stocks="female"),
            ]
        ),
        "weights": sample(counts(), "weight", np.arange(0.0, 18, 2), year=2001, month=4),
        "ages": pa.concat_tables(aged),
    }
    parts = {
        "time": {"steps_per_year": 2},
        "stocks": [
            {"species": "tuna", "sex": "female"},
            {"species": "tuna", "sex": "male"},
            {"species": "marlin", "ages": 4, "regions": ["north"]},
        ],
        "regions": ["north", "south"],
        "fisheries": [
            {"name": "longline", "region": "north", "unit": "tonnes"},
            {"name": "seine", "region": "north"},
            {"name": "troll", "region": "south"},
            {"name": "survey", "region": "south"},
        ],
        "weight_bins": {"first": 0, "width": 2, "count": 9},
        "catch": {"method": method},
        "growth": GROWTH | {"last_length": {"value": [100, 110, 90]}, "sd": {"value": 8.0}},
        "natural_mortality": {"rate": {"value": [0.3, 0.35, 0.45]}},
        "movement": {"rate": {"value": 0.2, "share": ["sex"]}, "age_slope": {"share": ["sex"]}},
        "stock_recruit": {"scale": {"value": 0.2}},
        "selectivity": [{"age_50": {"value": 2.5, "share": ["sex"]}, "ages_to_95": 2.0}],
    }
    if method == "errors":
        shared = {"share": ["species", "sex"]}
        parts["initial_population"] = {"mortality": "total"}
        parts["catchability"] = [
            {"form": "constant", "log_q": {"value": -2.5}},
            {"form": "effort_deviations", "deviations": shared, "fisheries": ["troll"]},
        ]
    return model(tables, device, **(parts | sections))
