"""Read a plot report (plot-*.par.rep): the results that MULTIFAN-CL gave for a .par."""

import re
from dataclasses import dataclass, replace

import numpy as np

from .errors import InputError, StrPath, warn
from .numbers import Comment, Numbers, read_numbers
from .rep_layout import COMMENTED_VALUES, LAST_CORE_SECTION, PROJECTED, Heading, find_heading
from .sections import Block, SectionedFile, section_tables

_PART = re.compile(r"(?:Region|Species)\s+\d+", re.IGNORECASE)
_FOR_STOCK = re.compile(r"report for species\s+(\d{1,6})")
_VERSION = re.compile(r"MULTIFAN-CL version number:\s*(\S+)")


@dataclass(frozen=True, eq=False, repr=False)
class Rep(SectionedFile):
    """A plot report. A section with a heading not known here is named after that heading."""

    program_version: str | None
    stocks: int


def read_rep(path: StrPath) -> Rep:
    """Read a plot report. Values that the program wrote as NaN or infinity are kept so."""
    numbers = read_numbers(path, finite=False)
    parts: dict[str, list[Block]] = {}
    headings: dict[str, Heading] = {}
    heading, reported_stock = None, None
    for comments, start, stop in _runs(numbers):
        for comment in comments:
            if match := _FOR_STOCK.search(comment.words):
                reported_stock = int(match[1])
        for comment in comments:
            for name, pattern in COMMENTED_VALUES.items():
                match = pattern.search(comment.words)
                if match and (block := Block.from_words(match[1], comment.line)):
                    found = parts.setdefault(name, [])
                    found.append(replace(block, stock=_next_stock(found, reported_stock)))
        heading = _heading(comments, heading)
        if start == stop:
            continue
        if heading is None:
            raise numbers.error(start, "values before any heading; is this a plot report?")
        if heading.name == "yield_effort_multipliers" and _after_yield_per_recruit(comments):
            heading = heading._replace(name="yield_per_recruit_effort_multipliers", by_stock=False)
        headings[heading.name] = heading
        found = parts.setdefault(heading.name, [])
        stock = _next_stock(found, reported_stock) if heading.by_stock else None
        found.append(_block(numbers, heading, start, stop, stock))
    blocks = {name: _join(found) for name, found in parts.items()}
    _check_whole(numbers, blocks, headings)
    versions = (_VERSION.search(comment.words) for comment in numbers.comments)
    version = next((match[1] for match in versions if match), None)
    stocks = int(blocks["stocks"][0].values[0]) if "stocks" in blocks else 1
    blocks |= _fitted_periods(numbers, blocks)
    header = {"program_version": version, "stocks": stocks}
    tables = section_tables("rep", header, blocks, numbers.comments)
    return Rep(numbers.path, tables, blocks, version, stocks)


def _fitted_periods(numbers: Numbers, blocks: dict[str, list[Block]]) -> dict[str, list[Block]]:
    """A comment among the numbers at age marks where a projection starts."""
    marks = [comment.line for comment in numbers.comments if comment.words == PROJECTED]
    if not marks or "numbers_at_age" not in blocks:
        return {}
    count = np.array((blocks["numbers_at_age"][0].lines < marks[0]).sum())
    return {"fitted_periods": [replace(Block.of(count), lines=np.array(marks[:1]))]}


def _runs(numbers: Numbers) -> list[tuple[list[Comment], int, int]]:
    """Each run of comment lines, with the start and stop of the values that follow it."""
    runs: dict[int, list[Comment]] = {0: []}
    for comment in numbers.comments:
        if comment.alone and comment.words not in ("", PROJECTED):
            runs.setdefault(comment.position, []).append(comment)
    stops = [*list(runs)[1:], numbers.values.size]
    return [(run, start, stop) for (start, run), stop in zip(runs.items(), stops, strict=True)]


def _heading(comments: list[Comment], current: Heading | None) -> Heading | None:
    """The last known heading in a run; `Region 2` alone continues the current section."""
    titles = [comment.words for comment in comments if not _PART.fullmatch(comment.words)]
    known = [heading for heading in map(find_heading, titles) if heading]
    if known or not titles:
        return known[-1] if known else current
    name = "_".join(re.findall("[a-z0-9]+", titles[-1].lower()))
    return Heading(f"other_{name}", ("rows", "columns"))


def _next_stock(found: list[Block], reported: int | None) -> int:
    """The stock that the current part of the report names, or else the next in order."""
    return reported if reported and all(b.stock != reported for b in found) else len(found) + 1


def _after_yield_per_recruit(comments: list[Comment]) -> bool:
    return any(comment.words.startswith("Yield per recruit report") for comment in comments)


def _block(numbers: Numbers, heading: Heading, start: int, stop: int, stock: int | None) -> Block:
    axes = len(heading.axes)
    if axes > 1:
        return Block.by_line(numbers, start, stop, stock)
    values: np.ndarray = numbers.values[start:stop]
    if heading.whole:
        values = numbers.integers(start, stop, heading.name)
    if axes == 0 and values.size != 1:
        raise numbers.error(start, f"{heading.name}: found {values.size} values, expected 1")
    return Block.regular(numbers, start, values if axes else values.reshape(()), stock)


def _join(parts: list[Block]) -> list[Block]:
    """Join the parts of a section given region by region, along a new leading axis."""
    if len(parts) == 1 or parts[0].stock is not None:
        return parts
    values = np.concatenate([part.values for part in parts])
    widths = np.concatenate([part.widths for part in parts])
    lines = np.concatenate([part.lines for part in parts])
    even = len({part.widths.size for part in parts}) == 1
    leading = (len(parts), *(parts[0].leading or ())) if even else (widths.size,)
    return [Block(None, values, widths, lines, leading)]


def _check_whole(
    numbers: Numbers, blocks: dict[str, list[Block]], headings: dict[str, Heading]
) -> None:
    """Check sections against the sizes that the report states, and give lone parts their axis."""
    end = numbers.values.size
    for name in ("periods", "regions", "fisheries", "incidents"):
        if name not in blocks:
            raise InputError(numbers.path, None, f"states no number of {name}: not a plot report")
    if LAST_CORE_SECTION not in blocks:
        raise numbers.error(end, f"the file is cut short before the section {LAST_CORE_SECTION}")
    if numbers.ends_abruptly:
        cause = "the file is cut short in its last line; if it is whole, end that line"
        raise numbers.error(end, cause)
    for name, heading in headings.items():
        block = blocks[name][0]
        if len(heading.axes) == 3 and block.stock is None and len(block.leading or ()) == 1:
            blocks[name] = [block := replace(block, leading=(1, block.widths.size))]
        shape = (*(block.leading or ()), None)
        for axis, size in zip(heading.axes, shape, strict=False):
            if axis not in ("periods", "regions", "fisheries", "incidents"):
                continue
            stated = blocks[axis][0].values
            found = block.widths if size is None else np.array([size])
            if found.size % stated.size == 0 and (found == np.resize(stated, found.size)).all():
                continue
            cause = f"{name} does not have the number of {axis} that the report states"
            if size is None or size < stated[0] or block.lines[-1] != numbers.row_lines[-1]:
                raise InputError(numbers.path, block.lines[0], cause)
            # Old versions left the tail of a longer, earlier report at the end of the file.
            warn(numbers.path, block.lines[-1], f"{cause}: the file ends with surplus rows")
            break
