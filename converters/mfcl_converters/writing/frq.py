"""Write a .frq file."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import StrPath
from ..frq import read_frq
from ..frq_header import MOST_BINS, season_regions
from ..frq_records import LEAST_COUNT, MISSING, stock_sets
from .lines import line, lines, write_lines
from .source import Source, Tables

_FIRST_LINE = (
    "regions fisheries generic_movement tag_groups first_year declared_stocks age_data "
    "recruitments_per_year recruitment_month version"
)
_DATA_FLAGS = "catch_in_weight projection_year projection_month data_flag_4 data_flag_5"
_INCIDENT = ("year", "month", "week", "fishery")


def write_frq(frq: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a .frq of the version that its header states, from `read_frq` or its tables."""
    source = Source("frq", frq, path)
    header = source.header("length_weight_coefficient")
    if header["stocks"] != max(header["declared_stocks"], 1):
        raise source.error("stocks and declared_stocks disagree in the header")
    content = [*_structure(source, header), *_bins(source, header), *_records(source, header)]
    return write_lines(content, path, overwrite, read_frq)


def _structure(source: Source, header: dict[str, Any]) -> list[str]:
    stocks, regions, version = header["stocks"], header["regions"], header["version"]
    by_stock = source.each("stocks", "stock", stocks)
    by_region = source.each("regions", "region", regions)
    by_fishery = source.each("fisheries", "fishery", header["fisheries"])
    occupied = source.members("stocks", "regions", regions)[by_stock]
    out = [
        "# Regions, fisheries, movement, tag groups, first year, species or sexes, age data,",
        "# recruitments per year, recruitment month, version",
        line([header[name] for name in _FIRST_LINE.split()]),
    ]
    if stocks > 1:
        groups = source.column("stocks", "tag_groups")[by_stock]
        out += ["# Tag groups of each species or sex", line(groups)]
        out += ["# Regions of each species or sex", *lines(occupied)]
    out += ["# Relative Region Size", line(source.column("regions", "size")[by_region])]
    out += ["# Region in which each fishery is located"]
    out += [line(source.column("fisheries", "region")[by_fishery])]
    if header["generic_movement"]:
        out += ["# Incidence matrix", *_adjacency(source, occupied)]
    if version > 0:
        out += ["# Data flags (first row: 0 for a catch in numbers, 1 in weight)"]
        out += [line(source.column("fisheries", n)[by_fishery]) for n in _DATA_FLAGS.split()]
    if version > 4:
        out += ["# Season-region flags", *_seasons(source, header, occupied)]
    if version > 3:
        weeks = source.lists("header", "movement_weeks")[0]
        out += ["# Number of movements per year", str(weeks.size)]
        out += ["# Weeks in which movement occurs", line(weeks)]
    return out


def _adjacency(source: Source, occupied: np.ndarray) -> list[str]:
    stocks, regions = occupied.shape
    adjacent = np.zeros((stocks, regions, regions), np.int64)
    stock = source.numbers("adjacency", "stock", stocks)
    pair = [source.numbers("adjacency", name, regions) for name in ("region", "other_region")]
    adjacent[stock, np.minimum(*pair), np.maximum(*pair)] = source.column("adjacency", "adjacent")
    return [
        line(adjacent[stock, region, present[n + 1 :]])
        for stock, present in enumerate(map(np.flatnonzero, occupied))
        for n, region in enumerate(present[:-1])
    ]


def _seasons(source: Source, header: dict[str, Any], occupied: np.ndarray) -> list[str]:
    table = "recruitment_seasons"
    sizes = {"stock": header["stocks"], "season": header["recruitments_per_year"]}
    sizes["region"] = header["regions"]
    if source.table(table).num_rows != np.prod(list(sizes.values())):
        raise source.error(f"the table {table} needs a row for each stock, season and region")
    recruits = np.zeros(list(sizes.values()), np.int64)
    places = tuple(source.numbers(table, name, size) for name, size in sizes.items())
    recruits[places] = source.column(table, "recruits")
    listed = season_regions(occupied)
    return [row for stock, flags in enumerate(recruits) for row in lines(flags[:, listed[stock]])]


