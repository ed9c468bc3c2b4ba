"""Coordinates in which a Hessian is round: a matrix S with S S' near its inverse."""

import numpy as np
import scipy.linalg
import torch

from mfcl_torch.hardware import blas_threads

_LARGE = 600  # parameters, from which eigenvectors cost more than they save, and float32 pays
_SHIFTS = 3.0 ** np.arange(-8, 30)  # on a unit diagonal
_NEGLIGIBLE = 1e-15  # products of smaller numbers are too small for float32 to be quick


def cholesky(matrix: np.ndarray, shift: float = 0.0) -> np.ndarray | None:
    """The upper factor of the matrix with `shift` on its diagonal, if there is one."""
    shifted = matrix.copy().T
    shifted[np.diag_indices_from(shifted)] += shift
    (factorise,) = scipy.linalg.get_lapack_funcs(["potrf"], [shifted])
    with blas_threads(len(matrix) >= _LARGE):
        upper, failed = factorise(shifted, overwrite_a=True, clean=False)
    return None if failed else upper


def _single(matrix: np.ndarray) -> np.ndarray:
    single = matrix.astype(np.float32)
    single *= abs(single) > _NEGLIGIBLE
    return single


def _shifted_factor(matrix: np.ndarray) -> np.ndarray | None:
    """With a shift that is three to nine times the least that has one. Even the first is far above
    the rounding of float32."""
    low, high, matrix = 0, len(_SHIFTS) - 2, _single(matrix)
    while low < high:
        middle = min((low + high) // 2, low + 6)
        low, high = (
            (middle + 1, high) if cholesky(matrix, _SHIFTS[middle]) is None else (low, middle)
        )
    return cholesky(matrix, 2 * _SHIFTS[low])


class Preconditioner:
    """The identity, without a Hessian. Downhill directions are turned up, and all are damped."""

    def __init__(self, hessian: np.ndarray | None = None, damping: float = 0.0) -> None:
        self._upper: np.ndarray | None = None
        self._matrix: np.ndarray | None = None
        if hessian is None:
            return
        hessian[np.diag_indices_from(hessian)] += damping
        self._scale = scale = (abs(hessian.diagonal()) + damping) ** -0.5
        hessian *= scale
        hessian *= scale[:, None]
        self._upper = cholesky(hessian)
        if len(hessian) >= _LARGE:
            self._upper = _shifted_factor(hessian) if self._upper is None else self._upper
        if self._upper is None:
            values, vectors = (own.numpy() for own in torch.linalg.eigh(torch.from_numpy(hessian)))
            vectors *= scale[:, None]
            least = damping * (vectors**2).sum(0)
            self._matrix = vectors / np.sqrt(np.maximum(abs(values), least))
        elif len(hessian) >= _LARGE:
            self._upper = _single(self._upper)

    def __call__(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._upper is not None:
            solve = scipy.linalg.get_blas_funcs("trsv", [self._upper])
            if transposed:
                return solve(self._upper, self._scale * vector, trans=1).astype(float)
            return self._scale * solve(self._upper, vector)
        if self._matrix is not None:
            return vector @ self._matrix if transposed else self._matrix @ vector
        return vector
