"""The other two forms in which a .par keeps movement coefficients, for age flag 184."""

import numpy as np

from mfcl_converters import Frq

_LEAST_RATE = 1e-30  # a rate of 0 has no logarithm
_DEPENDENT = 1e-8


def _contrasts(periods: int, routes: np.ndarray) -> np.ndarray:
    """[contrast, period x route] orthonormal: the mean, stocks, periods, then single routes."""
    size, place = periods * routes.sum(), np.arange(periods * routes.sum())
    starts = periods * (routes.cumsum() - routes)
    spans = [(0, size), *zip(starts[:-1], periods * routes[:-1], strict=True)]
    for start, count in zip(starts, routes, strict=True):
        spans += [(start + n * count, start + (n + 1) * count) for n in range(periods - 1)]
    basis = np.zeros((0, size))
    for row in [
        *(1.0 * ((place >= first) & (place < stop)) for first, stop in spans),
        *np.eye(size),
    ]:
        for _ in range(2):  # once leaves rounding errors
            row = row - basis @ row @ basis
        if np.linalg.norm(row) > _DEPENDENT:
            basis = np.vstack([basis, row / np.linalg.norm(row)])
    return basis


def other_forms(frq: Frq, rates: np.ndarray) -> dict[str, np.ndarray]:
    """From `rates` [period, route]. MULTIFAN-CL fills `movement_z` for the first stock alone."""
    orthogonal, paired = np.zeros_like(rates), np.zeros_like(rates)
    if frq.adjacency.any():
        logs = np.log(rates.clip(min=_LEAST_RATE))
        orthogonal.flat[:] = _contrasts(len(rates), frq.adjacency.sum(axis=(1, 2))) @ logs.ravel()
        route = frq.adjacency[0].cumsum().reshape(frq.regions, -1) - 1  # [from, to]
        later, earlier = np.nonzero(np.tril(frq.adjacency[0]))
        down, up = route[later, earlier], route[earlier, later]
        paired[:, down], paired[:, up] = logs[:, down] + logs[:, up], logs[:, down] - logs[:, up]
    return {"movement_x": orthogonal, "movement_z": paired}
