"""The reports on the Hessian's eigenvalues and inverse, and on correlations."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.printing import row, table, write_all

_LEAST_VARIANCE = 1e-20


def _numbered(values: np.ndarray) -> list[str]:
    return [f" {n} {value:.6g}" for n, value in enumerate(values, 1)]


def _correlations(covariance: np.ndarray) -> Iterator[str]:
    sd = np.sqrt(covariance.diagonal() + _LEAST_VARIANCE)
    yield "    " + row(np.arange(len(sd)) + 1, "6d")
    for number, own in enumerate(covariance / sd / sd[:, None], 1):
        yield f"{number:6}{row(own, '6.3f')}"


def eigen_reports(call: Call, values: np.ndarray, vectors: np.ndarray, floor: float) -> list[Path]:
    """`vectors` is [variable, eigenvalue]. For the files with `pos` in their names, the
    eigenvalues are raised to `floor`."""
    raised, squares = values.clip(min=floor), vectors**2
    covariance = vectors / raised @ vectors.T
    with np.errstate(divide="ignore", invalid="ignore"):
        variances = squares @ (1 / values)
    pairs = zip(values, vectors.T, strict=True)
    return write_all({
        Path("neigenvalues"): [
            f"{(values <= 0).sum()} {len(values)}",
            *(f"{value:.15e}  {row(vector, '.15e')}" for value, vector in pairs if value <= 0),
        ],
        call.named("_hess_inv_diag"): _numbered(variances),
        call.named("_new.std"): [row(variances)],
        call.named("_pos_hess_inv_diag2"): _numbered(covariance.diagonal()),
        call.named("_pos_new.std"): [row(covariance.diagonal())],
        call.named("_pos_hess_cov"): table(covariance),
        call.named("_pos_hess_cor"): _correlations(covariance),
    })  # fmt: skip


def quantity_correlations(
    labels: list[str], values: np.ndarray, departures: np.ndarray, errors: np.ndarray
) -> Iterator[str]:
    """A lower triangle. `departures` [quantity, direction] is a root of the covariance."""
    scaled = departures / np.where(errors == 0, np.inf, errors)[:, None]
    yield "".join(f" {n:9} " for n in range(1, len(labels) + 1))
    for number, (label, value, own) in enumerate(
        zip(labels, values, scaled @ scaled.T, strict=True), 1
    ):
        yield f"{number:3} {value:9.4g}  {label}"
        yield row(own[:number], "8.3g")
