"""Tiny models that between them hold every built-in form."""

import numpy as np
import pyarrow as pa

import mfcl_torch as mt
from mfcl_torch.model.defaults import completed
from mfcl_torch.plugins.tiny import tiny_settings, tiny_tables

LEVEL = {"form": "constant", "log_q": {"value": -2.0}}
GROWTH = tiny_settings()["growth"]


def selectivities(*forms):
    return [{**form, "fisheries": [number]} for number, form in enumerate(forms, 1)]


def sizes(lengths, weights):
    return [{"form": lengths, "samples": "lengths"}, {"form": weights, "samples": "weights"}]


MODELS = {
    "deviations": {
        "growth": GROWTH | {"cohort_deviations": {"prior": {"sd": 0.3}}},
        "recruitment": {"log_mean": {"value": 13.0}, "region_deviations": {}},
        "selectivity": selectivities({"form": "logistic"}, {"form": "free"}, {"form": "spline"}),
        "catchability": [LEVEL, {"form": "effort_deviations"}, {"form": "random_walk"}],
        "likelihood": [
            *sizes("multinomial", "self_scaling_multinomial"),
            {"form": "tags", "as_multifan": True},
        ],
    },
    "powers": {
        "growth": GROWTH | {"form": "richards", "log_power": {"value": 0.3}},
        "maturity": {"form": "logistic", "length_50": 60.0, "length_to_95": 15.0},
        "natural_mortality": {"form": "lorenzen", "log_rate": {"value": -1.5}},
        "initial_population": {"form": "free"},
        "selectivity": selectivities(
            {"form": "length_logistic", "length_50": {"value": 60.0}},
            {"form": "length_spline"},
            {"form": "double_normal"},
        ),
        "catchability": [
            LEVEL,
            {"form": "effort_deviations"},
            {"form": "effort_power", "exponent": {"value": 0.8}, "fisheries": [1]},
            {"form": "biomass_power", "exponent": {"value": -0.3}},
        ],
        "likelihood": [
            *sizes("dirichlet_multinomial", "robust_normal_1998"),
            {"form": "tags", "as_multifan": True},
        ],
    },
    "polynomials": {
        "maturity": {"form": "at_length", "values": np.linspace(0.1, 0.9, 9)},
        "natural_mortality": {"form": "spline", "log_rate": {"value": -1.5}, "nodes": 3},
        "recruitment": {"form": "polynomial", "log_base": 12.0, "year": {"terms": 4}},
        "movement": {"form": "given", "shares": 0.6 * np.eye(4) + 0.1},
        "selectivity": selectivities({"form": "length_averaged"}, {"form": "midpoint_normal"}),
        "catchability": [LEVEL, {"form": "seasonal"}, {"form": "polynomial"}],
        "likelihood": [
            *sizes("weighted_robust", "robust_normal"),
            {"form": "mean_mortality", "target": 0.2, "weight": 10.0},
            {"form": "largest_fishing_mortality", "limit": 0.1},
            {"form": "leftover", "constant": 1.0},
            {"form": "biomass_target", "target": 5000.0, "weight": 2.0},
            {"form": "regional_scaling", "fisheries": [1, 2], "abundance": [2.0, 1.0], "sd": 0.1},
        ],
    },
    "exact catches": {
        "catch": {},
        "natural_mortality": {"form": "at_age", "rate": {"value": 0.3}},
        "initial_population": {"form": "fitted_mortality"},
        "catchability": [LEVEL, {"form": "polynomial"}],
        "likelihood": [{"form": "effort"}],
    },
}
RELEASE = {"release": "first", "stocks": "female", "length": 50.0}
TAGS = {
    "tag_releases": [{**RELEASE, "region": "north", "year": 2001, "month": 8, "count": 500.0}],
    "tag_recaptures": [
        {**RELEASE, "fishery": fishery, "year": year, "month": 8, "count": 6.0}
        for fishery, year in (("longline", 2001), ("seine", 2002), ("longline", 2004))
    ],
}


def original(name, version=1):
    tables = tiny_tables("likelihood")
    if {"form": "tags", "as_multifan": True} in MODELS[name].get("likelihood", ()):
        tables |= {key: pa.Table.from_pylist(rows) for key, rows in TAGS.items()}
    spec = mt.Assessment(tiny_settings() | MODELS[name] | {"format_version": version}, tables).spec
    return mt.Assessment(completed(spec, tables), tables)
