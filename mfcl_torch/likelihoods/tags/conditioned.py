"""Recaptures conditioned on their number, so that they say where tags went but not how many live.

A stratum is the recaptures of one release, or of the pool, in one step. Their spread over regions,
groups of fisheries and ages is Dirichlet-multinomial about the expected shares.
"""

import numpy as np
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.operators import log_gamma
from mfcl_torch.tensors import sum_by, take

_LEAST = 1e-30  # bounds the cost of an impossible recapture


def regions_share_periods(data: Data) -> bool:
    return bool((data.timeline.duration > 0).all())


def spans(data: Data, as_multifan: bool) -> np.ndarray:
    """[period] a label for those whose recaptures are compared. MULTIFAN-CL compares the regions'
    periods by their number, which has a meaning only if they all have the same."""
    by_period = as_multifan and regions_share_periods(data)
    return np.arange(data.timeline.periods) if by_period else data.timeline.step


def conditioned_misfit(
    observed: Tensor,
    expected: Tensor,
    stratum: Tensor,
    strata: int,
    concentration: Tensor,
    cell: Tensor,
    kernels: bool,
) -> Tensor:
    """`observed` and `expected` are [row, age], and `stratum` is [row]. `cell` has the flat places
    of all the counts that are not zero."""
    own, count = stratum[cell // observed.shape[1]], take(observed, cell)
    whole = sum_by(stratum, expected.sum(1), strata) + _LEAST
    size = concentration * take(expected, cell) / take(whole, own) + _LEAST
    rising = log_gamma(size + count, kernels) - log_gamma(size, kernels)
    by_cell = log_gamma(count + 1, kernels) - rising
    number = sum_by(own, count, strata)
    by_number = log_gamma(number + concentration, kernels) - log_gamma(number + 1, kernels)
    return by_cell.sum() + by_number.sum() - strata * concentration.lgamma()


def given_their_number(
    observed: np.ndarray, expected: np.ndarray, stratum: np.ndarray
) -> np.ndarray:
    """[row, age] `expected`, scaled so that each stratum has its observed number."""
    seen, whole = (np.bincount(stratum, own.sum(axis=1)) for own in (observed, expected))
    return expected * (seen / (whole + _LEAST))[stratum, None]
