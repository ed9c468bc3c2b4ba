"""Coordinates in which a Hessian is round: a matrix S with S S' near its inverse."""

import numpy as np
import scipy.linalg.blas
import torch
from torch import Tensor


class Preconditioner:
    """The identity, without a Hessian. Downhill directions are turned up, and all are damped."""

    def __init__(self, hessian: Tensor | None = None, damping: float = 0.0) -> None:
        self._upper: np.ndarray | None = None
        self._matrix: np.ndarray | None = None
        if hessian is None:
            return
        hessian.diagonal().add_(damping)
        factor, failed = torch.linalg.cholesky_ex(hessian, upper=True)
        if not failed:
            self._upper = np.asfortranarray(factor.numpy())
            return
        scale = (hessian.diagonal().abs() + damping).rsqrt()
        values, vectors = torch.linalg.eigh(hessian * scale * scale[:, None])
        vectors *= scale[:, None]
        floor = damping * (vectors**2).sum(0)
        self._matrix = (vectors * torch.maximum(values.abs(), floor).rsqrt()).numpy()

    def __call__(self, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._upper is not None:
            return scipy.linalg.blas.dtrsv(self._upper, vector, trans=int(transposed))
        if self._matrix is not None:
            return vector @ self._matrix if transposed else self._matrix @ vector
        return vector
