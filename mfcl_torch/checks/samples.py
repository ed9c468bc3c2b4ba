"""Samples of length, weight and age, and tags: what they count, and how they were binned."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.checks.finding import Finding
from mfcl_torch.data import Data
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.data.tables import Rows

SIZES = ("length", "weight")
_NEAR_WHOLE = 0.02  # how near to 1, or to 100, rounded shares sum
_FEWEST_BINS, _FISH_A_BIN = 4, 5  # for empty bins between filled ones not to be chance
_FEW_OUTSIDE, _FAR_OUTSIDE = 0.1, 1.5  # of all fish; times the last edge
_TOO_OLD = 3  # times the number of age classes


def by_fishery(data: Data, size: str) -> Iterator[tuple[str, SizeSamples]]:
    samples: SizeSamples = getattr(data, f"{size}s")
    fishery = data.incidents.fishery[samples.incident]
    for number in np.unique(fishery):
        yield data.fisheries[number], samples.take(fishery == number)


def proportions(data: Data) -> Iterator[Finding]:
    for size in SIZES:
        for name, samples in by_fishery(data, size):
            total, fractional = samples.counts.sum(axis=1), (samples.counts % 1 != 0).any(axis=1)
            for whole, word in ((1, "proportions"), (100, "percentages")):
                shares = fractional & (abs(total / whole - 1) < _NEAR_WHOLE) & ~samples.sized
                if shares.any() and (whole == 1 or (shares.all() and len(shares) > 2)):
                    cause = f"{shares.sum()} {size} samples of {name} sum to {whole}, as {word} do"
                    advice = "give counts of fish, or a column sample_size or effective_size"
                    yield Finding("proportions", f"{name} {size}", f"{cause}; {advice}")
    count = data.rows("ages")["count"]
    if len(count) and count.max() <= 1 and (count % 1 != 0).any():
        yield Finding("proportions", "ages", "the counts of aged fish are proportions; give fish")


def _coarse_bins(data: Data, size: str, name: str, samples: SizeSamples) -> Iterator[Finding]:
    filled = samples.counts > 0
    apart = ~(filled[:, 1:] & filled[:, :-1]).any(axis=1) & (filled.sum(axis=1) >= _FEWEST_BINS)
    apart &= samples.counts.sum(axis=1) >= _FISH_A_BIN * filled.sum(axis=1)
    if apart.any():
        first = data.incidents.label(samples.incident[apart][0])
        cause = f"{apart.sum()} {size} samples of {name}, from {first}, fill no two adjacent bins"
        effect = "as if they were recorded in coarser bins, and the empty ones are fitted as zeros"
        advice = f"give this fishery its own {size}_bins"
        yield Finding("coarse bins", f"{name} {size}", f"{cause}, {effect}; {advice}")


def _more_than_caught(data: Data, size: str, name: str, samples: SizeSamples) -> Iterator[Finding]:
    if data.in_tonnes[data.fisheries.index(name)]:
        return
    catch = data.by_incident(data.catches["catch"], 0.0)[samples.incident].sum(axis=1)
    if np.mean((catch > 0) & (catch < samples.counts.sum(axis=1))) > 0.5:
        cause = f"most {size} samples of {name} hold more fish than it caught"
        yield Finding("unit", name, f"{cause}; is its catch in tonnes, or in thousands?")


def _outside_bins(data: Data, size: str) -> Iterator[Finding]:
    rows, bins = data.rows(f"{size}s"), getattr(data.spec, f"{size}_bins")
    if not len(rows):
        return
    first, *_, last = bins.edges()
    value, count = rows[size], rows["count"]
    outside = ((value < first) | (value >= last)) & (count > 0)
    far = outside & ((value > _FAR_OUTSIDE * last) | (value == 0))
    if far.any() or count @ outside > _FEW_OUTSIDE * count.sum():
        row = int((far if far.any() else outside).argmax())
        cause = f"the {size} {value[row]:g} is outside the bins, {first:g} up to {last:g}"
        effect = f"{count @ outside:g} such fish count in the end bins; are they in another unit?"
        yield Finding("unit", f"{size}s", f"{rows.place(row)}: {cause}, and {effect}")


def _duplicates(rows: Rows) -> Iterator[Finding]:
    """Rows add up, as those of single fish or of several trips should. Rows that repeat whole are
    suspect where no two rows of a bin differ in their count."""
    keys = [key for key in rows.table.column_names if key != "count"]
    if len(rows) < 2 or (rows["count"] <= 1).all():
        return
    numbered = rows.table.append_column("row", [np.arange(len(rows))]).filter(rows["count"] > 0)
    whole = numbered.group_by([*keys, "count"], use_threads=False).aggregate([("row", "min")])
    cells = len(numbered.group_by(keys, use_threads=False).aggregate([]))
    repeats = np.setdiff1d(numbered["row"].to_numpy(), whole["row_min"].to_numpy())
    if len(repeats) and cells == len(whole):
        cause = f"{len(repeats)} rows repeat earlier ones exactly, and their fish count twice"
        yield Finding("duplicate", rows.name, f"{rows.place(repeats[0])}: {cause}")


def findings(data: Data) -> Iterator[Finding]:
    for size in SIZES:
        yield from _outside_bins(data, size)
        for name, samples in by_fishery(data, size):
            yield from _coarse_bins(data, size, name, samples)
            yield from _more_than_caught(data, size, name, samples)
    for table in ("lengths", "weights", "ages", "tag_releases"):
        yield from _duplicates(data.rows(table))
    aged = data.rows("ages")
    for row in np.flatnonzero(aged["age"] > _TOO_OLD * data.ages)[:1]:
        cause = f"the age {aged['age'][row]} is far beyond the last class, {data.ages}, but counts"
        yield Finding("value", "ages", f"{aged.place(row)}: {cause} in it; is it a code?")
