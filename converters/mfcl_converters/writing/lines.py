"""Numbers as text that reads back exactly, and text as a whole file."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mfcl_converters.replacing import refuse_existing

from ..atomic import atomic_path
from ..errors import InputError, InputWarning, StrPath


def words(values: ArrayLike) -> list[str]:
    """The shortest spelling of each value. Most values repeat, so each is spelt once."""
    distinct, places = np.unique(np.asarray(values, np.float64).ravel(), return_inverse=True)
    spellings = [repr(value + 0.0).removesuffix(".0") for value in distinct.tolist()]
    return np.array(spellings, dtype=object)[places].tolist()


def line(values: ArrayLike) -> str:
    return " ".join(words(values))


def lines(values: ArrayLike, widths: ArrayLike | None = None) -> list[str]:
    """A line for each row of an array, or for each run of flat values with the given widths."""
    array = np.asarray(values)
    if widths is None:
        widths = np.full(np.prod(array.shape[:-1], dtype=int), array.shape[-1])
    spelt, stops = words(array), np.cumsum(widths, dtype=int).tolist()
    return [" ".join(spelt[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]


def write_lines(
    content: Iterable[str],
    path: StrPath,
    overwrite: bool,
    read_back: Callable[[Path], object] | None = None,
) -> Path:
    """Write a file whole or not at all. It is kept only if `read_back` accepts it."""
    target, text = Path(path), "\n".join(content) + "\n"
    if not overwrite:
        refuse_existing(target)
    with atomic_path(target) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
        if read_back:
            _check(read_back, temporary, target)
    return target


def _check(read_back: Callable[[Path], object], temporary: Path, target: Path) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            read_back(temporary)
    except InputError as error:
        cause = f"not written, since the tables do not make a valid file: {error.cause}"
        raise InputError(target, None, cause) from None
