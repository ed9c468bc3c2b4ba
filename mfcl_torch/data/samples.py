"""Length, weight and age samples, packed from long tables."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from mfcl_torch.data.incidents import Incidents, stock_masks
from mfcl_torch.data.tables import Rows
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.spec.base import spelt_as
from mfcl_torch.spec.structure import Bins, Stock, aliases_of

if TYPE_CHECKING:
    from mfcl_torch.model.spec import Spec


@dataclass(frozen=True)
class SizeSamples:
    """A sample of a fishery with its own, coarser bins fills only the first places of `counts`."""

    incident: np.ndarray  # [sample]
    stocks: np.ndarray  # [sample, stock], those pooled in it
    counts: np.ndarray  # [sample, bin], which sum to any sample_size
    own_bin: np.ndarray  # [sample, bin], the sample's bin that holds each of the model's
    edges: np.ndarray  # [sample, bin + 1], of its own bins; the last is repeated to fill the row
    effective_size: np.ndarray  # [sample], NaN where the table gives none
    sized: np.ndarray  # [sample], whether the table gives that or a sample_size

    def __len__(self) -> int:
        return len(self.incident)

    @property
    def bins(self) -> np.ndarray:
        """[sample] how many it has."""
        return self.own_bin.max(axis=1, initial=0) + 1

    @property
    def middles(self) -> np.ndarray:
        """[sample, bin]"""
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    def take(self, chosen: np.ndarray) -> "SizeSamples":
        return SizeSamples(*(getattr(self, field.name)[chosen] for field in fields(self)))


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
    known = aliases_of(stocks)
    folded = [word and spelt_as(word, known) for word in pools]
    pool = np.array([folded.index(word) for word in folded], dtype=int)[pool]
    _, first, sample = np.unique(
        incident * len(pools) + pool, return_index=True, return_inverse=True
    )
    return incident[first], masks[first], sample


def _bin_of(rows: Rows, column: str, spec: "Spec") -> np.ndarray:
    """[row] among the model's bins."""
    if not len(rows):
        return np.zeros(0, dtype=int)
    bins: Bins | None = getattr(spec, f"{column}_bins")
    if bins is None:
        raise ModelError(f"the {rows.name} table needs [{column}_bins]")
    place, edges = bins.place_of(rows[column]), bins.edges()
    if spec.oddities.tails_dropped:
        cause = f"{column} is outside the bins, {edges[0]:g} up to {edges[-1]:g}"
        advice = "add bins, or use format 2, whose end bins hold the tails"
        rows.require((place >= 0) & (place < len(bins)), f"{cause}; {advice}")
    return place.clip(0, len(bins) - 1)


def _own_bins(spec: "Spec", column: str) -> tuple[np.ndarray, np.ndarray]:
    """By fishery, the `own_bin` and `edges` of `SizeSamples`."""
    common: Bins | None = getattr(spec, f"{column}_bins")
    if common is None:
        return np.zeros((len(spec.fisheries), 0), dtype=int), np.zeros((len(spec.fisheries), 1))
    every = [getattr(fishery, f"{column}_bins") or common for fishery in spec.fisheries]
    places = [own.place_of(common.middles()).clip(0, len(own) - 1) for own in every]
    edges = [np.pad(own.edges(), (0, len(common) - len(own)), "edge") for own in every]
    return np.array(places), np.array(edges)


def _of_samples(rows: Rows, column: str, sample: np.ndarray, samples: int) -> np.ndarray:
    """[sample] a value that is given on any of its rows, or on all alike; else NaN."""
    given, found = rows[column], np.full(samples, np.nan)
    rows.require(given != 0, f"{column} must be above 0; delete a sample to leave it out")
    np.fmax.at(found, sample, given)
    rows.require(~(given < found[sample]), f"{column} differs among the rows of one sample")
    return found


def pack_sizes(rows: Rows, column: str, spec: "Spec", incidents: Incidents) -> SizeSamples:
    incident, masks, sample = _samples(rows, incidents, spec.stocks)
    own_bin, edges = (part[incidents.fishery[incident]] for part in _own_bins(spec, column))
    counts = np.zeros(own_bin.shape)
    np.add.at(counts, (sample, own_bin[sample, _bin_of(rows, column, spec)]), rows["count"])
    total = counts.sum(axis=1)
    for found in incident[total == 0]:
        caution(f"the {column} sample of {incidents.label(found)} is all zeros, and is left out")
    size, effective = (
        _of_samples(rows, key, sample, len(incident)) for key in ("sample_size", "effective_size")
    )
    counts *= np.nan_to_num(size / np.where(total > 0, total, np.nan), nan=1.0)[:, None]
    sized = ~np.isnan(np.fmax(size, effective))
    return SizeSamples(incident, masks, counts, own_bin, edges, effective, sized).take(total > 0)


def pack_ages(rows: Rows, spec: "Spec", stock_ages: np.ndarray, incidents: Incidents) -> AgeSamples:
    """A fish that is older than the last class belongs to it."""
    incident, masks, sample = _samples(rows, incidents, spec.stocks)
    oldest = (masks * stock_ages).max(axis=1)[sample]
    if spec.oddities.tails_dropped:  # one within the classes of a longer-lived stock stays there
        oldest = np.where(rows["age"] <= stock_ages.max(), stock_ages.max(), oldest)
    count = rows["count"] * rows["sample_weight"]
    place, age, held = _bin_of(rows, "length", spec), np.minimum(rows["age"], oldest), count > 0
    return AgeSamples(incident, masks, sample[held], place[held], age[held] - 1, count[held])
