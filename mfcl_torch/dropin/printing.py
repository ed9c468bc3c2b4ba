"""Rows of numbers in a fixed format, for the reports that have no reader here."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mfcl_converters.writing.lines import write_lines


def row(values: ArrayLike, style: str = ".6g") -> str:
    """Each value follows a space. `style` is as in C's printf."""
    numbers = np.ravel(values).tolist()
    return f" %{style}" * len(numbers) % tuple(numbers)


def table(values: np.ndarray, style: str = ".6g") -> list[str]:
    return [row(own, style) for own in values]


def write_all(texts: Mapping[Path, Iterable[str]] | Mapping[str, Iterable[str]]) -> list[Path]:
    return [write_lines(text, name, overwrite=True) for name, text in texts.items()]
