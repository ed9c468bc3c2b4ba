"""Files made of named blocks of numbers: the .ini, the .par and the plot report."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from .errors import InputError
from .formats import SCHEMAS, comment_table, list_column, make_table
from .numbers import Comment, Ints, Numbers


@dataclass(frozen=True, eq=False)
class Block:
    """One section's values for one stock, or for the whole model if `stock` is None.

    A row is a run along the last axis. Rows may differ in width, and may be empty.
    """

    stock: int | None
    values: np.ndarray  # [value], flat
    widths: Ints  # [row]
    lines: Ints  # [row]
    leading: tuple[int, ...] | None  # the axes before the last; None for a single number
    labels: Ints | None = None  # [row, label], where rows are not a plain grid

    @classmethod
    def regular(
        cls, numbers: Numbers, start: int, values: np.ndarray, stock: int | None = None
    ) -> "Block":
        """The block for an array that was read from `start` onwards."""
        rows, width = math.prod(values.shape[:-1]), values.shape[-1] if values.ndim else 1
        lines = numbers.lines_at(start + width * np.arange(rows))
        leading = values.shape[:-1] if values.ndim else None
        return cls(stock, values.ravel(), np.full(rows, width), lines, leading)

    @classmethod
    def of(cls, values: ArrayLike, stock: int | None = None) -> "Block":
        """The block for an array that is yet to be written."""
        array = np.asarray(values)
        rows, width = math.prod(array.shape[:-1]), array.shape[-1] if array.ndim else 1
        leading = array.shape[:-1] if array.ndim else None
        return cls(stock, array.ravel(), np.full(rows, width), np.zeros(rows, np.int64), leading)

    @classmethod
    def of_rows(
        cls, rows: Sequence[np.ndarray], stock: int | None = None, labels: Ints | None = None
    ) -> "Block":
        """The block for rows that are yet to be written."""
        widths = np.array([len(row) for row in rows], np.int64)
        values = np.concatenate(rows) if len(rows) else np.zeros(0)
        return cls(stock, values, widths, np.zeros_like(widths), (widths.size,), labels)

    @classmethod
    def by_line(cls, numbers: Numbers, start: int, stop: int, stock: int | None = None) -> "Block":
        """The block with a row for each line of the file."""
        bounds = numbers.row_bounds(start, stop)
        lines = numbers.lines_at(bounds[:-1])
        return cls(stock, numbers.values[start:stop], np.diff(bounds), lines, (lines.size,))

    @classmethod
    def from_words(
        cls, text: str, line: int, vector: bool = False, stock: int | None = None
    ) -> "Block | None":
        """The block for a number, or a vector, written in a comment; None if the text is not."""
        try:
            values = np.array([float(word) for word in text.split()])
        except ValueError:
            return None
        if values.size == 0 or (values.size > 1 and not vector):
            return None
        return cls(stock, values, np.array([values.size]), np.array([line]), () if vector else None)

    @property
    def index(self) -> Ints:
        """Each row's place along the leading axes, from 1, `[row, axis]`."""
        if self.labels is not None:
            return self.labels
        leading = self.leading or ()
        return np.indices(leading).reshape(len(leading), self.widths.size).T + 1

    def rows(self) -> list[np.ndarray]:
        return np.split(self.values, np.cumsum(self.widths))[:-1]

    def shape(self) -> tuple[int, ...] | None:
        """The shape as an array, or None if the rows differ in width."""
        if self.leading is None:
            return ()
        widths = np.unique(self.widths)
        return None if widths.size > 1 else (*self.leading, int(widths.sum()))


@dataclass(frozen=True, eq=False, repr=False)
class SectionedFile:
    """Access by section name. A section kept for each stock always has a leading stock axis."""

    path: Path
    tables: dict[str, pa.Table]
    _blocks: dict[str, list[Block]]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.path)!r})"

    def __contains__(self, section: str) -> bool:
        return section in self._blocks

    @property
    def sections(self) -> list[str]:
        """The names of the sections that this file has, in its order."""
        return list(self._blocks)

    def array(self, section: str, stock: int | None = None) -> np.ndarray:
        """A copy of a section in its natural shape; given a stock (from 1), that stock's part."""
        blocks = self.blocks(section, stock)
        shapes = {block.shape() for block in blocks}
        shape = shapes.pop()
        if shapes or shape is None:
            cause = f"the rows of {section} differ in length, so they do not form an array"
            raise InputError(self.path, self.line_of(section), cause)
        stacked = np.stack([block.values.reshape(shape) for block in blocks])
        return stacked if stock is None and blocks[0].stock is not None else stacked[0, ...]

    def rows(self, section: str, stock: int | None = None) -> list[np.ndarray]:
        """A copy of a section's rows, with all axes but the last run together."""
        return [row.copy() for block in self.blocks(section, stock) for row in block.rows()]

    def index(self, section: str) -> Ints:
        """The labels (from 1) of a section's rows, `[row, axis]`, without the stock."""
        return np.concatenate([block.index for block in self.blocks(section)])

    def line_of(self, section: str, row: int = 0) -> int | None:
        """The line on which `rows(section)[row]` starts; None if the file has no such row."""
        lines = [line for block in self._blocks.get(section, ()) for line in block.lines]
        return int(lines[row]) if row < len(lines) else None

    def blocks(self, section: str, stock: int | None = None) -> list[Block]:
        """A section as it is held, for the package's own use."""
        if section not in self._blocks:
            close = difflib.get_close_matches(section, self._blocks)
            hint = f"; it has {', '.join(close)}" if close else ""
            raise KeyError(f"{self.path.name} has no section {section}{hint}")
        blocks = [block for block in self._blocks[section] if stock in (None, block.stock)]
        if not blocks:
            raise KeyError(f"{self.path.name} has no section {section} for stock {stock}")
        return blocks


def section_tables(
    kind: str,
    header: Mapping[str, object],
    blocks: Mapping[str, list[Block]],
    comments: Sequence[Comment] = (),
) -> dict[str, pa.Table]:
    """The tables of a sectioned file: whole-number sections in `flags`, the rest in `values`."""
    tables = {"header": make_table(f"{kind}.header", {k: [v] for k, v in header.items()})}
    for name, dtype in (("flags", "i"), ("values", "f")):
        parts = [
            _block_table(f"{kind}.{name}", section, block)
            for section, found in blocks.items()
            for block in found
            if block.values.dtype.kind == dtype
        ]
        tables[name] = _concatenate(f"{kind}.{name}", parts)
    return tables | {"comments": comment_table(kind, comments)}


def _block_table(name: str, section: str, block: Block) -> pa.Table:
    rows, index = block.widths.size, block.index
    columns = {
        "section": pa.repeat(section, rows),
        "stock": pa.repeat(pa.scalar(block.stock, pa.int32()), rows),
        "index": list_column(index.ravel(), np.full(rows, index.shape[1])),
        "line": block.lines,
        "values": list_column(block.values, block.widths),
    }
    return make_table(name, columns)


def _concatenate(name: str, parts: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(parts).combine_chunks() if parts else SCHEMAS[name].empty_table()
