"""Read length.fit or weight.fit: each size sample beside its prediction."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from .errors import InputError, StrPath
from .formats import make_table, table_of_rows
from .numbers import Cursor, read_numbers

FIRST_HEADING = "FIT 3"
_DATE = ("year", "month", "week")
_UNUSED = 10  # the values of the first line


@dataclass(frozen=True, eq=False)
class SizeFit:
    path: Path
    tables: dict[str, pa.Table] = field(repr=False)


def read_size_fit(path: StrPath) -> SizeFit:
    """Read a length.fit or weight.fit, as written for a .par of version 1052 or later."""
    numbers = read_numbers(path, finite=False)
    comments = [comment.words for comment in numbers.comments]
    if FIRST_HEADING not in comments:
        cause = f"has no line `# {FIRST_HEADING}`: it is not a fit file, or is of an older layout"
        raise InputError(path, None, cause)
    cursor = Cursor(numbers)
    cursor.floats("first line", _UNUSED)
    bins = cursor.count("bins", 1)
    first, width = cursor.floats("first bin and bin width", 2)
    fisheries = cursor.count("fisheries and one", 2) - 1
    counts = cursor.integers("number of samples of each fishery", fisheries + 1, low=0)[:-1]
    ages = cursor.count("age classes", 1)
    stock = cursor.integers("stock of each fishery", fisheries, low=1, high=fisheries)

    samples: list[tuple] = []
    by_age = [np.zeros((0, bins))]
    for fishery, count in enumerate(counts.tolist(), 1):
        for _ in range(count):
            of, line = f"of sample {len(samples) + 1}", numbers.line_at(cursor.position)
            date = [cursor.integer(f"{name} {of}", 0, 9999) for name in _DATE]
            pooled = cursor.integers(f"stocks {of}", int(stock.max()), low=0, high=1)
            size, means = cursor.number(f"size {of}"), cursor.floats(f"mean sizes {of}", ages)
            _, *shares = np.split(cursor.floats(f"proportions {of}", 1 + 2 * bins), [1, 1 + bins])
            by_age.append(cursor.floats(f"predictions by age {of}", ages, bins))
            stocks = np.flatnonzero(pooled) + 1
            samples.append((len(samples) + 1, line, fishery, *date, stocks, size, means, *shares))
    totals = []
    for fishery in range(1, fisheries + 1):
        cursor.integer("fishery of the totals", fishery, fishery)
        cursor.floats("totals", 3 + ages)
        totals.append((fishery, stock[fishery - 1], *cursor.floats("totals", 2, bins)))
        cursor.floats("totals", ages, bins)
    if cursor.remaining:
        raise numbers.error(cursor.position, "more values follow the totals of the last fishery")

    weighed = "wghtfrq" in comments or "weight" in numbers.path.name.lower()
    header = ("weight" if weighed else "length", bins, first, width, ages)
    sample, age = np.indices((len(samples), ages)).reshape(2, -1) + 1
    rows = pa.FixedSizeListArray.from_arrays(np.concatenate(by_age).ravel(), bins)
    tables = {
        "header": table_of_rows("size_fit.header", [header]),
        "fisheries": table_of_rows("size_fit.fisheries", totals),
        "samples": table_of_rows("size_fit.samples", samples),
        "by_age": make_table("size_fit.by_age", {"sample": sample, "age": age, "predicted": rows}),
    }
    return SizeFit(numbers.path, tables)
