from typing import Any, Self

import numpy as np
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.span import SpanPenalty
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.structure import Reference
from mfcl_torch.tensors import sum_by, sum_squares

_LEAST_SD = 1e-6  # of the shares in any direction; below it they do not vary


@register("regional_scaling")
class RegionalScaling(SpanPenalty):
    """Holds the regions' shares of the stock near known ones: weight * d' S^-1 d / 2.

    A step's shares are those of the fish that each of the fisheries selects, in numbers, half way
    through its period. d is their mean from `first` to `last`, less the mean share in `abundance`,
    and S is the covariance of the shares in its rows.
    """

    fisheries: list[Reference] | None = Field(None, min_length=2)
    """One for each region, with a record in every one of those steps. By default, all that have an
    index."""
    abundance: Numbers
    """A row for each of those steps, with a column for each fishery, on any common scale."""
    sd: float | None = Field(None, gt=0)
    """Of each share, in place of S. `abundance` may then be a single row."""
    weight: float = Field(1.0, ge=0)

    def _chosen(self, data: Data) -> np.ndarray:
        if self.fisheries is None:
            return data.indexed_fisheries()
        return data.find_fisheries(self.fisheries)

    def _shares(self, steps: int, fisheries: int) -> np.ndarray:
        """[row, fishery]"""
        rows = np.atleast_2d(self.abundance)
        if rows.shape != (steps, fisheries) and (self.sd is None or rows.shape != (1, fisheries)):
            wanted = f"{steps} rows of {fisheries} values, or one row and an sd"
            raise ModelError(f"abundance needs {wanted}, but its shape is {list(rows.shape)}")
        if not (np.isfinite(rows).all() and (rows >= 0).all() and rows.sum(axis=1).all()):
            raise ModelError("abundance must be at least 0, with something in each row")
        return rows / rows.sum(axis=1, keepdims=True)

    def _whitening(self, shares: np.ndarray) -> np.ndarray:
        """[direction, fishery] the matrix whose square is S^-1; the shares' sum has no variance."""
        rows, fisheries = shares.shape
        if self.sd is not None:
            return np.eye(fisheries) / self.sd
        _, spread, directions = np.linalg.svd(shares - shares.mean(axis=0), full_matrices=False)
        if rows < fisheries or spread[fisheries - 2] < _LEAST_SD:
            raise ModelError(
                "the rows of abundance vary too little to give a covariance; give an sd"
            )
        return (directions[:-1].T / spread[:-1]).T * np.sqrt(rows - 1)

    def prepare(self, data: Data) -> dict[str, Any]:
        chosen, steps, found = self._chosen(data), self.steps(data), data.incidents
        if len(chosen) < 2:
            raise ModelError("it needs at least two fisheries")
        incidents = np.flatnonzero(np.isin(found.fishery, chosen) & np.isin(found.step, steps))
        column = (found.fishery[incidents, None] == chosen).argmax(axis=1)
        cell = (found.step[incidents] - steps[0]) * len(chosen) + column
        records = np.bincount(cell, minlength=len(steps) * len(chosen))
        for step, place in np.argwhere(records.reshape(len(steps), -1) == 0):
            name, label = data.fisheries[chosen[place]], self.labels(data)[step]
            raise ModelError(f"fishery {name} has no record in {label}")
        shares = self._shares(len(steps), len(chosen))
        return {
            "incidents": incidents,
            "cell": cell,
            "records": 1.0 * records,
            "target": shares.mean(axis=0),
            "whitening": self._whitening(shares) * np.sqrt(self.weight / 2),
        }

    def value(self, p: Values, state: State) -> Tensor:
        selected = state.vulnerable_at_age(p.incidents).sum((1, 2))
        numbers = (sum_by(p.cell, selected, len(p.records)) / p.records).view(-1, len(p.target))
        shares = numbers / numbers.sum(1, keepdim=True)
        return sum_squares(p.whitening @ (shares.mean(0) - p.target))

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        """It keeps to those of its steps that are left."""
        labels, rows = self.labels(old), np.atleast_2d(self.abundance)
        if not (kept := np.isin(labels, new.timeline.step_labels())).any():
            return None
        first, last = labels[kept][[0, -1]].tolist()
        fisheries = old.names_of(self._chosen(old))
        abundance = rows[kept] if len(rows) > 1 else rows
        return self.carried_over(
            old, new, first=first, last=last, fisheries=fisheries, abundance=abundance
        )
