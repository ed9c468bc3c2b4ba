"""Small stocks whose true values a fit must find again, and the criteria for having found them."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pyarrow as pa

import mfcl_torch as mt

SEED = 1
YEARS = range(2000, 2020)
RISE_AND_FALL = np.interp(YEARS, [2000, 2006, 2012, 2019], [0.15, 1.0, 1.0, 0.3])
CLIMATE = np.sin(1.3 * np.arange(len(YEARS)))
TWO_REGIONS = {
    "regions": ["north", "south"],
    "fisheries": [{"name": name, "region": name} for name in ("north", "south")],
}


def rows(fisheries=("longline",), stocks=(None,), **columns):
    """A row for each fishery, pool of stocks and year; a column has one value, or one a year."""
    keys = list(product(fisheries, stocks, range(len(YEARS))))
    table = {"fishery": [k[0] for k in keys], "year": [YEARS[k[2]] for k in keys]}
    table["stocks"] = pa.array([k[1] for k in keys], pa.string())
    for name, values in columns.items():
        table[name] = np.broadcast_to(values, len(YEARS))[[k[2] for k in keys]]
    return pa.table(table)


def stock(tables=None, **sections):
    """Five ages over twenty years. Each fishery has a catch, an index and 1000 lengths a year."""
    settings = {
        "ages": 5,
        "fisheries": [{"name": "longline"}],
        "length_bins": {"first": 15, "width": 5, "count": 22},
        "growth": {"first_length": 40.0, "last_length": 100.0, "rate": 0.4, "sd": 5.0},
        "weight": {"coefficient": 1e-5},
        "maturity": {"values": [0.0, 0.2, 0.7, 1.0, 1.0]},
        "natural_mortality": {"rate": 0.3},
        "recruitment": recruitment(),
        "selectivity": [{"age_50": {"value": 2.0}, "ages_to_95": 1.5}],
        "likelihood": [{"form": "robust_normal", "divisor": 1}, {"form": "index", "sd": 0.05}],
        **sections,
    }
    names = [fishery["name"] for fishery in settings["fisheries"]]
    design = {
        "catches": rows(names, catch=4e5 / len(names) * RISE_AND_FALL),
        "indices": rows(names, index=1.0),
        "lengths": rows(names, length=15.0, count=1000.0),
        "covariates": pa.table({"name": ["sst"] * len(YEARS), "year": YEARS, "value": CLIMATE}),
        **(tables or {}),
    }
    return mt.Assessment(
        settings, {name: rows for name, rows in design.items() if rows is not None}
    )


def recruitment(**keys):
    return {"log_mean": {"value": np.log(1e6)}, "size_weight": 5.0, **keys}


@dataclass(frozen=True)
class Recovery:
    """One parameter's estimates from several data sets."""

    label: str
    true: float
    start: float
    estimates: np.ndarray
    errors: np.ndarray

    @property
    def error_of_mean(self):
        return np.sqrt((self.errors**2).sum()) / len(self.errors)

    def __str__(self):
        found = f"{self.estimates.mean():.4f} +- {self.error_of_mean:.4f}"
        return f"{self.label}: true {self.true}, mean of {len(self.errors)} fits {found}"

    def check(self):
        """The mean estimate is within three errors of the truth. For that to mean something,
        every data set on its own must rule out the start."""
        print(self)
        assert abs(self.estimates.mean() - self.true) < 3 * self.error_of_mean, str(self)
        assert (np.abs(self.estimates - self.start) > 3 * self.errors).all(), str(self)


def recover(model, truth, replicates=4):
    """Simulates `model` with the values `truth`, by parameter name. Each fit starts from `model`
    itself, which knows neither those values nor the deviations. Returns a Recovery for each of
    their elements."""
    operating = mt.Assessment(model.spec.with_values(truth), model.tables)
    redraw, fits = ["recruitment", *(["effort"] if model.spec.catchability else [])], []
    for replicate in range(1, replicates + 1):
        data = mt.simulate(operating, seed=SEED, replicate=replicate, redraw=redraw).tables
        fit = mt.fit(mt.Assessment(model.spec, data))
        assert fit.converged and fit.summary["hessian"]["positive_definite"]
        fits.append(fit.tables["parameters"])
    true, start = (mt.evaluate(found).tables["parameters"] for found in (operating, model))
    return [
        Recovery(
            row["label"],
            row["estimate"],
            start["estimate"][place].as_py(),
            *(np.array([fit[key][place].as_py() for fit in fits]) for key in ("estimate", "se")),
        )
        for place, row in enumerate(true.to_pylist())
        if row["name"] in truth
    ]
