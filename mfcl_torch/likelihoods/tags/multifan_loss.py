"""Tag loss as MULTIFAN-CL has it, at a rate for each release.

A release loses tags at the end of each period of a region, however short, and the pool loses none.
Its recaptures are scaled by exp(-2 rate): by its own rate while it mixes, and then by the first
release's. That factor is a slip for adding the rate to Z, which is what `loss_rate` does.
"""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.likelihoods.tags.cohorts import Cohorts
from mfcl_torch.tensors import to_tensor


class MultifanLoss:
    """Cohorts that have the same rate are of one kind."""

    def __init__(self, cohorts: Cohorts, rates: np.ndarray, device: torch.device) -> None:
        """`rates` is [release]."""
        own = rates[cohorts.release[: cohorts.count]]
        distinct, self.kind = np.unique(own, return_inverse=True)  # [cohort proper]
        self.kept = np.exp(-distinct[:, None, None] * cohorts.counted)  # [kind, period, region]
        self._kept = to_tensor(self.kept[:, :, None, :, None], device)
        self.mixed_scale, self.unmixed_scale = (
            to_tensor(np.exp(-2 * np.append(used, 0))[:, None], device)  # [release + 1, 1]
            for used in (np.full_like(rates, rates[0]), rates)
        )

    def survival(self, plain: Tensor) -> Tensor:
        """[kind x period, stock, region, age] from the survival with no loss."""
        return (self._kept * plain).flatten(0, 1)
