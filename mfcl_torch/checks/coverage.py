"""Which years each kind of data covers, for each fishery."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mfcl_torch.checks.settings import OBSERVED, incidents_of, terms_fitting
from mfcl_torch.data import Data
from mfcl_torch.errors import listed


def _row(table: str, name: str | None, year: np.ndarray, fitted_by: list[str]) -> dict[str, Any]:
    years = np.unique(year)
    missing = np.setdiff1d(np.arange(years[0], years[-1]), years)
    return {
        "table": table,
        "name": name,
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
        "records": len(year),
        "years_missing": listed(missing),
        "fitted_by": ", ".join(fitted_by),
    }


def coverage(data: Data) -> Iterator[dict[str, Any]]:
    """A record is a catch, an index value or a sample; of tags and covariates, a row."""
    for table in ("catches", *OBSERVED):
        incident = incidents_of(data, table)
        fishery = data.incidents.fishery[incident]
        year = data.timeline.year[data.incidents.step[incident]]
        for number in np.unique(fishery):
            terms = terms_fitting(data, table, number) or (
                ["taken as exact"] if table == "catches" else []
            )
            yield _row(table, data.fisheries[number], year[fishery == number], terms)
    for table in ("tag_releases", "tag_recaptures"):
        if len(rows := data.rows(table)):
            yield _row(table, None, rows["year"], terms_fitting(data, "tag_recaptures", 0))
    names, which = (rows := data.rows("covariates")).words("name")
    for number, name in enumerate(names):
        yield _row("covariates", name, rows["year"][which == number], [])
