"""Records that carry only the stocks that they pool, so that their cost does not grow with others.

`pooled` is [record, stock], and says which those are.
"""

from typing import NamedTuple, Self

import numpy as np
import torch
from scipy.sparse.csgraph import connected_components
from torch import Tensor

from mfcl_torch.tensors import Groups, sum_by, to_tensor


def groups_joined_by(pooled: np.ndarray) -> np.ndarray:
    """[stock] its group, from 0. Stocks that any record pools are in the same one."""
    ones = 1.0 * pooled
    return connected_components(ones.T @ ones, directed=False)[1].astype(int)


class Pools:
    """Records as links, each of which is a record and one of its stocks."""

    def __init__(self, incident: np.ndarray, pooled: np.ndarray) -> None:
        record, stock = np.nonzero(pooled)
        self._count = len(pooled)
        self.record, self.incidents = torch.tensor(record), torch.tensor(incident[record])  # [link]
        self.stocks = torch.tensor(stock[:, None]) if pooled.shape[1] > 1 else None
        """[link, 1], as the methods of a State take it."""

    def to(self, device: torch.device) -> Self:
        self.record, self.incidents = self.record.to(device), self.incidents.to(device)
        self.stocks = None if self.stocks is None else self.stocks.to(device)
        return self

    def total(self, by_link: Tensor) -> Tensor:
        """[record] the sum of its links' values [link, ...]."""
        found = by_link.flatten(1).sum(1)
        return found if len(found) == self._count else sum_by(self.record, found, self._count)


class Blocks(NamedTuple):
    """Equal blocks of samples. Those of a block have one slot, and pool the same stocks."""

    slots: Tensor  # [block]
    pools: Tensor | None  # [block, stock among them]; None if all pool every stock
    incidents: Tensor  # [block x sample]
    stocks: Tensor | None  # [block x sample, stock among them]

    def to(self, device: torch.device) -> "Blocks":
        pools, stocks = (
            None if own is None else own.to(device) for own in (self.pools, self.stocks)
        )
        return Blocks(self.slots.to(device), pools, self.incidents.to(device), stocks)


def sample_blocks(
    incident: np.ndarray, slot: np.ndarray, pooled: np.ndarray
) -> tuple[Groups, list[Blocks]]:
    """How samples are laid out, and that layout's blocks by how many stocks they pool."""
    keys = np.column_stack([pooled.sum(axis=1), pooled, slot])
    _, example, label = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    groups, cpu, found = Groups(label.ravel()), torch.device("cpu"), []
    like = example[groups.labels.numpy()]  # [block], a sample of it
    incidents, widths = incident[groups.source].reshape(len(like), -1), keys[like, 0]
    for width in np.unique(widths):
        own, pools, stocks = widths == width, None, None
        if width < pooled.shape[1]:
            pools = to_tensor(np.nonzero(pooled[like[own]])[1].reshape(-1, width), cpu)
            stocks = pools.repeat_interleave(groups.size, 0)
        slots, sampled = to_tensor(slot[like[own]], cpu), to_tensor(incidents[own].ravel(), cpu)
        found.append(Blocks(slots, pools, sampled, stocks))
    return groups, found
