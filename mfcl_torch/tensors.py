"""Small tensor tools that several parts of the engine share."""

from typing import Any

import numpy as np
import torch
from torch import Tensor


def to_tensor(array: Any, device: torch.device) -> Tensor:
    """Floats become float64, and whole numbers int64."""
    array = np.asarray(array)
    dtype = {"b": torch.bool, "i": torch.int64, "u": torch.int64}.get(array.dtype.kind)
    return torch.tensor(array.copy(), dtype=dtype or torch.float64, device=device)


def to_numpy(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy()


def sum_squares(values: Tensor) -> Tensor:
    flat = values.flatten()
    return flat.dot(flat)


def innovation_squares(series: Tensor, correlation: Tensor) -> Tensor:
    """The sum of the squared innovations of a stationary AR(1) series, the first included."""
    first = (1 - correlation**2) * series[0] ** 2
    return first + sum_squares(series[1:] - correlation * series[:-1])


def soft_floor(values: Tensor, floor: float) -> Tensor:
    """`values` where they reach `floor`; below it, a smooth decay towards zero."""
    return torch.where(values >= floor, values, floor / (2 - values.clamp(max=floor) / floor))


def sum_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    """[size, ...] the sum of the `values` that have each `index`."""
    return values.new_zeros((size, *values.shape[1:])).index_add(0, index, values)


def take(values: Tensor, index: Tensor) -> Tensor:
    """The elements at these flat places, in the shape of `index`."""
    return values.flatten().index_select(0, index.flatten()).view(index.shape)


def pick(table: Tensor, rows: Tensor, stocks: Tensor | None) -> Tensor:
    """[row, stock, ...] those `rows` of such a table; of all stocks, or of each row's `stocks`."""
    if stocks is None:
        return table.index_select(0, rows)
    places = rows[:, None] * table.shape[1] + stocks
    return table.flatten(0, 1).index_select(0, places.flatten()).unflatten(0, stocks.shape)


class Groups:
    """Lays rows out in equal blocks of one label each, so that a batched matrix product can
    apply each label's matrix to its rows. With `whole`, each label has exactly one block."""

    def __init__(self, label: np.ndarray, whole: bool = False) -> None:
        distinct, which, counts = np.unique(label, return_inverse=True, return_counts=True)
        size = int(counts.max())
        if not whole:  # a block's own cost is about that of eight rows
            size = min(
                {size, *(2**k for k in range(8))}, key=lambda n: (n + 8) * -(-counts // n).sum()
            )
        blocks = -(-counts // size)
        order = np.argsort(which, kind="stable")
        rank = np.arange(len(label)) - (counts.cumsum() - counts)[which[order]]
        self.place = np.empty(len(label), dtype=int)  # [row], among the blocks' rows end to end
        self.place[order] = (blocks.cumsum() - blocks)[which[order]] * size + rank
        self.source = np.zeros(blocks.sum() * size, dtype=int)  # spare places repeat row 0
        self.source[self.place] = np.arange(len(label))
        self.size = size
        self.labels = torch.from_numpy(np.repeat(distinct, blocks))  # [block]
        self._place, self._source = torch.from_numpy(self.place), torch.from_numpy(self.source)

    def to(self, device: torch.device) -> "Groups":
        self.labels, self._place, self._source = (
            tensor.to(device) for tensor in (self.labels, self._place, self._source)
        )
        return self

    def split(self, rows: Tensor) -> Tensor:
        """[block, size, ...] from [row, ...]."""
        return rows.index_select(0, self._source).view(-1, self.size, *rows.shape[1:])

    def join(self, blocks: Tensor) -> Tensor:
        return blocks.flatten(0, 1).index_select(0, self._place)


def stack_stocks(
    parts: list[Tensor], axis: int, ages: int, age_axis: int = -1, fill: float = 0.0
) -> Tensor:
    """Join stocks along a new `axis`, filling out those with fewer ages."""
    padding = (0, 0) * (-age_axis - 1)
    filled = [
        torch.nn.functional.pad(part, (*padding, 0, missing), value=fill)
        if (missing := ages - part.shape[age_axis])
        else part
        for part in parts
    ]
    return filled[0].unsqueeze(axis) if len(filled) == 1 else torch.stack(filled, axis)


def autocorrelated(normal: np.ndarray, correlation: np.ndarray | float) -> np.ndarray:
    """Standard normal draws [step, ...], made a stationary AR(1) series of the same variance."""
    series = normal.copy()
    for step in range(1, len(series)):
        series[step] = correlation * series[step - 1] + np.sqrt(1 - correlation**2) * normal[step]
    return series
