"""A production model's records, from a table, a .frq, or a full model's data."""

from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError, read_frq, read_ini
from mfcl_converters.errors import warn
from mfcl_converters.paths import in_any_case
from mfcl_torch.data.columns import known_columns, with_plain_names
from mfcl_torch.data.tables import Column, Rows, as_table, refuse_row
from mfcl_torch.errors import ModelError, listed
from mfcl_torch.legacy.projection_records import history_of
from mfcl_torch.model.state import State
from mfcl_torch.native.data_files import read_data_file
from mfcl_torch.production.series import FleetRecords
from mfcl_torch.tensors import to_numpy, to_tensor

_NUMBER = Column(pa.float64(), required=False, blank=True, least=0)
_NAME = Column(pa.string(), required=False)
_COLUMNS = {
    "year": Column(pa.int32(), least=0, most=9999),
    "quarter": Column(pa.int32(), required=False, least=1, most=4),
    "fleet": _NAME,
    "fishery": _NAME,
    "catch": Column(pa.float64(), least=0),
    "cpue": _NUMBER,
    "effort": _NUMBER,
    "mean_weight": _NUMBER,
}


def from_file(path: Path) -> FleetRecords:
    table = read_data_file(path, "production", _COLUMNS, note_other_columns=True)
    return _from_columns(table, path)


def from_table(given: Any) -> FleetRecords:
    table = with_plain_names(as_table("production", given), None)
    kept = known_columns(None, None, table.column_names, _COLUMNS, lax=True)
    return _from_columns(table.select(kept), None)


def _from_columns(table: pa.Table, source: Path | None) -> FleetRecords:
    names, rows = table.column_names, table.num_rows
    checked = Rows("the data", table, {key: _COLUMNS[key] for key in names if key != "line"})
    table, refuse = checked.table, checked.refuse
    if not rows or not {"cpue", "effort"} & set(names):
        raise InputError(source, None, "it needs rows of year, catch, and cpue or effort")
    if len(labels := [name for name in ("fleet", "fishery") if name in names]) > 1:
        raise InputError(source, None, "it has both a fleet and a fishery column")

    def column(name: str, default: float = np.nan) -> np.ndarray:
        return table[name].to_numpy() if name in names else np.full(rows, default)

    words = table[labels[0]].to_pylist() if labels else ["all"] * rows
    words = [" ".join(word.split()) for word in words]
    fleets, spelt = list(dict.fromkeys(words)), dict[str, str]()
    for name in fleets:
        if (first := spelt.setdefault(name.casefold().rstrip("."), name)) != name:
            refuse(words.index(name), f"the fleet {name!r} is also written {first!r}")
    fleet = np.array([fleets.index(word) for word in words])
    per_year = 4 if "quarter" in names else 1
    year, quarter = column("year").astype(int), column("quarter", 1).astype(int)
    moment = per_year * year + quarter - 1
    firsts = np.unique(moment * len(fleets) + fleet, return_index=True)[1]
    for row in np.setdiff1d(np.arange(rows), firsts):
        refuse(row, "a second row for this fleet and date")
    for row in np.flatnonzero(~np.isin(moment - 1, moment) & (moment > moment.min())).tolist():
        refuse(row, "there is a gap before this date; give a catch of 0 where there was none")
    for row in np.flatnonzero(column("mean_weight") == 0).tolist():
        refuse(row, "mean_weight is 0; leave a missing value empty")
    weighed = np.bincount(fleet, column("mean_weight") > 0)[fleet] > 0
    catch, effort, cpue, kg = map(column, ("catch", "effort", "cpue", "mean_weight"))
    month = 3 * quarter - 2
    return FleetRecords(
        fleets, fleet, year, month, catch, effort, cpue, weighed, kg, refuse, per_year
    )


