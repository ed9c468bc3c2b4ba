"""Length, weight and age samples: where and how large the design's are, with new fish."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mfcl_converters.errors import warn
from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.composition import SizeLikelihood
from mfcl_torch.model.state import State
from mfcl_torch.simulation.counts import draw_counts
from mfcl_torch.simulation.design import aged_groups, fitted_columns, sample_keys, terms_fitting

_LEAST_SHARE = 1e-12  # of a sample; an expected count below it gets no row


@dataclass(frozen=True)
class Samples:
    keys: pa.Table  # [sample]
    column: str
    classes: np.ndarray  # [class], the values of that column
    shares: np.ndarray  # [sample, class]
    total: np.ndarray  # [sample]
    effective: np.ndarray  # [sample]

    def expected(self) -> pa.Table:
        return self._table(self.total[:, None] * self.shares * (self.shares > _LEAST_SHARE))

    def drawn(self, random: np.random.Generator, at_effective_size: bool) -> pa.Table:
        size = self.effective if at_effective_size else self.total
        return self._table(draw_counts(random, self.shares, self.total, size))

    def _table(self, counts: np.ndarray) -> pa.Table:
        sample, place = np.nonzero(counts)
        table = self.keys.take(sample).append_column(self.column, [self.classes[place]])
        return table.append_column("count", [counts[sample, place]])


def _possible(what: str, keys: pa.Table, classes: np.ndarray, *arrays: np.ndarray) -> Samples:
    shares, total, effective = arrays
    kept = shares.sum(axis=1) > 1e-6
    if not kept.all():
        first = keys.slice(int(np.argmin(kept)), 1).to_pylist()[0]
        where = f"{first['fishery']} {first['year']}-{first['month']:02d}"
        cause = f"the model has no fish for {total[~kept].sum():g} of those in the {what} samples"
        warn(None, None, f"{cause} (first at {where}), so they are left out")
    shares = shares[kept] / shares[kept].sum(axis=1, keepdims=True)
    return Samples(keys.filter(kept), what, classes, shares, total[kept], effective[kept])


def size_samples(state: State, table: str) -> Samples:
    """Of "lengths" or "weights". A sample that two terms fit follows the first."""
    data, size = state.data, table.removesuffix("s")
    classes = getattr(data.spec, f"{size}_bins").edges()[:-1]
    parts, seen = [], np.zeros(len(data.incidents), dtype=bool)
    for term, p in terms_fitting(state, table):
        if not isinstance(term, SizeLikelihood):
            raise ModelError(f"the likelihood {term.form!r} of the {table} cannot be simulated")
        fitted, own = fitted_columns(term, p, state, "predicted", "effective_size"), p.cells.samples
        shares = np.zeros(own.counts.shape)
        shares[p.cells.sample, p.cells.bin] = fitted["predicted"]
        effective = fitted["effective_size"][np.unique(p.cells.sample, return_index=True)[1]]
        found = (own.incident, own.stocks, shares, own.counts.sum(axis=1), effective)
        parts.append([array[~seen[own.incident]] for array in found])
        seen[own.incident] = True
    incident, pooled, *arrays = map(np.concatenate, zip(*parts, strict=True))
    return _possible(size, sample_keys(data, incident, pooled), classes, *arrays)


def age_samples(state: State, design: Data) -> Samples:
    """The ages of fish whose lengths are the design's."""
    groups, total = aged_groups(design)
    term, p = next(terms_fitting(state, "ages"))
    shares = fitted_columns(term, p, state, "predicted")["predicted"].reshape(len(groups), -1)
    effective = total * groups["sample_weight"].to_numpy()
    return _possible("age", groups, np.arange(design.ages) + 1, shares, total, effective)
