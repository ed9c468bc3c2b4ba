"""Length, weight and age samples: where and how large the design's are, with new fish."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mfcl_converters.errors import warn
from mfcl_torch.data import Data
from mfcl_torch.data.rows import sample_keys
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.composition import SizeLikelihood
from mfcl_torch.likelihoods.counts import draw_counts
from mfcl_torch.likelihoods.dirichlet_multinomial import DirichletMultinomial
from mfcl_torch.model.state import State
from mfcl_torch.simulation.design import aged_groups, fitted_columns, terms_fitting

_LEAST_SHARE = 1e-12  # of a sample; an expected count below it gets no row


@dataclass(frozen=True)
class Samples:
    keys: pa.Table  # [sample]
    column: str
    classes: np.ndarray  # [class], the values of that column
    shares: np.ndarray  # [sample, class]
    total: np.ndarray  # [sample]
    effective: np.ndarray  # [sample]
    fish: np.ndarray  # [sample], how many the likelihood takes it to have

    def expected(self) -> pa.Table:
        return self._table(self.total[:, None] * self.shares * (self.shares > _LEAST_SHARE))

    def drawn(self, random: np.random.Generator, at_effective_size: bool) -> pa.Table:
        size, fish = (self.effective, self.fish) if at_effective_size else (self.total,) * 2
        return self._table(draw_counts(random, self.shares, self.total, size, fish))

    def _table(self, counts: np.ndarray) -> pa.Table:
        sample, place = np.nonzero(counts)
        table = self.keys.take(sample).append_column(self.column, [self.classes[place]])
        return table.append_column("count", [counts[sample, place]])


def _possible(what: str, keys: pa.Table, classes: np.ndarray, *arrays: np.ndarray) -> Samples:
    shares, total = arrays[:2]
    kept = shares.sum(axis=1) > 1e-6
    if not kept.all():
        first = keys.slice(int(np.argmin(kept)), 1).to_pylist()[0]
        where = f"{first['fishery']} {first['year']}-{first['month']:02d}"
        cause = f"the model has no fish for {total[~kept].sum():g} of those in the {what} samples"
        warn(None, None, f"{cause} (first at {where}), so they are left out")
    shares = shares[kept] / shares[kept].sum(axis=1, keepdims=True)
    return Samples(keys.filter(kept), what, classes, shares, *(array[kept] for array in arrays[1:]))


def _effective_sizes(state: State, table: str) -> dict[tuple, float]:
    """By incident and stocks. A sample that two terms fit follows the first."""
    found: dict[tuple, float] = {}
    for term, p in reversed(list(terms_fitting(state, table))):
        if not isinstance(term, SizeLikelihood):
            raise ModelError(f"the likelihood {term.form!r} of the {table} cannot be simulated")
        sizes = fitted_columns(term, p, state, "effective_size")["effective_size"]
        own, first = p.cells.samples, np.unique(p.cells.sample, return_index=True)[1]
        keys = zip(own.incident, map(tuple, own.stocks), strict=True)
        found |= zip(keys, sizes[first], strict=True)
    return found


def size_samples(state: State, as_fitted: State, table: str) -> Samples:
    """Of "lengths" or "weights". `as_fitted` is the same state with the model's own terms; leaving
    samples out can change the effective size of the others."""
    data, size = state.data, table.removesuffix("s")
    sizes = _effective_sizes(state, table) | _effective_sizes(as_fitted, table)
    parts, seen = [], np.zeros(len(data.incidents), dtype=bool)
    for term, p in terms_fitting(state, table):
        own = p.cells.samples
        shares, total = np.zeros(own.counts.shape), own.counts.sum(axis=1)
        shares[p.cells.sample, p.cells.bin] = term.fitted(p, state)["predicted"]
        keys = zip(own.incident, map(tuple, own.stocks), strict=True)
        effective = np.array([sizes[key] for key in keys])
        fish = total
        if isinstance(term, DirichletMultinomial):
            fish = np.full_like(total, term.largest_sample)
        found = (own.incident, own.stocks, shares, total, effective, fish)
        parts.append([array[~seen[own.incident]] for array in found])
        seen[own.incident] = True
    incident, pooled, *arrays = map(np.concatenate, zip(*parts, strict=True))
    classes = getattr(data.spec, f"{size}_bins").edges()[:-1]
    return _possible(size, sample_keys(data, incident, pooled), classes, *arrays)


def age_samples(state: State, design: Data) -> Samples:
    """The ages of fish whose lengths are the design's."""
    groups, total = aged_groups(design)
    term, p = next(terms_fitting(state, "ages"))
    shares = fitted_columns(term, p, state, "predicted")["predicted"].reshape(len(groups), -1)
    effective = total * groups["sample_weight"].to_numpy()
    return _possible("age", groups, np.arange(design.ages) + 1, shares, total, effective, total)