def _mean_weights(
    size: int, samples: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> np.ndarray:
    """[record] from each kind of sample's records, counts and weights [sample, bin]."""
    fish, weight = np.zeros((2, size))
    for record, counts, weights in samples:
        np.add.at(fish, record, counts.sum(1))
        np.add.at(weight, record, (counts * weights).sum(1))
    return weight / np.where(fish > 0, fish, np.nan)


def from_frq(path: Path, length_weight: tuple[float, float] | None) -> FleetRecords:
    """Without `length_weight`, that of the .ini with the same name is used."""
    frq = history_of(read_frq(path))
    if frq.stocks > 1:
        raise InputError(path, None, "a production model takes one stock")
    years = frq.column("year").astype(int)
    if len(missing := np.setdiff1d(np.arange(years.min(), years.max()), years)):
        warn(path, None, f"there is no record in {listed(missing)}, so their catch is taken as 0")
    fleet = frq.column("fishery").astype(int) - 1
    in_numbers = frq.data_flags[0, fleet] == 0
    weight = frq.first_weight + frq.weight_width * (np.arange(frq.weight_bins) + 0.5)
    samples = [(*frq.samples("weight"), weight)]
    if in_numbers[frq.samples("length")[0]].any():
        if length_weight is None and (beside := in_any_case(path.with_suffix(".ini"))).is_file():
            ini = read_ini(beside, read_frq(path))
            length_weight = tuple(ini.array("length_weight")[0]) if "length_weight" in ini else None
        if length_weight is None or not min(length_weight) > 0:
            cause = f"its catches in numbers need length_weight in the biology, or in {beside.name}"
            raise InputError(path, None, cause)
        length = frq.first_length + frq.length_width * (np.arange(frq.length_bins) + 0.5)
        samples.append((*frq.samples("length"), length_weight[0] * length ** length_weight[1]))
    return FleetRecords(
        fleets=[str(number + 1) for number in range(frq.fisheries)],
        fleet=fleet,
        year=years,
        month=frq.column("month").astype(int),
        catch=frq.column("catch"),
        effort=frq.column("effort"),
        cpue=np.full(len(fleet), np.nan),
        in_numbers=in_numbers,
        mean_weight=_mean_weights(len(fleet), samples),
        refuse=partial(refuse_row, path, frq.column("line")),
        steps_per_year=frq.recruitments_per_year,
        first_month=frq.recruitment_month or 1,
    )


def from_model(state: State) -> FleetRecords:
    """A record for each incident. A model's own indices come before any nominal cpue."""
    data, spec = state.data, state.data.spec
    if len(data.stocks) > 1:
        raise ModelError("a production model takes one stock")
    incidents, samples = data.incidents, []
    if spec.weight_bins is not None:
        samples.append((data.weights.incident, data.weights.counts, data.weights.middles))
    if spec.length_bins is not None:
        length = to_tensor(data.lengths.middles, state.model.device)
        weights = to_numpy(spec.weight.mean(state.values["weight"][0], length, 0 * length))
        samples.append((data.lengths.incident, data.lengths.counts, weights))
    index = np.full(len(incidents), np.nan)
    index[data.indices.incident] = data.indices["index"]

    def refuse(incident: int, cause: str) -> NoReturn:
        raise ModelError(f"{incidents.label(incident)}: {cause}")

    return FleetRecords(
        fleets=data.fisheries,
        fleet=incidents.fishery,
        year=incidents.year,
        month=incidents.month,
        catch=data.by_incident(data.catches["catch"], 0.0)[:, 0],
        effort=data.by_incident(data.catches["effort"], np.nan)[:, 0],
        cpue=index,
        in_numbers=~data.in_tonnes[incidents.fishery],
        mean_weight=_mean_weights(len(incidents), [kind for kind in samples if len(kind[0])]),
        refuse=refuse,
        steps_per_year=spec.time.steps_per_year,
        first_month=spec.time.first_month,
        preferred=data.names_of(np.unique(incidents.fishery[index > 0])),
    )
