"""Between the rows of a data table and the incidents and stocks that they belong to."""

import numpy as np
import pyarrow as pa

from mfcl_torch.data.incidents import stock_masks
from mfcl_torch.data.packed import Data
from mfcl_torch.data.tables import COLUMNS

_KEYS = ("year", "month", "week", "fishery", "stocks")


def with_column(table: pa.Table, name: str, values: np.ndarray) -> pa.Table:
    """NaN becomes a missing value."""
    return table.set_column(
        table.column_names.index(name), name, pa.array(values, from_pandas=True)
    )


def locate(data: Data, name: str) -> tuple[np.ndarray, np.ndarray]:
    """[row] the incident of each row of a table, and [row, stock] the stocks that it pools."""
    rows = data.rows(name)
    return data.incidents.of(rows), stock_masks(rows, data.spec.stocks)


def _pool_words(data: Data) -> dict[str, str]:
    """By the full name of a pool of stocks, what the design calls it."""
    found: dict[str, str | None] = {}
    for name in data.tables:
        if "stocks" in COLUMNS[name]:
            words, which = (rows := data.rows(name)).words("stocks")
            pools = stock_masks(rows, data.spec.stocks)[np.unique(which, return_index=True)[1]]
            found |= dict(zip(data.pool_names(pools), words, strict=True))
    return {name: word for name, word in found.items() if word}


def sample_keys(data: Data, incident: np.ndarray, pooled: np.ndarray) -> pa.Table:
    """The columns that say where, when and from which stocks each sample was taken."""
    found, words = data.incidents, _pool_words(data)
    pools, which = np.unique(data.pool_names(pooled), return_inverse=True)
    names = pa.array([words.get(pool, pool) for pool in pools.tolist()], pa.string())
    names = names.take(pa.array(which, mask=pooled.all(axis=1)))
    dates = (pa.array(getattr(found, key)[incident], pa.int32()) for key in _KEYS[:3])
    fishery = pa.array(data.fisheries).take(found.fishery[incident])
    return pa.table([*dates, fishery, names], names=_KEYS)
