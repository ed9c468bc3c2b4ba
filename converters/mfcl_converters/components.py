"""Read test_plot_output: the terms of the objective, some of them by fishery and sample."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
from numpy.typing import ArrayLike

from .errors import InputError, StrPath
from .formats import table_of_rows
from .numbers import read_numbers

_NUMBERED = re.compile(r"(.*?)\s+([0-9]{1,6}):?")
_IN_EVERY_FILE = "total_length_component_of_likelihood_for_each_fishery"
_NO_VALUES = (
    "orthogonal_polynomial", "year_season", "tag_likelihood", "tag_release", "pooled_tag", "xxxxx",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Components:
    path: Path
    tables: dict[str, pa.Table] = field(repr=False)


def component_tables(
    entries: Iterable[tuple[str, int | None, ArrayLike | None]],
) -> dict[str, pa.Table]:
    """The tables for each heading, with its line and the values under it."""
    rows, release = [], None
    for heading, line, values in entries:
        numbered = _NUMBERED.fullmatch(heading)
        title, number = (numbered[1], int(numbered[2])) if numbered else (heading, None)
        name = "_".join(re.findall("[a-z0-9]+", title.lower()))
        if name == "tag_release":
            release = number
        elif name not in ("fishery", "fishery_group") and not name.startswith("xxxxx"):
            release = None
        rows.append((name, number, release, heading, line, values))
    return {"terms": table_of_rows("components.terms", rows)}


def read_components(path: StrPath) -> Components:
    """Read a test_plot_output, with a row for each of its headings."""
    numbers = read_numbers(path, finite=False)
    headings = [comment for comment in numbers.comments if comment.alone and comment.words]
    stops = [*(comment.position for comment in headings[1:]), numbers.values.size]
    if not headings or headings[0].position:
        raise numbers.error(0, "values before any heading; is this a test_plot_output?")
    entries = []
    for comment, stop in zip(headings, stops, strict=True):
        name = "_".join(re.findall("[a-z0-9]+", comment.words.lower()))
        bare = stop == comment.position and name.startswith(_NO_VALUES)
        values = None if bare else numbers.values[comment.position : stop]
        entries.append((comment.words, comment.line, values))
    tables = component_tables(entries)
    if _IN_EVERY_FILE not in tables["terms"]["component"].to_pylist() or numbers.ends_abruptly:
        raise InputError(path, headings[-1].line, "is cut short, or is not a test_plot_output")
    return Components(numbers.path, tables)
