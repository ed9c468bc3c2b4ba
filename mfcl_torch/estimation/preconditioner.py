"""Coordinates in which a Hessian is round: a matrix S with S S' near its inverse."""

import contextlib

import numpy as np
import scipy.linalg


class Preconditioner:
    """The identity, without a Hessian. Downhill directions are turned up, and all are damped."""

    def __init__(self, hessian: np.ndarray | None = None, damping: float = 0.0) -> None:
        self._upper: np.ndarray | None = None
        self._matrix: np.ndarray | None = None
        if hessian is None:
            return
        hessian[np.diag_indices_from(hessian)] += damping
        with contextlib.suppress(np.linalg.LinAlgError):
            self._upper = np.asfortranarray(scipy.linalg.cholesky(hessian, check_finite=False))
            return
        scale = (abs(hessian.diagonal()) + damping) ** -0.5
        values, vectors = scipy.linalg.eigh(hessian * scale * scale[:, None], driver="evd")
        vectors *= scale[:, None]
        self._matrix = vectors / np.sqrt(np.maximum(abs(values), damping * (vectors**2).sum(0)))

    def __call__(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._upper is not None:
            return scipy.linalg.blas.dtrsv(self._upper, vector, trans=int(transposed))
        if self._matrix is not None:
            return vector @ self._matrix if transposed else self._matrix @ vector
        return vector
