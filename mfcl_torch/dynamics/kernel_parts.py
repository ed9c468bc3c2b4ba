"""The arithmetic of the catch equation, for every compiled kernel. See `catch_equation.py`."""

from mfcl_torch.dynamics.catch_equation import LEAST_MORTALITY
from mfcl_torch.vector_math import Array, exp, expm1, inlined, inner

_SERIES_BELOW = 0.01  # of mortality; here the closed forms of the derivatives lose digits

Derivatives = tuple[float, float, float]
"""A value, and its first and second derivatives in total mortality."""


@inlined
def survival_at(z: float, ceiling: float) -> Derivatives:
    bend = 1 / (1 + (z - ceiling) * (3 / ceiling)) if z > ceiling else 1.0
    alive = exp(-(ceiling + (z - ceiling) * bend if z > ceiling else z))
    second = alive * bend * bend * bend * (bend + (6 / ceiling if z > ceiling else 0.0))
    return alive, -alive * bend * bend, second


@inlined
def caught_share_at(total: float, ceiling: float, floor: float) -> Derivatives:
    """`floor` is exp(-ceiling)."""
    z = LEAST_MORTALITY if total < LEAST_MORTALITY else total
    dead, per_z = -expm1(-z), 1 / z
    rise, curve = (floor, 0.0) if z > ceiling else (1 - dead, dead - 1)
    share = (1 - floor + floor * (z - ceiling) if z > ceiling else dead) * per_z
    slope = (rise - share) * per_z
    second = (curve - 2 * slope) * per_z
    near_slope = -1 / 2 + z * (1 / 3 - z * (1 / 8 - z * (1 / 30 - z * (1 / 144 - z * (1 / 840)))))
    near_second = 1 / 3 - z * (1 / 4 - z * (1 / 10 - z * (1 / 36 - z * (1 / 168 - z * (1 / 960)))))
    is_near = z < min(_SERIES_BELOW, ceiling)
    return share, near_slope if is_near else slope, near_second if is_near else second


@inner
def invert(matrix: Array, size: int) -> None:
    """In place. The matrix is diagonally dominant, so it needs no pivoting."""
    for pivot in range(size):
        scale = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]
