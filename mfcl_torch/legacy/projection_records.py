"""The records of a .frq, before and after the date on which its projection starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mfcl_converters import Frq, InputError
from mfcl_torch.data.tables import SOURCE


def is_future(frq: Frq) -> np.ndarray:
    """[record] whether it lies on or after the date in data flags 2 and 3."""
    year, month = frq.data_flags[1:3]
    if not year.any():
        return np.zeros(frq.record_count, dtype=bool)
    if np.ptp(year) or np.ptp(month) or not 0 <= month[0] <= 12:
        cause = "data flags 2 and 3 must give every fishery the same first year and month"
        raise InputError(frq.path, None, f"{cause} of the projection")
    return 12 * frq.column("year") + frq.column("month") >= 12 * year[0] + max(month[0], 1)


def par_order(frq: Frq) -> np.ndarray:
    """The records by stock, fishery and date."""
    return np.lexsort([frq.column(name) for name in ("week", "month", "year", "fishery", "stock")])


def _only(frq: Frq, kept: np.ndarray) -> Frq:
    number, tables = pa.array(kept.cumsum(), pa.int32()), dict(frq.tables)
    for name, table in frq.tables.items():
        if "record" in table.column_names:
            place = table["record"].to_numpy() - 1
            column = number.take(place).cast(table.schema.field("record").type)
            renumbered = table.set_column(table.column_names.index("record"), "record", column)
            tables[name] = renumbered.filter(kept[place])
    flags = frq.data_flags * (np.arange(len(frq.data_flags)) == 0)[:, None]
    return replace(frq, tables=tables, record_count=int(kept.sum()), data_flags=flags)


def history_of(frq: Frq) -> Frq:
    """The .frq as it would be with no projection."""
    future, lines = is_future(frq), frq.column("line")
    history = _only(frq, ~future)
    if not future.any():
        return history
    for record in np.flatnonzero(~np.isin(frq.column("fishery"), history.column("fishery"))):
        cause = "this fishery has only future records, so nothing gives it a selectivity"
        raise InputError(frq.path, lines[record], cause)
    date = 48 * frq.column("year") + 4 * frq.column("month") + frq.column("week")
    first = date == date[future].min()
    if _only(frq, ~future | first).periods != history.periods + 1:
        cause = "the first future record must lie in the recruitment period after the last fitted"
        raise InputError(frq.path, lines[first][0], cause)
    return history


def future_table(frq: Frq, stocks: Sequence[str], indices: np.ndarray) -> pa.Table:
    """A scenario's table. A catch, where there is one, sets the fishing; `indices` [fishery]
    marks those that remove no fish."""
    pooled, fishery = frq.pooled("catch"), frq.column("fishery")
    own = is_future(frq) & (pooled.argmax(axis=1) == frq.column("stock") - 1)
    if not own.any():
        raise InputError(frq.path, None, "it has no future records (see data flags 2 and 3)")
    catch = np.where(indices[fishery - 1], 0.0, frq.column("catch"))[own]
    columns = {name: frq.column(name)[own] for name in ("year", "month", "week", "line")}
    columns |= {
        "fishery": fishery[own].astype(str),
        "stocks": np.array(["+".join(np.array(stocks)[pool]) for pool in pooled[own]]),
        "catch": catch,
        "effort": np.where(np.isnan(catch), frq.column("effort")[own], np.nan),
    }
    return pa.table(columns, metadata={SOURCE: str(frq.path)})
