"""Small assessments to project, and a way to read their results."""

import numpy as np
import pyarrow.compute as pc

import mfcl_torch as mt
import small

DEVIATIONS = [0.3, -0.2, 0.1, -0.4, 0.2]
CURVE = {"stock_recruit": {"steepness": 0.7, "scale": 0.12}}


def assessment(tables=None, **sections):
    sections.setdefault("recruitment", small.recruitment(deviations={"value": DEVIATIONS}))
    return of(small.model(tables, **sections))


def of(model):
    return mt.Assessment(model.spec, model.data.tables)


def one(start, years=3, simulations=None, noise=None, seed=None, **scenario):
    return mt.project(
        start,
        years=years,
        scenarios={"only": scenario},
        simulations=simulations,
        noise=noise,
        seed=seed,
    )


def column(result, table, name="estimate", **where):
    rows = result.tables[table]
    for key, value in where.items():
        rows = rows.filter(pc.field(key).is_null() if value is None else pc.field(key) == value)
    assert rows.num_rows
    return np.array(rows[name])
