"""The header and the records of a .frq for a model that has none."""

from itertools import combinations, product
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters.formats import SCHEMAS, list_column, make_table, table_of_rows
from mfcl_torch.data import Data
from mfcl_torch.data.incidents import Records, find
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError

_ONE_STOCK_VERSION, _SEVERAL_STOCKS_VERSION = 6, 9


def _refuse(what: str) -> None:
    raise ModelError(f"legacy files cannot hold {what}; write native files instead")


def first_in_month(data: Data) -> np.ndarray:
    """[incident] whether a file that has no weeks can refer to it."""
    found = data.incidents
    new_month = np.diff(found.absolute // 4, prepend=-1) != 0
    return new_month | (np.diff(found.fishery, prepend=-1) != 0)


def _check(data: Data) -> None:
    found, indices = data.incidents, data.indices
    if "covariates" in data.tables:
        _refuse("covariates")
    for name, samples in (("length", data.lengths), ("weight", data.weights)):
        bins = getattr(data.spec, f"{name}_bins")
        if bins is not None and (bins.lower_edges or (samples.bins < len(bins)).any()):
            _refuse(f"{name} bins that are unequal, or that differ by fishery")
        if not np.isnan(samples.effective_size).all():
            _refuse("a sample's effective_size")
    if not np.isnan(np.append(data.catches["sd"], indices["sd"])).all():
        _refuse("a record's own sd")
    if not data.occurs.all() or (data.stock_ages != data.ages).any():
        _refuse("stocks that differ in their regions or their number of ages")
    for fishery in np.intersect1d(*(found.fishery[r.incident] for r in (data.catches, indices))):
        _refuse(f"both catches and an index of one fishery ({data.fisheries[fishery]})")
    for incident in indices.incident[~indices.stocks.all(axis=1)]:
        _refuse(f"an index of only some stocks ({found.label(int(incident))})")
    for incident in np.flatnonzero(data.fished.any(axis=1) & ~data.fished.all(axis=1)):
        _refuse(f"catch records that leave out a stock ({found.label(int(incident))})")


def _header(data: Data, tag_groups: int) -> dict[str, Any]:
    spec, stocks = data.spec, len(data.stocks)
    weeks = (data.timeline.movement_weeks + 4 * (spec.time.first_month - 1)) % WEEKS + 1
    header = {
        "version": _ONE_STOCK_VERSION if stocks == 1 else _SEVERAL_STOCKS_VERSION,
        "regions": len(data.regions),
        "fisheries": len(data.fisheries),
        "stocks": stocks,
        "declared_stocks": stocks,
        "generic_movement": 1,
        "tag_groups": tag_groups,
        "first_year": data.timeline.first_year,
        "age_data": 0,
        "recruitments_per_year": spec.time.steps_per_year,
        "recruitment_month": spec.time.first_month,
        "movement_weeks": np.sort(weeks),
        "age_bins": 0,
        "first_age": -1,
        "length_weight_coefficient": None,
    }
    for size, bins in (("length", spec.length_bins), ("weight", spec.weight_bins)):
        values = (0, 0.0, 0.0, 0) if bins is None else (bins.count, bins.first, bins.width, 1)
        names = (f"{size}_bins", f"first_{size}", f"{size}_width", f"{size}_grouping")
        header |= zip(names, values, strict=True)
    return header


def _adjacent(data: Data) -> np.ndarray:
    """[region, region]"""
    movement, regions = data.spec.movement, len(data.regions)
    links = getattr(movement, "links", None)
    adjacent = np.full((regions, regions), movement is not None and links is None)
    for link in links or ():
        adjacent[tuple(find("region", end, data.regions) for end in link)] = True
    return adjacent | adjacent.T


def _pools(data: Data, found: Records | SizeSamples, what: str) -> np.ndarray:
    """[incident, stock, stock] the stocks that each stock's record is pooled with."""
    stocks = len(data.stocks)
    pools = np.tile(np.eye(stocks, dtype=bool), (len(data.incidents), 1, 1))
    taken = np.zeros((len(data.incidents), stocks), dtype=bool)
    for incident, pooled in zip(found.incident, found.stocks, strict=True):
        if taken[incident, pooled].any():
            _refuse(f"two {what} samples with a stock in common ({data.incidents.label(incident)})")
        pools[incident, pooled], taken[incident, pooled] = pooled, True
    return pools


def _records(data: Data) -> pa.Table:
    """One for each stock and incident. An index gets an effort of 1."""
    found, indices = data.incidents, data.indices
    stock, incident = np.indices((len(data.stocks), len(found))).reshape(2, -1)
    weight = data.by_incident(data.catches["effort_weight"], np.nan)
    weight[indices.incident] = indices["relative_variance"][:, None]
    columns: dict[str, Any] = {name: [None] * len(stock) for name in SCHEMAS["frq.records"].names}
    columns |= {key: getattr(found, key)[incident] for key in ("year", "month", "week")}
    columns |= {
        "record": np.arange(len(stock)) + 1,
        "fishery": found.fishery[incident] + 1,
        "stock": stock + 1,
        "effort": np.ones(len(stock)),
        "effort_weight": weight[incident, stock],
    }
    for kind, given in (
        ("catch", data.catches),
        ("length", data.lengths),
        ("weight", data.weights),
    ):
        pools = _pools(data, given, kind)
        if kind == "catch":
            pools[indices.incident] = True
        pooled = pools[incident, stock]
        columns[f"{kind}_stocks"] = list_column(np.nonzero(pooled)[1] + 1, pooled.sum(axis=1))
    return make_table("frq.records", columns)


def frq_frame(data: Data, tagged: list[list[int]]) -> dict[str, pa.Table]:
    """The tables of a .frq that has a place for each of the model's data, and none of them yet.
    `tagged` lists the stocks (from 1) of each tag group."""
    _check(data)
    stocks, regions, adjacent = range(len(data.stocks)), range(len(data.regions)), _adjacent(data)
    seasons = range(data.timeline.steps_per_year)
    rows: dict[str, list[tuple]] = {
        "stocks": [
            (s + 1, sum(s + 1 in own for own in tagged), [r + 1 for r in regions]) for s in stocks
        ],
        "regions": [(r + 1, data.spec.regions[r].area) for r in regions],
        "fisheries": [
            (f + 1, region + 1, int(data.in_tonnes[f]), 0, 0, 0, 0)
            for f, region in enumerate(data.fishery_region)
        ],
        "adjacency": [
            (s + 1, a + 1, b + 1, int(adjacent[a, b]))
            for s, (a, b) in product(stocks, combinations(regions, 2))
        ],
        "recruitment_seasons": [
            (s + 1, t + 1, r + 1, 1) for s, t, r in product(stocks, seasons, regions)
        ],
        **{name: [] for name in ("length_samples", "weight_samples", "age_samples", "comments")},
    }
    header = make_table(
        "frq.header", {name: [value] for name, value in _header(data, len(tagged)).items()}
    )
    tables = {name: table_of_rows(f"frq.{name}", table) for name, table in rows.items()}
    return tables | {"header": header, "records": _records(data)}
