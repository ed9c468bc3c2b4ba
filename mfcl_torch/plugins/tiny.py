"""A tiny model with every process and type of data, in which to try a form.

No two of its main axes have the same length, so that a transposed array cannot pass.
"""

from typing import Any

import numpy as np
import pyarrow as pa

AGES = 5
COVARIATE = "temperature"
_YEARS, _MONTHS = range(2001, 2005), (2, 8)
_FISHED, _SURVEY = ("longline", "seine"), "survey"


def tiny_settings() -> dict[str, Any]:
    """The keys of its model.toml: 2 sexes, 4 regions, 3 fisheries, 5 ages and 8 steps."""
    return {
        "ages": AGES,
        "time": {"steps_per_year": 2},
        "stocks": [{"sex": "female"}, {"sex": "male"}],
        "regions": ["north", "south", "east", "west"],
        "fisheries": [
            {"name": "longline", "region": "north"},
            {"name": "seine", "region": "south", "unit": "tonnes"},
            {"name": _SURVEY, "region": "east"},
        ],
        "length_bins": {"first": 20.0, "width": 10.0, "count": 9},
        "weight_bins": {"first": 0.0, "width": 2.0, "count": 7},
        "catch": {"method": "errors"},
        "growth": {
            "first_length": {"value": 35.0},
            "last_length": {"value": [85.0, 90.0]},
            "rate": {"value": 0.3},
            "sd": {"value": 7.0},
        },
        "weight": {"coefficient": 2e-5},
        "maturity": {"values": [0.0, 0.2, 0.6, 0.9, 1.0]},
        "natural_mortality": {"rate": {"value": 0.3}},
        "recruitment": {"log_mean": {"value": 13.0}},
        "stock_recruit": {},
        "movement": {},
        "initial_population": {"mortality": "total", "steps": 3},
        "catchability": [{"form": "constant", "log_q": {"value": -2.0}}],
    }


def tiny_tables(kind: str) -> dict[str, pa.Table]:
    """Made-up data of a plausible size for a form of this kind; they need not be fitted well."""
    random = np.random.default_rng(0)
    dates = [{"year": year, "month": month} for year in _YEARS for month in _MONTHS]
    fished = [{**date, "fishery": fishery} for date in dates for fishery in _FISHED]

    def about(size: float) -> float:
        return float(size * random.uniform(0.6, 1.4))

    rows: dict[str, list[dict[str, Any]]] = {
        "catches": [
            {**at, "catch": about(80 if at["fishery"] == "seine" else 1e4), "effort": about(100)}
            for at in fished
        ],
        "indices": [{**date, "fishery": _SURVEY, "index": about(1)} for date in dates],
        "lengths": [
            {**at, "length": length, "count": about(400 / (2 + abs(length - 70) / 10))}
            for at in fished[::3]
            for length in range(30, 110, 10)
        ],
        "weights": [
            {**at, "weight": weight, "count": about(30)}
            for at in fished[1::5]
            for weight in range(0, 14, 2)
        ],
        "ages": [
            {**fished[4], "length": length, "age": age, "count": about(5)}
            for age in range(1, AGES + 1)
            for length in (20 + 10 * age, 30 + 10 * age)
        ],
        "covariates": [{"name": COVARIATE, **date, "value": about(2) - 2} for date in dates],
    }
    if kind not in ("likelihood", "weight"):  # other forms reach these only as they do lengths
        del rows["weights"], rows["ages"]
    return {name: pa.Table.from_pylist(found) for name, found in rows.items()}
