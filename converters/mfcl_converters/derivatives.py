"""The binary files of second and first derivatives (.hes, .dep and .dp2), and deplabel.tmp.

Each binary file is a few 4-byte integers, then rows of 8-byte numbers, all little-endian.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .atomic import atomic_path
from .errors import InputError
from .numbers import Cursor, read_numbers
from .writing.lines import write_lines

_INTEGER, _NUMBER = np.dtype("<i4"), np.dtype("<f8")


def _write(path: Path, header: Sequence[int], rows: np.ndarray) -> Path:
    with atomic_path(path) as temporary, temporary.open("wb") as sink:
        np.array(header, _INTEGER).tofile(sink)
        rows.astype(_NUMBER, copy=False).tofile(sink)
    return path


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(path, None, f"cannot be read: {error.strerror}") from None


def _read(path: Path, integers: int, what: str) -> tuple[list[int], np.ndarray]:
    """The header, whose first integer is the length of a row, and the rows."""
    content, start = _bytes(path), integers * _INTEGER.itemsize
    header = np.frombuffer(content[:start].ljust(start, b"\0"), _INTEGER).tolist()
    if header[0] < 1 or len(content) < start or (len(content) - start) % (8 * header[0]):
        raise InputError(path, None, f"it is cut short, or is not {what}")
    return header, np.frombuffer(content, _NUMBER, offset=start).reshape(-1, header[0])


def write_hessian(hessian: np.ndarray, path: Path) -> Path:
    return _write(path, [len(hessian)], hessian)


def write_hessian_piece(rows: np.ndarray, first: int, path: Path) -> Path:
    """`first` is the number of the first of these rows, from 1."""
    return _write(path, [rows.shape[1], first, first + len(rows) - 1], rows)


def read_hessian(path: Path) -> np.ndarray:
    (size,), rows = _read(path, 1, "a whole Hessian")
    if len(rows) != size:
        raise InputError(path, None, "it is cut short, or is not a whole Hessian")
    return rows


def stitch_hessian(plan: Path, whole: Path, size: int) -> np.ndarray:
    """From WHOLE_1, WHOLE_2 and so on. `plan` has the number of pieces, the `size` of the Hessian,
    and the first row of each piece."""
    numbers = Cursor(read_numbers(plan))
    count = numbers.count("pieces", 1)
    numbers.integer("number of parameters", size, size)
    firsts = numbers.integers("first rows of the pieces", count, low=1, high=size).tolist()
    if firsts[0] != 1:
        raise InputError(plan, None, "the first piece must start at row 1")
    pieces = []
    for number, (first, stop) in enumerate(zip(firsts, [*firsts[1:], size + 1], strict=True), 1):
        path = whole.with_name(f"{whole.name}_{number}")
        header, rows = _read(path, 3, "a piece of a Hessian")
        if header != [size, first, stop - 1]:
            found = f"it has rows {header[1]} to {header[2]} of {header[0]}"
            cause = f"{found}, but {plan.name} expects {first} to {stop - 1} of {size}"
            raise InputError(path, None, cause)
        if len(rows) != stop - first:
            raise InputError(path, None, f"it holds {len(rows)} of its {stop - first} rows")
        pieces.append(rows)
    return np.concatenate(pieces)


def write_jacobian(jacobian: np.ndarray, path: Path) -> Path:
    """[quantity, parameter]"""
    return _write(path, jacobian.shape[::-1], jacobian)


def read_jacobian(path: Path) -> np.ndarray:
    (_, count), rows = _read(path, 2, "a file of derivatives")
    if len(rows) != count:
        raise InputError(path, None, f"it holds {len(rows)} of its {count} rows")
    return rows


def write_quantities(labels: Sequence[str], values: np.ndarray, path: Path) -> Path:
    """A line with each one's value, then a line with its label."""
    text = (f"{value:.8g}\n{label}" for label, value in zip(labels, values, strict=True))
    return write_lines(text, path, overwrite=True)


def read_quantity_labels(path: Path) -> list[str]:
    return _bytes(path).decode(errors="replace").splitlines()[1::2]
