"""Length, weight and age samples: where and how large the design's are, with new fish."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mfcl_torch.data import Data
from mfcl_torch.data.rows import sample_keys
from mfcl_torch.errors import caution
from mfcl_torch.likelihoods import Columns, Likelihood, expected_columns
from mfcl_torch.model.state import State
from mfcl_torch.simulation.design import aged_groups

_LEAST_SHARE = 1e-12  # of a sample; an expected count below it gets no row
_LEAST_IN_CLASSES = 1e-6  # a sample's predicted shares sum to 1, unless the model has no such fish


@dataclass(frozen=True)
class Samples:
    """Those that one term fits."""

    term: Likelihood
    keys: pa.Table  # [sample]
    column: str
    classes: np.ndarray  # [sample, class], the values of that column
    expected: Columns  # `predicted` [sample, class]; `total`, `effective_size` and `fish` [sample]

    def simulated(self, random: np.random.Generator, effective: bool) -> tuple[pa.Table, pa.Table]:
        """Without error, and with that of the `effective` size or else of the number measured."""
        shares, total = self.expected["predicted"], self.expected["total"]
        kept = shares.sum(axis=1) > _LEAST_IN_CLASSES
        if not kept.all():
            first = self.keys.slice(int(np.argmin(kept)), 1).to_pylist()[0]
            where = f"{first['fishery']} {first['year']}-{first['month']:02d}"
            lost = (
                f"{total[~kept].sum():g} of those in the {self.column} samples (first at {where})"
            )
            caution(f"the model has no fish for {lost}, so they are left out")
        own = {name: values[kept] for name, values in self.expected.items()}
        own["predicted"] = shares = shares[kept] / shares[kept].sum(axis=1, keepdims=True)
        if not effective:
            own["effective_size"] = own["fish"] = own["total"]
        mean = own["total"][:, None] * shares * (shares > _LEAST_SHARE)
        return self._table(kept, mean), self._table(kept, self.term.random_draw(own, random))

    def _table(self, kept: np.ndarray, counts: np.ndarray) -> pa.Table:
        sample, place = np.nonzero(counts)
        table = self.keys.filter(kept).take(sample)
        table = table.append_column(self.column, [self.classes[kept][sample, place]])
        return table.append_column("count", [counts[sample, place]])


def size_samples(state: State, as_fitted: State, table: str) -> Iterator[Samples]:
    """Of "lengths" or "weights". `as_fitted` is the same state with the model's own terms; leaving
    samples out can change the effective size of the others. A sample that two terms fit follows
    the first."""
    data, size = state.data, table.removesuffix("s")
    samples = getattr(data, table)
    fitted_size, seen = np.full(len(samples), np.nan), np.zeros(len(samples), dtype=bool)
    needed = ("sample", "predicted", "effective_size")
    for term, p in reversed(as_fitted.terms_fitting(table)):
        own = expected_columns(term, p, as_fitted, *needed)
        fitted_size[own["sample"]] = own["effective_size"]
    for term, p in state.terms_fitting(table):
        own = expected_columns(term, p, state, *needed)
        own = {name: values[~seen[own["sample"]]] for name, values in own.items()}
        if len(places := own["sample"]):
            seen[places], total = True, samples.counts[places].sum(axis=1).round(9)
            unfitted = np.isnan(fitted_size[places])
            own["effective_size"] = np.where(unfitted, own["effective_size"], fitted_size[places])
            keys = sample_keys(data, samples.incident[places], samples.stocks[places])
            given = pa.array(samples.effective_size[places], from_pandas=True)
            keys, classes = keys.append_column("effective_size", given), samples.edges[places]
            yield Samples(term, keys, size, classes, {"total": total, "fish": total} | own)


def age_samples(state: State, design: Data) -> Samples:
    """The ages of fish whose lengths are the design's."""
    groups, total = aged_groups(design)
    term, p = state.terms_fitting("ages")[0]
    shares = expected_columns(term, p, state, "predicted")["predicted"].reshape(len(groups), -1)
    own_age = state.data.aged.age.reshape(shares.shape) == np.arange(design.ages)
    shares = shares * own_age  # an age beyond a stock's last class only repeats that class
    effective = total * groups["sample_weight"].to_numpy()
    expected = {"predicted": shares, "total": total, "effective_size": effective, "fish": total}
    ages = np.broadcast_to(np.arange(design.ages) + 1, shares.shape)
    return Samples(term, groups, "age", ages, expected)
