"""All parameters drawn together, and carried into whatever follows from them by the delta method.

A draw acts to first order on the logarithm of each quantity, so a projection starts with the errors
that the fit reports. The model is not run at the draw itself: where some parameters are barely
determined, the normal approximation holds only near the estimates, and such runs are biased.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.errors import caution
from mfcl_torch.estimation.uncertainty import Uncertainty
from mfcl_torch.model import Model
from mfcl_torch.projection.batch import combined
from mfcl_torch.tensors import to_tensor

_STEP = 1e-4  # of a direction, for its slopes
_MOST_DIRECTIONS = 500
_FARTHEST = 2.5  # on the log scale, for what the data leave all but free


class Draws:
    """Each simulation's draw is a weighted sum of a few directions. Simulation 0 has none."""

    def __init__(
        self, model: Model, uncertainty: Uncertainty, simulations: int, seed: list[int]
    ) -> None:
        if not uncertainty.positive_definite:
            labels = model.layout.labels()
            names = "; ".join(labels[place] for place in uncertainty.unsound_parameters()[:5])
            caution(f"the Hessian does not determine {names}; the draws take that as known")
        self._start, random = model.layout.start, np.random.default_rng(seed)
        self._directions = root = uncertainty.root()  # [direction, parameter]
        weights = random.standard_normal((simulations, len(root)))
        if simulations < min(len(root), _MOST_DIRECTIONS):
            self._directions, weights = weights @ root, np.eye(simulations)
        elif len(root) > _MOST_DIRECTIONS:  # their sample covariance stands for the whole
            self._directions = weights[:_MOST_DIRECTIONS] @ root / np.sqrt(_MOST_DIRECTIONS)
            weights = random.standard_normal((simulations, _MOST_DIRECTIONS))
        self._weights = to_tensor(np.pad(weights, ((1, 0), (0, 0))), model.device)

    def points(self) -> Iterator[np.ndarray]:
        """A small step from the estimates in each direction."""
        return (self._start + _STEP * direction for direction in self._directions)

    def changes(self, at_estimates: Any, at_points: Sequence[Any], places: np.ndarray) -> Any:
        """Of each tensor in a tuple or dict, [simulation, ...] its change to first order in the
        simulations at these `places`."""
        weights = self._weights[to_tensor(places, self._weights.device)]

        def change(values: Sequence[Tensor]) -> Tensor:
            slopes = (torch.stack(list(values[1:])) - values[0]) / _STEP
            return torch.tensordot(weights, slopes, 1)

        return combined(change, [at_estimates, *at_points])

    def changes_by(self, jacobian: np.ndarray) -> Tensor:
        """[simulation, quantity] the same from a Jacobian [quantity, parameter]."""
        return self._weights @ to_tensor(self._directions @ jacobian.T, self._weights.device)


def changed(value: Tensor, change: Tensor) -> Tensor:
    """[simulation, ...] to first order: on the log scale, wherever the value is above 0."""
    factor = (change / value).clamp(-_FARTHEST, _FARTHEST).exp()
    return torch.where(value > 0, value * factor, value + change)


def changed_in_total(
    value: Tensor, change: Tensor, axes: tuple[int, ...], weight: Tensor | float = 1.0
) -> Tensor:
    """The same, and scaled so that its weighted sum over these last axes is also `changed`."""
    parts = changed(value, change)
    before, more, after = ((own * weight).sum(axes, True) for own in (value, change, parts))
    return parts * torch.where(after > 0, changed(before, more) / after, 1.0)
