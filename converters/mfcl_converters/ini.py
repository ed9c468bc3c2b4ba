"""Read an .ini file: biology and starting values. Its sections are known by position alone."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError, StrPath
from .frq import Frq
from .numbers import Cursor, Numbers, read_numbers
from .sections import Block, SectionedFile, section_tables

UNVERSIONED = 1000  # stands for a file with no version line
NEWEST_VERSION = 1007


@dataclass(frozen=True, eq=False, repr=False)
class Ini(SectionedFile):
    """An .ini file. Sections that a .par also has bear the same names and axes."""

    version: int | None  # None if the file has no version line
    stocks: int
    ages: int  # of the first stock; the section `age_classes` has them all


class _Reader:
    """Collects sections from the stream, and remembers the first that stops mid-line."""

    def __init__(self, numbers: Numbers) -> None:
        self.cursor = Cursor(numbers)
        self.blocks: dict[str, list[Block]] = {}
        self.suspect: str | None = None

    def take(
        self, name: str, *shape: int, stock: int | None = None, whole: bool = False
    ) -> np.ndarray:
        cursor, start, what = self.cursor, self.cursor.position, name.replace("_", " ")
        values = cursor.integers(what, *shape) if whole else cursor.floats(what, *shape)
        self.blocks.setdefault(name, []).append(Block.regular(cursor.numbers, start, values, stock))
        if self.suspect is None and values.size and not cursor.numbers.starts_row(cursor.position):
            size = " x ".join(map(str, shape or (1,)))
            self.suspect = f"{what} ({size} values from line {cursor.numbers.line_at(start)})"
        return values

    def age_classes(self, stock: int) -> int:
        ages = int(self.take("age_classes", stock=stock, whole=True))
        if ages < 1:
            raise self.cursor.error(f"age classes: found {ages}, expected 1 or more")
        return ages


def read_ini(path: StrPath, frq: Frq) -> Ini:
    """Read an .ini file with no version line, or of versions 1001 to 1007."""
    numbers = read_numbers(path)
    reader = _Reader(numbers)
    version = UNVERSIONED
    if numbers.values[0] >= UNVERSIONED:
        version = reader.cursor.integer(".ini version", UNVERSIONED + 1, NEWEST_VERSION)
    elif frq.stocks > 1:
        raise numbers.error(0, f"{frq.path.name} has several stocks, which need a version line")
    stocks = range(1, frq.stocks + 1)
    ages = [reader.age_classes(stock) for stock in stocks]
    try:
        _read_tags(reader, frq, version)
        _read_population(reader, frq, version, ages)
        _read_growth(reader, frq, version)
        if reader.cursor.remaining:
            cause = f"{reader.cursor.remaining} values are left over after the last section"
            raise numbers.error(reader.cursor.position, cause)
    except InputError as error:
        hint = f"sizes follow from the version and {frq.path.name}"
        if reader.suspect:
            hint += f", and the first section that stops mid-line is {reader.suspect}"
        raise InputError(path, error.line, f"{error.cause}; {hint}") from None
    written = None if version == UNVERSIONED else version
    header = {"version": written, "stocks": frq.stocks}
    tables = section_tables("ini", header, reader.blocks, numbers.comments)
    return Ini(numbers.path, tables, reader.blocks, written, frq.stocks, ages[0])


def _read_tags(reader: _Reader, frq: Frq, version: int) -> None:
    if not frq.tag_groups:
        return
    if version >= 1007:
        reader.take("tag_flags", frq.tag_groups, 10, whole=True)
    if version >= 1004:
        reader.take("tag_loss", frq.tag_groups)
    if version >= 1001:
        shape = frq.tag_groups + 1, frq.model_fisheries  # the last row is for pooled tags
        reader.take("reporting_rates", *shape)
        reader.take("reporting_rate_groups", *shape, whole=True)
        reader.take("reporting_rate_estimated", *shape, whole=True)
        reader.take("reporting_rate_targets", *shape)
        reader.take("reporting_rate_penalties", *shape)


def _read_population(reader: _Reader, frq: Frq, version: int, ages: list[int]) -> None:
    stocks = range(1, frq.stocks + 1)
    if version >= 1002:
        reader.take("region_flags", 10, frq.model_regions, whole=True)
        for stock in stocks if frq.stocks > 1 else ():
            reader.take("species_flags", 10, stock=stock, whole=True)
    for stock in stocks:
        # Stocks after the first share one matrix, as wide as the longest-lived of them.
        reader.take("maturity_at_age", ages[0] if stock == 1 else max(ages[1:]), stock=stock)
    for stock in stocks if version >= 1006 else ():
        reader.take("population_scale", stock=stock)
    for stock in stocks:
        reader.take("natural_mortality", stock=stock)
    movements = max(frq.movement_weeks.size, 1)
    reader.take("movement_map", movements, whole=True)
    reader.take("movement_coefficients", movements, frq.movement_routes)
    for stock in stocks:
        reader.take("age_parameters", 10, ages[stock - 1], stock=stock)
    reader.take("recruitment_distribution", frq.model_regions)


def _read_growth(reader: _Reader, frq: Frq, version: int) -> None:
    stocks = range(1, frq.stocks + 1)
    for stock in stocks if version >= 1003 else ():
        reader.take("maturity_at_length", frq.model_length_bins, stock=stock)
    for stock in stocks:
        reader.take("growth", 3, 3, stock=stock)
        if version >= 1005:
            reader.take("richards", stock=stock)
    for stock in stocks:
        reader.take("length_weight", 2, stock=stock)
        if version >= 1001:
            reader.take("steepness", stock=stock)
    for stock in stocks:
        reader.take("length_sd", 2, 3, stock=stock)
    constraints = reader.cursor.integer("number of mean length constraints", 0)
    if constraints:
        reader.take("mean_length_constraints", constraints, 7)
