"""A run's model at its estimates, laid out as MULTIFAN-CL's files are."""

from functools import cached_property

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from mfcl_torch.advice.status import Status
from mfcl_torch.dropin.variables import Variables
from mfcl_torch.estimation.minimiser import Point
from mfcl_torch.legacy.projection import Future
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.translate import Translation
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.model.unfished import unfished
from mfcl_torch.tensors import to_numpy

_DIGITS = 8


def rounded(values: ArrayLike | Tensor, digits: int = _DIGITS) -> np.ndarray:
    """To significant digits, so that a report is short."""
    array = to_numpy(values) if isinstance(values, Tensor) else np.asarray(values, float)
    sized = np.isfinite(array) & (abs(array) > 1e-200)
    places = digits - 1 - np.floor(np.log10(abs(np.where(sized, array, 1))))
    up, down = 10 ** places.clip(min=0), 10 ** (-places).clip(min=0)
    return np.round(array * up / down) * down / up


class Solution:
    """`run` is the history that was fitted, and `whole` has any future records too."""

    def __init__(
        self, fitted: Translation, whole: Run, future: Future | None, model: Model, point: Point
    ) -> None:
        self.future, self.whole, self._origins = future, whole, fitted.origins
        self.run = run = fitted.run
        self.model, self.point = model, point
        self.flags, self.frq, self.data = run.flags, run.frq, model.data
        self.state = model.state(point.x)
        self.step = self.data.incidents.step  # [incident]

    @cached_property
    def variables(self) -> Variables:
        layout, point = self.model.layout, self.point
        return Variables.of(self.run, layout, self._origins, point.x, point.gradient)

    @cached_property
    def status(self) -> Status:
        return Status(self.state)

    @cached_property
    def unfished(self) -> State:
        with torch.no_grad():
            return unfished(self.state)[0]

    @cached_property
    def terms(self) -> dict[str, np.ndarray]:
        """The terms of the objective by name: single numbers, or [fishery]."""
        sums: dict[str, np.ndarray] = {}
        for terms in self.model.terms(self.state):
            for name, term in terms.items():
                sums[name] = sums.get(name, 0) + to_numpy(term)
        return sums
