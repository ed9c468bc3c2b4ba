"""From records of catch and effort to the series that a production model fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from mfcl_torch.checks.series import suspect
from mfcl_torch.data.incidents import find
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.spec.structure import Reference

_FEWEST_POINTS = 5
_MOST_STEPS = 4000


@dataclass(frozen=True)
class FleetRecords:
    """Each array is [record], and NaN is a missing value."""

    fleets: list[str]
    fleet: np.ndarray
    year: np.ndarray
    month: np.ndarray
    catch: np.ndarray
    effort: np.ndarray
    cpue: np.ndarray
    in_numbers: np.ndarray
    mean_weight: np.ndarray  # kg
    refuse: Callable[[int, str], NoReturn]
    steps_per_year: int = 1
    first_month: int = 1
    preferred: Sequence[str] = ()
    """The fleets whose indices are fitted by default; if none, all."""


@dataclass(frozen=True)
class Series:
    fleets: list[str]
    steps_per_year: int
    year: np.ndarray  # [step]
    season: np.ndarray  # [step], from 1
    catch: np.ndarray  # [step, fleet], by weight
    indexed: np.ndarray  # [index], its fleet
    index: np.ndarray  # [step, index], NaN where there is none
    quarters: dict[str, int]  # by fleet, the quarter that its index comes from


def _unit_weight(records: FleetRecords, quarter: np.ndarray) -> np.ndarray:
    """[record] tonnes for a fish, or 1 for a catch by weight. A record with no sample takes its
    fleet's mean for that quarter, or else for all quarters."""
    weight, sampled = records.mean_weight.copy(), ~np.isnan(records.mean_weight)
    for group in (4 * records.fleet + quarter, records.fleet):
        count = np.bincount(group, sampled)[group]
        mean = np.bincount(group, np.nan_to_num(records.mean_weight))[group] / count.clip(min=1)
        weight = np.where(np.isnan(weight) & (count > 0), mean, weight)
    unsampled = records.in_numbers & np.isnan(weight) & (records.catch > 0)
    if unsampled.any() and (others := sampled & records.in_numbers).any():
        borrowers = np.unique(records.fleet[unsampled])
        borrowed = records.mean_weight[others].mean()
        weight[np.isin(records.fleet, borrowers)] = borrowed
        names = ", ".join(records.fleets[fleet] for fleet in borrowers)
        cause = f"these fleets catch in numbers, and have no size sample: {names}"
        caution(f"{cause}; their fish get the other such fleets' mean, {borrowed:.3g} kg")
    lacking = records.in_numbers & np.isnan(weight)
    for record in np.flatnonzero(lacking & (records.catch > 0)).tolist():
        name = records.fleets[records.fleet[record]]
        records.refuse(record, f"fleet {name} catches in numbers, and no sample gives a weight")
    for fleet in np.unique(records.fleet[lacking & (records.cpue > 0)]):
        caution(f"the index of {records.fleets[fleet]} has no sizes, so stays in numbers")
    return np.where(records.in_numbers & ~lacking, weight / KG_PER_TONNE, 1.0)


def _warn_of_suspects(records: FleetRecords) -> None:
    order = np.lexsort((records.month, records.year))
    for number, name in enumerate(records.fleets):
        own = order[records.fleet[order] == number]
        for column in ("catch", "effort", "cpue"):
            if found := suspect(column, getattr(records, column)[own]):
                caution(f"fleet {name}, in {records.year[own[found[0]]]}: {found[1]}")


def to_series(
    records: FleetRecords, indices: Sequence[Reference] | None, all_quarters: bool
) -> Series:
    for record in np.flatnonzero(np.isnan(records.catch)).tolist():
        records.refuse(record, "the catch is missing, and a production model needs every catch")
    _warn_of_suspects(records)
    per_year, fleet, quarter = records.steps_per_year, records.fleet, (records.month - 1) // 3
    moment = (12 * records.year + records.month - records.first_month) * per_year // 12
    step, steps = moment - moment.min(), int(np.ptp(moment)) + 1
    if steps > _MOST_STEPS:
        raise ModelError(f"the records run from {records.year.min()} to {records.year.max()}")
    year, season = np.divmod(moment.min() + np.arange(steps), per_year)
    unit = _unit_weight(records, quarter)

    def total(values: np.ndarray) -> np.ndarray:
        found = np.zeros((steps, len(records.fleets)))
        np.add.at(found, (step, fleet), np.nan_to_num(values))
        return found

    if not (catch := total(records.catch * unit)).any():
        raise ModelError("every catch is 0, so nothing gives the stock a scale")
    with np.errstate(divide="ignore", invalid="ignore"):
        cpue = np.where(np.isnan(records.cpue), records.catch / records.effort, records.cpue)
        effort = np.where(np.isnan(records.effort), records.catch / cpue, records.effort)
    used, quarters = np.isfinite(cpue) & (cpue > 0), {}
    for number, name in enumerate(records.fleets):
        own = used & (fleet == number)
        if not all_quarters and (effort[own] > 0).any() and np.ptp(quarter[own]):
            busiest = int(np.bincount(quarter[own], effort[own]).argmax())
            used, quarters[name] = used & ~(own & (quarter != busiest)), busiest + 1
    weight = used * np.where(effort > 0, effort, 1.0)
    summed = total(np.where(used, cpue, 0) * unit * weight)
    index = summed / np.where(total(used), total(weight), np.nan)

    enough = (index > 0).sum(0) >= _FEWEST_POINTS
    if named := list(indices or records.preferred):
        indexed = np.unique([find("fleet", name, records.fleets) for name in named])
    else:
        indexed = np.flatnonzero((index > 0).any(0))
    if not enough[indexed].all() or not len(indexed):
        names = ", ".join(records.fleets[number] for number in indexed[~enough[indexed]])
        cause = f"{names or 'every fleet'} has fewer than {_FEWEST_POINTS} values of cpue above 0"
        if indices or not enough[indexed].any():
            raise ModelError(cause)
        caution(f"{cause}, so gives no index")
        indexed = indexed[enough[indexed]]
    if zeros := int(((cpue == 0) & np.isin(fleet, indexed)).sum()):
        caution(f"{zeros} values of cpue are 0, and are left out of the index")
    quarters = {name: q for name, q in quarters.items() if records.fleets.index(name) in indexed}
    return Series(
        records.fleets, per_year, year, season + 1, catch, indexed, index[:, indexed], quarters
    )
