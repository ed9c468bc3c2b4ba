"""Checked access to the fields of an R4MFCL-style list, which a user may have edited."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError


class Fields:
    """A field is named as in R, such as "struct$nreg"."""

    def __init__(self, kind: str, given: Any) -> None:
        self.kind, self._given = kind, given
        if not isinstance(given, Mapping):
            raise InputError(None, None, f"expected a list such as read.{kind}() returns")

    def error(self, name: str, cause: str) -> InputError:
        return InputError(None, None, f"{self.kind}${name} {cause}")

    def get(self, name: str) -> Any:
        value: Any = self._given
        for key in name.split("$"):
            if isinstance(value, pa.Table):
                value = value[key].to_pylist() if key in value.column_names else None
            else:
                value = value.get(key) if isinstance(value, Mapping) else None
        return value

    def __contains__(self, name: str) -> bool:
        return self.get(name) is not None

    def numbers(self, name: str, size: int | None = None, *, missing: bool = False) -> np.ndarray:
        """With `size`, there must be that many, and a matrix is run together row by row."""
        if name not in self:
            raise self.error(name, "is missing")
        array = self._array(name, self.get(name), missing)
        if size is not None and array.size != size:
            raise self.error(name, f"has {array.size} values, but needs {size}")
        return array if size is None else array.ravel()

    def whole(self, name: str, size: int | None = None) -> np.ndarray:
        array = self.numbers(name, size)
        if (array != np.trunc(array)).any() or (abs(array) >= 2**31).any():
            raise self.error(name, "must hold whole numbers")
        return array.astype(np.int64)

    def count(self, name: str) -> int:
        if (value := int(self.whole(name, 1)[0])) < 0:
            raise self.error(name, f"is {value}, but must be 0 or more")
        return value

    def matrix(self, name: str, rows: int, columns: int) -> np.ndarray:
        array = self.numbers(name)
        if array.ndim > 1 and array.shape != (rows, columns):
            found = " x ".join(map(str, array.shape))
            raise self.error(name, f"is {found}, but must be {rows} x {columns}")
        return self.numbers(name, rows * columns).reshape(rows, columns)

    def rows(self, name: str, value: Any = None) -> list[np.ndarray]:
        """The rows of a matrix or of a list of vectors; a vector is one row."""
        value = self.get(name) if value is None else value
        if isinstance(value, list) and any(isinstance(row, list) for row in value):
            return [self._array(name, row, False).ravel() for row in value]
        array = np.atleast_2d(self._array(name, value, False))
        if array.ndim > 2:
            raise self.error(name, "must be a vector, a matrix or a list of vectors")
        return list(array)

    def agree(self, name: str, values: Any, other: str) -> None:
        """Refuse a field that repeats another, if only one of them was changed."""
        if name in self and not np.array_equal(self.numbers(name).ravel(), np.ravel(values)):
            raise self.error(name, f"disagrees with {other}; change both")

    def _array(self, name: str, value: Any, missing: bool) -> np.ndarray:
        if isinstance(value, pa.Table):
            value = np.column_stack([column.to_numpy() for column in value.columns])
        try:
            array = np.array(list(value.values()) if isinstance(value, Mapping) else value, float)
        except (TypeError, ValueError):
            raise self.error(name, "must hold numbers") from None
        if np.isinf(array).any() or (not missing and np.isnan(array).any()):
            raise self.error(name, "has a value that is NA or infinite")
        return array