def _bins(source: Source, header: dict[str, Any]) -> list[str]:
    version, values = header["version"], [source.table("records").num_rows]
    for size, since in (("length", 0), ("weight", 3), ("age", 5)):
        if not 0 <= header[f"{size}_bins"] <= MOST_BINS:
            raise source.error(f"{size}_bins must be from 0 to {MOST_BINS}")
        if version < since and header[f"{size}_bins"]:
            raise source.error(f"a .frq of version {version} cannot hold {size} samples")
        if version >= since and size != "age":
            names = (f"{size}_bins", f"first_{size}", f"{size}_width", f"{size}_grouping")
            values += [header[name] for name in names]
    out = ["# Datasets / LFIntervals LFFirst LFWidth LFFactor / WFIntervals WFFirst WFWidth"]
    out += [line(values)]
    if version > 4:
        out += ["# age_nage age_age1", line([header["age_bins"], header["first_age"]])]
    if version < 3:
        out += [line(source.column("header", "length_weight_coefficient"))]
    return out


def _records(source: Source, header: dict[str, Any]) -> list[str]:
    stocks, version = header["stocks"], header["version"]
    columns = [source.column("records", name) for name in _INCIDENT]
    sets = [np.eye(stocks, dtype=int)[source.numbers("records", "stock", stocks)]]
    sets += [
        source.members("records", f"{d}_stocks", stocks) for d in ("catch", "length", "weight")
    ]
    kept = stock_sets(version, stocks)
    if any((pooled != sets[max(kept, 1) - 1]).any() for pooled in sets[kept:]):
        raise source.error(f"a .frq of version {version} cannot pool the stocks in these ways")
    columns += sets[:kept]
    columns += [source.column("records", name, MISSING) for name in ("catch", "effort")]
    weights = source.column("records", "effort_weight", MISSING)
    if version > 5:
        columns.append(weights)
    elif (weights != MISSING).any():
        raise source.error(f"a .frq of version {version} cannot hold an effort_weight")
    parts = [lines(np.column_stack(columns))]
    for size in ("length", "weight", "age"):
        samples = _samples(source, size, header[f"{size}_bins"])
        if header[f"{size}_bins"]:
            parts.append(samples)
    return [" ".join(record) for record in zip(*parts, strict=True)]


def _samples(source: Source, size: str, bins: int) -> list[str]:
    """Each record's sample, or else its mark."""
    table, records = f"{size}_samples", source.column("records", "record").tolist()
    row_of = {record: row for row, record in enumerate(records)}
    owners = source.column(table, "record").tolist()
    if len(row_of) < len(records) or len(set(owners)) < len(owners):
        raise source.error(f"a record's number is repeated in the table records or {table}")
    if unowned := set(owners) - set(row_of):
        raise source.error(f"the table {table} has record {min(unowned)}, which records lacks")
    rows = np.array([row_of[record] for record in owners], np.int64)
    for name in (*_INCIDENT, "stock"):
        differs = source.column(table, name) != source.column("records", name)[rows]
        if differs.any():
            record = owners[differs.argmax()]
            raise source.error(f"record {record} has another {name} in {table} than in records")
    marks = source.column("records", f"{size}_mark", MISSING)
    if (marks > 0).any():
        raise source.error(f"a {size}_mark is above 0")
    zeros = " ".join("0" * bins)
    out = [zeros if mark == "0" else mark for mark in lines(marks[:, None])]
    counts = source.matrix(table, "counts", bins)
    if (counts < LEAST_COUNT).any():
        raise source.error(f"the table {table} has a count below 0")
    for row, text in zip(rows, lines(counts), strict=True):
        out[row] = text
    return out
