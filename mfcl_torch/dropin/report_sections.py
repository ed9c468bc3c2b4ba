"""Arrays as the sections of a plot report."""

import numpy as np

from mfcl_converters.sections import Block
from mfcl_torch.dropin.solution import rounded
from mfcl_torch.legacy.writing.par import Sections


def arrays(**found: np.ndarray) -> Sections:
    return {name: [Block.of(rounded(values))] for name, values in found.items()}


def rows(**found: list[np.ndarray]) -> Sections:
    return {name: [Block.of_rows(list(map(rounded, own)))] for name, own in found.items()}


def whole(**found: np.ndarray | int) -> Sections:
    return {name: [Block.of(np.asarray(values, int))] for name, values in found.items()}


def by_stock(**found: np.ndarray) -> Sections:
    return {
        name: [Block.of(rounded(own), stock) for stock, own in enumerate(values, 1)]
        for name, values in found.items()
    }
