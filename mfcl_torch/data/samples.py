"""Length, weight and age samples, packed from long tables."""

from dataclasses import dataclass

import numpy as np

from mfcl_torch.data.incidents import Incidents, stock_masks
from mfcl_torch.data.tables import Rows
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.spec.structure import Bins, Stock


@dataclass(frozen=True)
class SizeSamples:
    incident: np.ndarray  # [sample]
    stocks: np.ndarray  # [sample, stock], those pooled in it
    counts: np.ndarray  # [sample, bin]

    def __len__(self) -> int:
        return len(self.incident)

    def take(self, chosen: np.ndarray) -> "SizeSamples":
        return SizeSamples(self.incident[chosen], self.stocks[chosen], self.counts[chosen])


@dataclass(frozen=True)
class AgeSamples:
    """Aged fish, as a list of the cells (sample, length bin, age) that hold any."""

    incident: np.ndarray  # [sample]
    stocks: np.ndarray  # [sample, stock]
    sample: np.ndarray  # [cell]
    length_bin: np.ndarray  # [cell]
    age: np.ndarray  # [cell], from 0
    count: np.ndarray  # [cell], times the sample's weight

    def __len__(self) -> int:
        return len(self.incident)


def _samples(
    rows: Rows, incidents: Incidents, stocks: list[Stock]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's incident and stocks, and each row's sample."""
    incident, masks = incidents.of(rows), stock_masks(rows, stocks)
    pools, pool = rows.words("stocks")
    _, first, sample = np.unique(
        incident * len(pools) + pool, return_index=True, return_inverse=True
    )
    return incident[first], masks[first], sample


def _bin_of(rows: Rows, column: str, bins: Bins | None) -> np.ndarray:
    if not len(rows):
        return np.zeros(0, dtype=int)
    if bins is None:
        raise ModelError(f"the {rows.name} table needs [{column}_bins]")
    place = bins.place_of(rows[column])
    span = f"{bins.first:g} up to {bins.edges()[-1]:g}"
    rows.require((place >= 0) & (place < bins.count), f"{column} is outside the bins, {span}")
    return place


def pack_sizes(
    rows: Rows, column: str, bins: Bins | None, incidents: Incidents, stocks: list[Stock]
) -> SizeSamples:
    incident, masks, sample = _samples(rows, incidents, stocks)
    place = _bin_of(rows, column, bins)
    counts = np.zeros((len(incident), bins.count if bins else 0))
    np.add.at(counts, (sample, place), rows["count"])
    empty = counts.sum(axis=1) == 0
    for found in incident[empty]:
        caution(f"the {column} sample of {incidents.label(found)} is all zeros, and is left out")
    return SizeSamples(incident, masks, counts).take(~empty)


def pack_ages(
    rows: Rows, bins: Bins | None, ages: int, incidents: Incidents, stocks: list[Stock]
) -> AgeSamples:
    incident, masks, sample = _samples(rows, incidents, stocks)
    rows.require(rows["age"] <= ages, f"age is beyond the model's {ages} age classes")
    count = rows["count"] * rows["sample_weight"]
    held = count > 0
    place = _bin_of(rows, "length", bins)
    return AgeSamples(
        incident, masks, sample[held], place[held], rows["age"][held] - 1, count[held]
    )
