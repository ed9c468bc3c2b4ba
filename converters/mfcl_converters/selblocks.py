"""Read selblocks.dat, the years in which a fishery's selectivity changes, and its kin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from .errors import StrPath
from .formats import make_table
from .numbers import Cursor, Ints, read_numbers


@dataclass(frozen=True, eq=False)
class SelBlocks:
    """A selblocks.dat file."""

    path: Path
    tables: dict[str, pa.Table] = field(repr=False)
    years: tuple[tuple[int, ...], ...]  # the first year of each block after a fishery's first


def read_selblocks(path: StrPath, breaks: Sequence[int] | Ints | None = None) -> SelBlocks:
    """Read the first years of selectivity blocks.

    The file names no fishery. Given `breaks`, the value of fish flag 71 for each, `years` has an
    entry for every fishery. Without it, `years` has one for each line.
    """
    numbers = read_numbers(path)
    total = numbers.values.size
    years = Cursor(numbers).integers("first year of a selectivity block", total, low=1, high=9999)
    counts = np.diff(numbers.row_starts) if breaks is None else np.maximum(breaks, 0)
    if counts.sum() != total:
        cause = f"found {total} years, but fish flag 71 adds up to {counts.sum()} breaks"
        raise numbers.error(min(counts.sum(), total), cause)
    owner = np.repeat(np.arange(1, counts.size + 1), counts)
    later = (np.diff(years) > 0) | (np.diff(owner) > 0)
    numbers.require(np.arange(1, total), later, "selectivity blocks", "a year after the one before")
    columns = {
        "row": np.unique(owner, return_inverse=True)[1] + 1,
        "line": numbers.lines_at(np.arange(total)),
        "fishery": pa.nulls(total, pa.int32()) if breaks is None else owner,
        "year": years,
    }
    groups = tuple(tuple(part.tolist()) for part in np.split(years, np.cumsum(counts)[:-1]))
    return SelBlocks(numbers.path, {"breaks": make_table("selblocks.breaks", columns)}, groups)


def read_curve_switches(path: StrPath, counts: Ints) -> list[Ints]:
    """selseas_ff16.dat or selblocks_ff16.dat: by fishery, 0 or 1 for each of its `counts`."""
    numbers = read_numbers(path)
    total = numbers.values.size
    if total != counts.sum():
        cause = f"found {total} values, but the {len(counts)} fisheries need {counts.sum()}"
        raise numbers.error(min(counts.sum(), total), cause)
    switches = Cursor(numbers).integers("switch", total, low=0, high=1)
    return np.split(switches.astype(bool), np.cumsum(counts)[:-1])
