"""From the Hessian to a covariance, delta-method errors, and a diagnosis of what is ill known."""

from dataclasses import dataclass

import numpy as np
import torch

from mfcl_torch.estimation.derivatives import Objective

Z_95 = 1.959963984540054
_FLAT = 1e-11  # an eigenvalue of the Hessian, scaled to a unit diagonal, that is only rounding
_TAINTED = 0.01  # the share of a variance that may come from flat or downhill directions
_ALL = slice(None)
_NEAR = 1e-4  # of a parameter's range, up to 10


def on_bounds(
    x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Which parameters a bound is holding back."""
    near = _NEAR * np.minimum(upper - lower, 10)
    return ((x - lower <= near) & (gradient >= 0)) | ((upper - x <= near) & (gradient <= 0))


def interval(estimate: np.ndarray, se: np.ndarray, positive: bool) -> tuple[np.ndarray, np.ndarray]:
    """95% limits; on the log scale for a quantity that cannot be negative."""
    if not positive:
        return estimate - Z_95 * se, estimate + Z_95 * se
    factor = np.exp((Z_95 * se / np.where(estimate > 0, estimate, np.inf)).clip(max=300))
    return estimate / factor, estimate * factor


@dataclass(frozen=True)
class Direction:
    """An eigenvector of the scaled Hessian, by the parameters that weigh most in it."""

    eigenvalue: float
    parameters: list[int]
    loadings: list[float]


class Uncertainty:
    """Parameters that are `held` on a bound count as known. The Hessian is symmetric, so its
    eigenvectors are its singular vectors too."""

    def __init__(self, hessian: np.ndarray, held: np.ndarray) -> None:
        self.hessian, self.held = hessian, held
        self._free = np.flatnonzero(~held)
        free = np.nan_to_num(hessian[np.ix_(self._free, self._free)])
        scale = np.abs(free.diagonal()).clip(min=1e-24) ** -0.5
        values, vectors = torch.linalg.eigh(torch.from_numpy(free * scale * scale[:, None]))
        self.eigenvalues, self._vectors = values.numpy(), vectors.numpy()
        self._unsound = (self.eigenvalues < _FLAT) | ~np.isfinite(hessian).all()
        self._root = np.zeros((len(hessian), len(free)))
        spread = np.abs(self.eigenvalues).clip(min=_FLAT) ** -0.5
        self._root[self._free] = scale[:, None] * self._vectors * spread

    @property
    def positive_definite(self) -> bool:
        return not self._unsound.any()

    @property
    def condition(self) -> float:
        sizes = np.abs(self.eigenvalues).clip(min=1e-300)
        return float(sizes.max() / sizes.min()) if len(sizes) else 1.0

    def covariance(self) -> np.ndarray:
        """Rows and columns are NaN for a parameter that has no standard error."""
        known = np.where(np.isnan(self.errors()), np.nan, 1.0)
        root = self._root * ~self._unsound
        return root @ root.T * known * known[:, None]

    def root(self) -> np.ndarray:
        """[direction, parameter] departures from the estimates that, with standard normal weights,
        have their covariance. None lies along a direction that is flat or downhill."""
        # the symmetric root, which does not depend on the eigenvectors that a library picks
        return self._vectors @ (self._root * ~self._unsound).T

    def errors(
        self, jacobian: np.ndarray | None = None, parameters: np.ndarray | slice = _ALL
    ) -> np.ndarray:
        """Of the parameters, or of quantities with this Jacobian in those `parameters`. NaN for
        any that depends on a direction in which the objective does not curve upwards."""
        parts = (self._root if jacobian is None else jacobian @ self._root[parameters]) ** 2
        variance = parts.sum(axis=1)
        tainted = parts[:, self._unsound].sum(axis=1) > _TAINTED * variance
        return np.where(tainted, np.nan, np.sqrt(variance))

    def weakest(self, count: int = 10) -> list[Direction]:
        """The flattest directions: `count` of them, or all that are unsound if those are more."""
        found = []
        for place in range(min(max(count, int(self._unsound.sum())), len(self._free))):
            vector = self._vectors[:, place]
            heaviest = np.argsort(-np.abs(vector))[:5]
            heaviest = heaviest[np.abs(vector[heaviest]) >= 0.2 * np.abs(vector).max()]
            value = float(self.eigenvalues[place])
            found.append(Direction(value, self._free[heaviest].tolist(), vector[heaviest].tolist()))
        return found

    def unsound_parameters(self) -> list[int]:
        """The heaviest parameter of each direction that is flat or downhill."""
        heaviest = np.abs(self._vectors[:, self._unsound]).argmax(axis=0) if len(self._free) else []
        return list(dict.fromkeys(self._free[heaviest].tolist()))


def uncertainty_at(
    objective: Objective, x: np.ndarray, hessian: np.ndarray | None = None
) -> Uncertainty:
    """Of the estimates `x`, from their `hessian` if that is known."""
    held = on_bounds(x, objective.value_and_gradient(x)[1], objective.lower, objective.upper)
    return Uncertainty(objective.hessian(x) if hessian is None else hessian, held)
