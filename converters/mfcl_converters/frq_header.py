"""The header of a .frq file: the model's dimensions, regions and fisheries."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyarrow as pa

from .formats import SCHEMAS, make_table, table_of_rows
from .numbers import Cursor, Floats, Ints

NEWEST_VERSION = 9
WEEKS_PER_YEAR = 48  # every month has four weeks
_DATA_FLAGS = 5

# Far beyond any real model; they stop a damaged header from taking all memory.
_MOST_REGIONS = 1000
MOST_BINS = 100_000


@dataclass(frozen=True, eq=False)
class FrqHeader:
    """The numbers of the header. Region and fishery numbers count from 1, as in the file."""

    version: int
    regions: int
    fisheries: int
    stocks: int
    declared_stocks: int  # as written: 0 also means one stock
    generic_movement: int
    tag_groups: int
    first_year: int
    age_data: int
    recruitments_per_year: int
    recruitment_month: int  # as written: 0 means January
    stock_tag_groups: Ints  # [stock]
    stock_regions: Ints  # [stock, region], 1 where the stock occurs
    region_sizes: Floats  # [region]
    fishery_regions: Ints  # [fishery]
    adjacency: Ints  # [stock, region, region], symmetric
    data_flags: Ints  # [5, fishery]: catch in weight, projection year and month, two spare
    recruitment_seasons: Ints  # [stock, season, region], 1 where there are recruits
    movement_weeks: Ints  # [movement]
    record_count: int
    length_bins: int  # bins and widths are those of the file, before any grouping
    first_length: float
    length_width: float
    length_grouping: int
    weight_bins: int
    first_weight: float
    weight_width: float
    weight_grouping: int
    age_bins: int
    first_age: int
    length_weight_coefficient: float | None  # versions before 3 only

    @property
    def model_regions(self) -> int:
        """The length of a .par's region axis, which runs over each stock's regions in turn."""
        return int(self.stock_regions.sum())

    @property
    def model_fisheries(self) -> int:
        """The length of a .par's fishery axis, which runs over all fisheries for each stock."""
        return self.stocks * self.fisheries

    @property
    def model_length_bins(self) -> int:
        """The number of length bins after grouping."""
        return -(-self.length_bins // max(self.length_grouping, 1))

    @property
    def movement_routes(self) -> int:
        """The coefficients in one movement period: one a direction, or a dummy if none move."""
        return max(int(self.adjacency.sum()), 1)


def read_header(cursor: Cursor) -> FrqHeader:
    """Read up to the first record."""
    regions = cursor.count("regions", low=1)
    fisheries = cursor.count("fisheries", low=1)
    generic_movement = cursor.integer("movement flag", 0)
    tag_groups = cursor.integer("number of tag groups", 0)
    first_year = cursor.integer("first year", 0, 9999)
    declared_stocks = cursor.count("species or sexes")
    age_data = cursor.integer("flag for age data", 0, 1)
    seasons = cursor.integer("number of recruitments per year", 1, WEEKS_PER_YEAR)
    recruitment_month = cursor.integer("recruitment month", 0, 12)
    version = cursor.integer(".frq version", 0, NEWEST_VERSION)

    stocks = max(declared_stocks, 1)
    stock_tag_groups, stock_regions = np.array([tag_groups]), np.ones((1, regions), np.int64)
    if stocks > 1:
        if version < 7:
            raise cursor.error(f"{stocks} species or sexes need .frq version 8 or 9, not {version}")
        stock_tag_groups = cursor.integers("tag groups of each stock", stocks, low=0)
        stock_regions = cursor.integers("regions of each stock", stocks, regions, low=0, high=1)
        if not stock_regions.any(axis=1).all():
            raise cursor.error("a species or sex occurs in no region")
    region_sizes = cursor.floats("region sizes", regions)
    fishery_regions = cursor.integers("region of each fishery", fisheries, low=1, high=regions)
    adjacency = _read_adjacency(cursor, stock_regions, generic_movement)
    data_flags = np.zeros((_DATA_FLAGS, fisheries), np.int64)
    if version > 0:
        data_flags[0] = cursor.integers("catch unit of each fishery", fisheries, low=0, high=1)
        data_flags[1:] = cursor.integers("fishery data flags", _DATA_FLAGS - 1, fisheries)
    recruitment_seasons = np.repeat(stock_regions[:, None, :], seasons, axis=1)
    if version > 4:
        for stock, listed in enumerate(season_regions(stock_regions)):
            flags = cursor.integers("season-region flags", seasons, listed.size, low=0, high=1)
            recruitment_seasons[stock][:, listed] = flags
    movement_weeks = np.array([4 * max(recruitment_month - 1, 0) + 1])
    if version > 3:
        movements = cursor.integer("number of movements per year", 0, WEEKS_PER_YEAR)
        movement_weeks = cursor.integers("movement weeks", movements, low=0, high=WEEKS_PER_YEAR)

    record_count = cursor.count("records", low=1)
    length_bins, first_length, length_width, length_grouping = _read_bins(cursor, "length")
    weight_bins, first_weight, weight_width, weight_grouping = (
        _read_bins(cursor, "weight") if version > 2 else (0, 0.0, 0.0, 0)
    )
    age_bins, first_age = 0, -1
    if version > 4:
        age_bins = cursor.integer("number of age bins (age_nage)", 0, MOST_BINS)
        first_age = cursor.integer("first age (age_age1)")
    coefficient = cursor.number("length-weight coefficient") if version < 3 else None
    return FrqHeader(
        version=version,
        regions=regions,
        fisheries=fisheries,
        stocks=stocks,
        declared_stocks=declared_stocks,
        generic_movement=generic_movement,
        tag_groups=tag_groups,
        first_year=first_year,
        age_data=age_data,
        recruitments_per_year=seasons,
        recruitment_month=recruitment_month,
        stock_tag_groups=stock_tag_groups,
        stock_regions=stock_regions,
        region_sizes=region_sizes,
        fishery_regions=fishery_regions,
        adjacency=adjacency,
        data_flags=data_flags,
        recruitment_seasons=recruitment_seasons,
        movement_weeks=movement_weeks,
        record_count=record_count,
        length_bins=length_bins,
        first_length=first_length,
        length_width=length_width,
        length_grouping=length_grouping,
        weight_bins=weight_bins,
        first_weight=first_weight,
        weight_width=weight_width,
        weight_grouping=weight_grouping,
        age_bins=age_bins,
        first_age=first_age,
        length_weight_coefficient=coefficient,
    )


def _read_adjacency(cursor: Cursor, stock_regions: Ints, given: int) -> Ints:
    stocks, regions = stock_regions.shape
    if stocks * regions > _MOST_REGIONS:
        raise cursor.error(f"{stocks * regions} regions over all stocks; at most {_MOST_REGIONS}")
    adjacency = np.zeros((stocks, regions, regions), np.int64)
    for stock, occupied in enumerate(stock_regions if given else ()):
        present = np.flatnonzero(occupied)
        first, second = (present[side] for side in np.triu_indices(present.size, 1))
        flags = cursor.integers("matrix of adjacent regions", first.size, low=0, high=1)
        adjacency[stock, first, second] = adjacency[stock, second, first] = flags
    return adjacency


def season_regions(stock_regions: Ints) -> list[Ints]:
    """The columns of each stock's season-region flags: all regions for the first, else its own."""
    return [np.arange(stock_regions.shape[1]), *map(np.flatnonzero, stock_regions[1:])]


def _read_bins(cursor: Cursor, size: str) -> tuple[int, float, float, int]:
    bins = cursor.integer(f"number of {size} bins", 0, MOST_BINS)
    first = cursor.number(f"first {size}")
    width = cursor.number(f"width of a {size} bin")
    if bins and width <= 0:
        raise cursor.error(f"width of a {size} bin: found {width:g}, expected more than 0")
    return bins, first, width, cursor.integer(f"{size} grouping factor", min(bins, 1))


def header_tables(header: FrqHeader) -> dict[str, pa.Table]:
    regions, stocks = range(header.regions), range(header.stocks)
    occupied = [np.flatnonzero(row) for row in header.stock_regions]
    rows: dict[str, list[tuple]] = {
        "stocks": [(s + 1, header.stock_tag_groups[s], occupied[s] + 1) for s in stocks],
        "regions": [(r + 1, header.region_sizes[r]) for r in regions],
        "fisheries": [
            (f + 1, region, *header.data_flags[:, f])
            for f, region in enumerate(header.fishery_regions)
        ],
        "adjacency": [
            (s + 1, r + 1, other + 1, header.adjacency[s, r, other])
            for s in stocks
            for r, other in combinations(occupied[s], 2)
        ],
        "recruitment_seasons": [
            (s + 1, season + 1, r + 1, flag)
            for (s, season, r), flag in np.ndenumerate(header.recruitment_seasons)
        ],
    }
    scalars = {name: [getattr(header, name)] for name in SCHEMAS["frq.header"].names}
    return {"header": make_table("frq.header", scalars)} | {
        name: table_of_rows(f"frq.{name}", table) for name, table in rows.items()
    }
