"""A table that compares fits to the same data."""

from collections.abc import Mapping

import pyarrow as pa

from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation import comparison
from mfcl_torch.results.fit import Fit


def _observations(fit: Fit) -> dict[str, tuple[int, float]]:
    """Enough to tell other data, or other weights on them; it ignores names and order."""
    found = {}
    for name, table in fit.tables.items():
        for column in ("observed", "effective_size", "sd"):
            if name.endswith("_fit") and column in table.column_names:
                total = table[column].drop_null().to_numpy().sum()
                found[f"{name} {column}"] = (table.num_rows, float(f"{total:.9g}"))
    return found


def compare(fits: Mapping[str, Fit]) -> pa.Table:
    """A row for each named fit, with its AIC, and with a likelihood-ratio test and a posterior
    Bayes factor against the first. The test holds only if one model is a case of the other."""
    if len(fits) < 2:
        raise ModelError("a comparison needs at least two fits")
    (first, base), *others = ((name, _observations(fit)) for name, fit in fits.items())
    for name, own in others:
        differing = [
            key for key in sorted(base.keys() | own.keys()) if base.get(key) != own.get(key)
        ]
        for key in differing:
            data = key.partition("_fit")[0]
            if key.endswith("observed"):
                raise ModelError(f"{name} and {first} fit different {data}, so cannot be compared")
            caution(f"{name} and {first} weight their {data} differently")
    for name, fit in fits.items():
        if not fit.converged:
            caution(f"{name} did not converge, so its row may mislead")
    candidates = [
        comparison.Candidate(name, fit.objective, fit.summary["parameters"])
        for name, fit in fits.items()
    ]
    return pa.Table.from_pylist(comparison.compare(candidates))
