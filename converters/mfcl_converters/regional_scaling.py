"""Read a .reg_scaling file: each region's relative abundance, a row for each period."""

import numpy as np

from .errors import StrPath
from .frq import Frq
from .numbers import Floats, read_numbers


def read_regional_scaling(path: StrPath, frq: Frq) -> Floats:
    """[row, region]"""
    numbers = read_numbers(path)
    widths = np.diff(numbers.row_starts)
    if not numbers.values.size:
        raise numbers.error(0, "it has no rows")
    for row in np.flatnonzero(widths != frq.regions):
        cause = f"{widths[row]} values, but {frq.path.name} has {frq.regions} regions"
        raise numbers.error(numbers.row_starts[row], cause)
    places = np.arange(numbers.values.size)
    numbers.require(places, numbers.values >= 0, "regional abundance", "0 or more")
    rows = numbers.values.reshape(-1, frq.regions)
    for row in np.flatnonzero(~rows.any(axis=1)):
        raise numbers.error(numbers.row_starts[row], "every region's abundance is 0")
    return rows
