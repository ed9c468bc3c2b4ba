"""Write an .age_length file."""

import math
from pathlib import Path

import numpy as np

from ..errors import StrPath
from ..text import LARGEST_FILE
from .lines import line, lines, write_lines
from .source import Source, Tables


def write_age_length(age_length: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write an .age_length file from `read_age_length` or its tables."""
    source = Source("age_length", age_length, path)
    header, samples = source.header(), source.table("samples").num_rows
    order = source.each("samples", "sample", samples)
    shape = {"sample": samples, "length_bin": header["length_bins"], "age": header["ages"]}
    if math.prod(shape.values()) > LARGEST_FILE // 2:
        raise source.error("the header's bins and ages would make the file too large to read")
    cells = tuple(source.numbers("counts", name, size) for name, size in shape.items())
    found, sizes = source.column("counts", "count"), source.column("samples", "effective_size")
    if not all(np.isfinite(values).all() and (values >= 0).all() for values in (found, sizes)):
        raise source.error("a count or an effective_size is not a number of 0 or more")
    if np.unique(np.column_stack(cells), axis=0).shape[0] < found.size:
        raise source.error("two rows of the table counts are for the same cell")
    counts = np.zeros([max(size, 0) for size in shape.values()])
    counts[cells] = found
    source.numbers("samples", "month", 12)
    labels = [source.column("samples", name) for name in ("year", "month", "fishery", "stock")]
    out = ["# num age length records", str(samples), "# effective sample size", line(sizes[order])]
    for label, matrix in zip(lines(np.column_stack(labels)[order]), counts, strict=True):
        out += ["# Year   Month   Fishery   Species", label, *lines(matrix)]
    return write_lines(out, path, overwrite)
