"""Read an .age_length file: samples of fish that were both measured and aged."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from .errors import StrPath
from .formats import comment_table, make_table, table_of_rows
from .frq import Frq
from .numbers import LARGEST_INTEGER, Cursor, Floats, read_numbers

_LABELS = 4  # year, month, fishery and stock come before each matrix


@dataclass(frozen=True, eq=False)
class AgeLength:
    """An .age_length file. Its length bins are the model's, after any grouping."""

    path: Path
    tables: dict[str, pa.Table] = field(repr=False)
    length_bins: int
    ages: int
    counts: Floats = field(repr=False)  # [sample, length bin, age]

    def column(self, name: str) -> np.ndarray:
        """The year, month, fishery, stock, effective_size or line of each sample, `[sample]`."""
        return self.tables["samples"][name].to_numpy()


def read_age_length(path: StrPath, frq: Frq | None = None) -> AgeLength:
    """Read an .age_length file; given a .frq, check its bins, fisheries and stocks."""
    numbers = read_numbers(path)
    cursor = Cursor(numbers)
    samples = cursor.count("samples")
    sizes = cursor.floats("effective sample sizes", samples)
    numbers.require(1 + np.arange(samples), sizes >= 0, "effective sample size", "0 or more")
    bins, ages = _matrix_shape(cursor, samples, frq)
    rows, matrices = [], []
    for sample in range(1, samples + 1):
        line, of = numbers.line_at(cursor.position), f"of sample {sample}"
        year = cursor.integer(f"year {of}", 1, 9999)
        month = cursor.integer(f"month {of}", 1, 12)
        fishery = cursor.integer(f"fishery {of}", 1, frq.fisheries if frq else LARGEST_INTEGER)
        stock = cursor.integer(f"species or sex {of}", 1, frq.stocks if frq else LARGEST_INTEGER)
        start = cursor.position
        matrix = cursor.floats(f"{bins} lengths x {ages} ages {of}", bins, ages)
        positions = np.arange(start, cursor.position)
        numbers.require(positions, matrix.ravel() >= 0, f"counts {of}", "0 or more")
        rows.append((sample, line, year, month, fishery, stock, sizes[sample - 1]))
        matrices.append(matrix)
    if cursor.remaining:
        cause = f"more values follow the {samples} samples of {bins} lengths x {ages} ages"
        raise numbers.error(cursor.position, cause)

    counts = np.array(matrices).reshape(samples, bins, ages)
    cells = np.nonzero(counts)
    places = dict(zip(("sample", "length_bin", "age"), np.add(cells, 1), strict=True))
    tables = {
        "header": table_of_rows("age_length.header", [(bins, ages)]),
        "samples": table_of_rows("age_length.samples", rows),
        "counts": make_table("age_length.counts", places | {"count": counts[cells]}),
        "comments": comment_table("age_length", numbers.comments),
    }
    return AgeLength(numbers.path, tables, bins, ages, counts)


def _matrix_shape(cursor: Cursor, samples: int, frq: Frq | None) -> tuple[int, int]:
    """The file states neither size, so they come from the .frq, the total and the line widths."""
    numbers, start = cursor.numbers, cursor.position + _LABELS
    bins = frq.model_length_bins if frq else 0
    if not samples:
        return bins, 0
    widths = np.diff(np.union1d(start, numbers.row_bounds(start, numbers.values.size)))
    if not widths.size:
        raise numbers.error(start, "the file ends before the counts of sample 1")
    width = int(widths[0])
    # A matrix's lines run up to the next line of labels, unless the two are equally wide.
    lines = int(np.argmax(np.append(widths, 0) != width))
    cells, rest = divmod(cursor.remaining - samples * _LABELS, samples)
    if frq is None:
        if width == 1 or not numbers.starts_row(start):
            raise numbers.error(start, "without its .frq, this file needs one length bin a line")
        if width == _LABELS and not rest and cells > 0 and cells % width == 0:
            return cells // width, width
        return lines, width
    if not bins:
        raise numbers.error(start, f"{frq.path.name} declares no length bins")
    if rest or cells < bins:
        return bins, width  # the file is damaged, and reading it by its lines will show where
    ages, uneven = divmod(cells, bins)
    one_row_a_line = cells == lines * width and lines > 1
    if one_row_a_line and (uneven or ages % width):
        cause = f"sample 1 has {lines} rows, but {frq.path.name} has {bins} length bins"
        raise numbers.error(start, cause)
    return bins, width if uneven else ages
