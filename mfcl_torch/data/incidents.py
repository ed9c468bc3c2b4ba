"""Fishing incidents, one for each fishery and date, and the records that belong to them."""

from dataclasses import dataclass

import numpy as np

from mfcl_torch.data.tables import Rows
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import spelt_as, unknown
from mfcl_torch.spec.structure import Reference, Stock, aliases_of

_ALL_WEEKS = 10_000 * WEEKS  # more than any date, so fishery and date pack into one sort key


def find(what: str, reference: Reference, names: list[str]) -> int:
    """The place of a fishery or region that is given by name, or else by number."""
    if isinstance(reference, str) and (name := spelt_as(reference, names)) in names:
        return names.index(name)
    if str(reference).isdecimal():
        if 1 <= int(reference) <= len(names):
            return int(reference) - 1
        raise ModelError(f"{what} {reference}, but the model has {len(names)}")
    raise ModelError(unknown(what, reference, names))


def find_rows(rows: Rows, column: str, names: list[str]) -> np.ndarray:
    """[row] the place among `names` of each row's fishery or region; -1 where it is blank."""
    words, which = rows.words(column)
    places = []
    for number, word in enumerate(words):
        try:
            places.append(-1 if word is None else find(column, word, names))
        except ModelError as error:
            rows.refuse(int(np.argmax(which == number)), error.cause)
    return np.array(places, dtype=int)[which]


def stock_masks(rows: Rows, stocks: list[Stock]) -> np.ndarray:
    """[row, stock] which stocks each row pools: all, or those that match a word between `+`."""
    known = aliases_of(stocks)
    words, which = rows.words("stocks")
    masks = np.zeros((len(words), len(stocks)), dtype=bool)
    for number, word in enumerate(words):
        for part in (word or "").split("+"):
            name = spelt_as(part.strip(), known)
            matches = [not word or name in stock.aliases for stock in stocks]
            if not any(matches):
                cause = unknown("stock", name, known)
                rows.refuse(int(np.argmax(which == number)), cause)
            masks[number] |= matches
    return masks[which]


def incident_keys(rows: Rows, fisheries: list[str]) -> np.ndarray:
    """[row] a number that orders incidents by fishery, then date."""
    return find_rows(rows, "fishery", fisheries) * _ALL_WEEKS + rows.dates()


class Incidents:
    """Every fishery and date that has a catch or an index record, by fishery and then date."""

    period: np.ndarray
    step: np.ndarray

    def __init__(self, keys: np.ndarray, fisheries: list[str], fishery_region: np.ndarray) -> None:
        self.keys = np.unique(keys)
        self._fisheries = fisheries
        self.fishery, self.absolute = np.divmod(self.keys, _ALL_WEEKS)
        self.region = fishery_region[self.fishery]
        self.year = self.absolute // WEEKS
        self.month = self.absolute % WEEKS // 4 + 1
        self.week = self.absolute % 4 + 1

    def __len__(self) -> int:
        return len(self.keys)

    def of(self, rows: Rows) -> np.ndarray:
        """[row] the incident to which each row belongs."""
        keys = incident_keys(rows, self._fisheries)
        found = np.searchsorted(self.keys, keys).clip(max=len(self) - 1)
        cause = "this fishery has no catch or index record at this year, month and week"
        rows.require(self.keys[found] == keys, cause)
        return found

    def label(self, incident: int) -> str:
        week = f" week {self.week[incident]}" if self.week[incident] > 1 else ""
        name = self._fisheries[self.fishery[incident]]
        return f"{name} {self.year[incident]}-{self.month[incident]:02d}{week}"


@dataclass(frozen=True)
class Records:
    """Catch or index records, in the order of their incidents."""

    incident: np.ndarray  # [record]
    stocks: np.ndarray  # [record, stock], those pooled in it
    columns: dict[str, np.ndarray]

    def __len__(self) -> int:
        return len(self.incident)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]


def pack_records(
    rows: Rows, incidents: Incidents, stocks: list[Stock], columns: tuple[str, ...]
) -> Records:
    incident, masks = incidents.of(rows), stock_masks(rows, stocks)
    counted = np.zeros((len(incidents), len(stocks)), dtype=int)
    np.add.at(counted, incident, masks)
    repeated = ((counted[incident] > 1) & masks).any(axis=1)
    if repeated.any():
        row = int(np.flatnonzero(repeated)[-1])
        rows.refuse(row, f"a second record for {incidents.label(incident[row])}")
    order = np.lexsort((masks.argmax(axis=1), incident))
    return Records(incident[order], masks[order], {name: rows[name][order] for name in columns})
