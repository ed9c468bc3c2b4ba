"""A table that compares fits to the same data."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation import comparison
from mfcl_torch.estimation.minimiser import SAME_MINIMUM
from mfcl_torch.results.fit import Fit

_NUMBERS = ("catch", "index", "count", "length", "weight", "age")  # the columns that are observed
_SCALES = ("sd", "sample_size", "effective_size", "relative_variance")
_WEIGHTS = {"weight", "sd", "divisor", "largest_sample", "smallest_sample", "floor", "tail_share"}
_Totals = dict[tuple[str, str], tuple[float, ...]]


def _totals(tables: Mapping[str, pa.Table], columns: tuple[str, ...]) -> _Totals:
    """Enough to tell other values, or the same in other years; it ignores names and order."""
    found = {}
    for name, table in tables.items():
        for column in set(columns) & set(table.column_names):
            values = np.nan_to_num(table[column].to_numpy().astype(float))
            years = table["year"].to_numpy() if "year" in table.column_names else 0
            if values.any():
                sums = values.sum(), (values**2).sum(), (values * (years % 97)).sum()
                found[name.removesuffix("_fit"), column] = tuple(
                    float(f"{own:.9g}") for own in sums
                )
    return found


def _observations(fit: Fit) -> _Totals:
    """Those given, and those of them that a term fits. Tags are aged by the model's growth."""
    fitted = {
        key: own for key, own in fit.tables.items() if key.endswith("_fit") and "tag" not in key
    }
    return _totals(fit.assessment.tables, _NUMBERS) | _totals(fitted, ("observed",))


def _settings(given: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(given, dict):
        for key, value in given.items():
            yield from _settings(value, (*path, key))
    elif isinstance(given, list) and any(isinstance(item, dict) for item in given):
        for item in given:
            names = (item.get(key) for key in ("form", "samples", "fisheries"))
            yield from _settings(item, (*path, " ".join(str(name) for name in names if name)))
    else:
        yield path, given


def _model(fit: Fit) -> dict[tuple[str, ...], Any]:
    """Its settings, but for the estimates, the phases and the advice, which are not the model."""
    spec = fit.assessment.spec.model_copy(deep=True)
    for _, found in spec.parameters():
        estimated = (
            found.estimate if found.estimate.shape == found.value.shape else found.estimate.any()
        )
        found.value, found.phase = np.where(estimated, 0.0, found.value), 1
    return dict(_settings(spec.model_dump(mode="json", exclude={"advice", "data"})))


def _is_a_weight(path: tuple[str, ...]) -> bool:
    return path[-1] in _WEIGHTS or path[-1].endswith("_weight")


def _forms(fit: Fit) -> set[tuple[str, str]]:
    terms = fit.assessment.spec.likelihood
    return {(term.fits, term.form) for term in terms if term.fits}


def _differing(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> list[Any]:
    return sorted(key for key in first.keys() | second.keys() if first.get(key) != second.get(key))


def _obstacle(fit: Fit, base: Fit) -> str | None:
    """Why their objectives say nothing of which model is better."""
    for table, _ in sorted(_forms(fit) ^ _forms(base)):
        return f"fit their {table} by different likelihoods"
    for table, _ in _differing(*(_totals(own.assessment.tables, _SCALES) for own in (fit, base))):
        return f"weight their {table} differently"
    own, other = _model(fit), _model(base)
    for path in (differing := _differing(own, other)):
        if _is_a_weight(path) and path in own and path in other:
            return f"differ in a weight, {'.'.join(path)}"
    if differing or abs(fit.objective - base.objective) <= SAME_MINIMUM:
        return None
    if _differing(*(_totals(own.assessment.tables, ("effort", "value")) for own in (fit, base))):
        return None
    if fit.converged and base.converged:
        return "are two minima of one model; use the lower"
    return "are of one model, and one has not converged"


def compare(fits: Mapping[str, Fit]) -> pa.Table:
    """A row for each named fit, with its AIC, and with a likelihood-ratio test and a posterior
    Bayes factor against the first. The test holds only if one model is a case of the other.
    Where the objectives cannot be set against each other, `no_verdict` says why."""
    if len(fits) < 2:
        raise ModelError("a comparison needs at least two fits")
    (first, base), *others = fits.items()
    obstacles: dict[str, str | None] = {}
    for name, fit in others:
        for table, _ in _differing(_observations(base), _observations(fit)):
            raise ModelError(f"{name} and {first} fit different {table}, so cannot be compared")
        if obstacle := _obstacle(fit, base):
            obstacles[name] = f"{name} and {first} {obstacle}"
            caution(f"no verdict: {obstacles[name]}")
    for name, fit in fits.items():
        if not fit.converged:
            caution(f"{name} did not converge, so its row may mislead")
    candidates = [
        comparison.Candidate(name, fit.objective, fit.summary["parameters"], obstacles.get(name))
        for name, fit in fits.items()
    ]
    return pa.Table.from_pylist(comparison.compare(candidates))
