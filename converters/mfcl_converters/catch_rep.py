"""Read catch.rep: the predicted catch in tonnes, by recruitment period and fishery."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from .errors import InputError, StrPath
from .formats import make_table
from .numbers import Floats, read_numbers

HEADINGS = ("Total catch by year", "Catch by year (across) by fishery (down)")


@dataclass(frozen=True, eq=False)
class CatchRep:
    path: Path
    tables: dict[str, pa.Table] = field(repr=False)


def catch_tables(total: Floats, by_fishery: Floats) -> dict[str, pa.Table]:
    """The tables for catches `[period]` and `[fishery, period]`."""
    fishery, period = np.indices(by_fishery.shape).reshape(2, -1) + 1
    columns = {"fishery": fishery, "period": period, "catch": by_fishery.ravel()}
    return {
        "total": make_table("catch_rep.total", {"period": period[: total.size], "catch": total}),
        "fisheries": make_table("catch_rep.fisheries", columns),
    }


def read_catch_rep(path: StrPath) -> CatchRep:
    numbers = read_numbers(path, finite=False)
    starts = {comment.words: comment.position for comment in numbers.comments}
    periods = starts.get(HEADINGS[1], 0)
    if starts.get(HEADINGS[0]) != 0 or not periods:
        cause = f"expected the headings `# {HEADINGS[0]}` and `# {HEADINGS[1]}`, with values"
        raise InputError(path, None, cause)
    total, rest = np.split(numbers.values, [periods])
    if not rest.size or rest.size % periods or numbers.ends_abruptly:
        cause = f"the file is cut short or damaged: expected {periods} catches for each fishery"
        raise numbers.error(numbers.values.size, cause)
    return CatchRep(numbers.path, catch_tables(total, rest.reshape(-1, periods)))
