"""The oddities of format 1 that matter for these data."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.checks.finding import Finding
from mfcl_torch.checks.samples import SIZES, by_fishery
from mfcl_torch.checks.settings import OBSERVED, incidents_of
from mfcl_torch.data import Data
from mfcl_torch.data.timeline import Timeline
from mfcl_torch.model.state import State
from mfcl_torch.tensors import to_numpy, to_tensor

_MATTERS = 0.05  # a relative change in the weight of a catch, or in a year's recruits
_MORTALITY_MATTERS = 0.03  # in the natural mortality that comes before the catch
_SEASONAL = 1.15  # the mean of the seasons' recruits, over their geometric mean
_PILED, _DROPPED = 0.01, 0.02  # of a fishery's fish: in an end bin, and predicted beyond the bins
_SMALL_INDEX, _SMALL_CATCH = 1e-7, 20.0  # where an offset is 0.1% of one, and 5% of the other


def _finding(oddity: str, subject: str, cause: str) -> Finding:
    advice = f"to be rid of this, delete the line {oddity}, which `mfcl-torch upgrade` writes"
    return Finding(oddity, subject, f"{cause}; {advice}")


def _is_piled(shares: np.ndarray) -> bool:
    """Whether the first bin holds more than the fall of the next two would leave in it."""
    if len(shares) < 4 or shares[0] < _PILED or shares[1] > shares[2]:
        return False
    return shares[0] * shares[2] > shares[1] * (shares[1] + shares[2]) / 2


def _piled_ends(data: Data) -> Iterator[Finding]:
    for size in SIZES:
        for name, samples in by_fishery(data, size):
            shares = (samples.counts.sum(axis=0) / samples.counts.sum())[: samples.bins[0]]
            for end, inwards in (("first", shares), ("last", shares[::-1])):
                if _is_piled(inwards):
                    cause = f"the {end} {size} bin holds {inwards[0]:.1%} of the fish of {name}, as"
                    effect = "if it were a plus bin, but predicted fish beyond it are dropped"
                    yield _finding("tails_dropped", f"{name} {size}", f"{cause} {effect}")


def _uneven_variances(data: Data) -> Iterator[Finding]:
    known = ~np.isnan(data.indices["index"])
    fishery = data.incidents.fishery[data.indices.incident]
    for number in np.unique(fishery[known]):
        relative = data.indices["relative_variance"][known & (fishery == number)]
        if np.median(relative) < relative.mean() / 2:
            name = data.fisheries[number]
            factor = np.sqrt(relative.mean() / max(np.median(relative), 1e-300))
            cause = f"the relative_variance of {name} is divided by its mean, so a few large values"
            effect = f"make the sd of the others {factor:.2g} times too small"
            yield _finding("index_variance_rescaled", name, f"{cause} {effect}")


def _small_values(data: Data) -> Iterator[Finding]:
    if (data.indices["index"] < _SMALL_INDEX).any():
        yield _finding(
            "small_offsets", "indices", "1e-10 is added to indices that are about as small"
        )
    catch = data.catches["catch"][data.catches["catch"] > 0]
    if data.spec.catch.method == "errors" and len(catch) and np.median(catch) < _SMALL_CATCH:
        yield _finding("small_offsets", "catches", "1 is added to catches that are about as small")


def _blank_rows(data: Data) -> Iterator[Finding]:
    held = [incidents_of(data, table) for table in ("catches", *OBSERVED)]
    step, labels = data.incidents.step[np.concatenate(held)], data.timeline.step_labels()
    if step.min() > 0 or step.max() < data.steps - 1:
        cause = f"blank index rows make the model run from {labels[0]} to {labels[-1]}"
        span = f"though its data run from {labels[step.min()]} to {labels[step.max()]}"
        yield _finding("blank_rows_kept", "indices", f"{cause}, {span}")


def _undated_rows(data: Data) -> Iterator[Finding]:
    for rows in map(data.rows, ("catches", "indices")):
        if rows.undated.any() and (month := data.spec.time.first_month) != 1:
            where = rows.place(int(rows.undated.argmax()))
            cause = f"a row with no month is taken as January, and so with first_month = {month}"
            effect = "it falls in the model year before its own"
            yield _finding("undated_rows_in_january", rows.name, f"{where}: {cause} {effect}")


def of_data(data: Data) -> Iterator[Finding]:
    for kept, check in (
        (data.oddities.tails_dropped, _piled_ends),
        (data.oddities.index_variance_rescaled, _uneven_variances),
        (data.oddities.small_offsets, _small_values),
        (data.oddities.blank_rows_kept, _blank_rows),
        (data.oddities.undated_rows_in_january, _undated_rows),
    ):
        yield from check(data) if kept else ()


def _span(
    timeline: Timeline, date: np.ndarray, region: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[record] the share of its step's natural mortality that is past at its start, and its end."""
    period = timeline.period_of(date)
    end = timeline.duration.cumsum(axis=0)[period, region] - timeline.step[period]
    return end - timeline.duration[period, region], end


def _split_mortality(state: State) -> Iterator[Finding]:
    """A catch is misplaced if its date is outside its share of the step, or if records that remove
    no fish have moved that share."""
    data, incidents = state.data, state.data.incidents
    fishing = np.flatnonzero(data.removes.any(axis=1))
    if not len(fishing):
        return
    date, region = incidents.absolute[fishing], incidents.region[fishing]
    start, end = _span(data.timeline, date, region)
    elapsed = data.timeline.elapsed[incidents.period[fishing]]
    regions = len(data.regions) if data.spec.movement else 1
    bare = Timeline(data.spec.time, date, region % regions, regions, by_records=True)
    moved = (start + end - sum(_span(bare, date, region % regions))) / 2
    shifts = np.stack([moved, elapsed.clip(start, end) - elapsed])
    caught = state.catch_at_age(to_tensor(fishing, state.model.device))
    mortality = to_numpy((caught * state.natural_mortality).sum((1, 2)) / caught.sum())
    if (change := (abs(shifts) @ mortality).max()) > _MORTALITY_MATTERS:
        cause = "natural mortality is split equally among the dates that have a record, however"
        effect = f"spaced, which changes the fish that the catches meet by about {change:.0%}"
        yield _finding("mortality_split_by_records", "", f"{cause} {effect}")


def _selected_weight(state: State) -> Iterator[Finding]:
    data, selection = state.data, state.model.selection
    if not selection.in_length:
        return
    tonnes = state.catch_at_age() * state.weight()
    plain, selected = (
        to_numpy(own.sum((1, 2))) for own in (tonnes, tonnes * state.heaviness[selection.row])
    )
    for number, name in enumerate(data.fisheries):
        own = data.incidents.fishery == number
        gap = selected[own].sum() / plain[own].sum() - 1 if plain[own].any() else 0.0
        if abs(gap) > _MATTERS:
            cause = f"{name} selects by length, so its fish weigh {gap:+.0%} against the mean of"
            yield _finding(
                "catch_weighed_at_age", name, f"{cause} their age, at which they are weighed"
            )


def _dropped_tails(state: State) -> Iterator[Finding]:
    data, device = state.data, state.model.device
    for size in SIZES if data.spec.growth.binning == "integrated" else ():
        for name, samples in by_fishery(data, size):
            incidents = to_tensor(samples.incident, device)
            pooled = to_tensor(samples.stocks, device)
            caught = state.sampled_at_age(incidents) * pooled[..., None]
            inside = state.size_key(f"{size}s").sum(-1)[state.model.slot[incidents]]
            share = 1 - ((caught * inside).sum((1, 2)) / caught.sum((1, 2))).mean()
            if share > _DROPPED:
                cause = f"{share:.0%} of the fish predicted for {name} lie beyond the {size} bins"
                yield _finding("tails_dropped", f"{name} {size}", f"{cause}, and are dropped")


def _short_last_year(state: State) -> Iterator[Finding]:
    for stock, curve in state.curves.items() if state.data.spec.stock_recruit else ():
        used, likely = float(curve.observed[-1]), float(curve.whole_points[-1])
        if curve.p.fitted.stop == len(curve.observed) and abs(used / likely - 1) > 2 * _MATTERS:
            cause = "the lag cuts the stock-recruit curve's last year short, and it is scaled to"
            effect = f"{used:.3g} recruits as if they had no seasons, where {likely:.3g} is likely"
            yield _finding("recruitment_by_weights", state.data.stocks[stock], f"{cause} {effect}")


def _strong_seasons(state: State) -> Iterator[Finding]:
    """Raising such a curve to the seasons' mean makes it steeper than its steepness says."""
    for stock, curve in state.curves.items() if state.data.spec.stock_recruit else ():
        if curve.form.yearly:
            continue
        seasonal = curve.p.season_mean @ curve.residuals
        if (level := (seasonal - seasonal.mean()).exp().mean()) > _SEASONAL:
            cause = (
                "the stock-recruit curve runs through the geometric mean of unequal seasons, and"
            )
            effect = f"raising it by {level - 1:.0%} to their mean overstates its steepness"
            subject = f"{state.data.stocks[stock]} seasons"
            yield _finding("recruitment_by_weights", subject, f"{cause} {effect}")


def of_values(state: State) -> Iterator[Finding]:
    oddities = state.data.oddities
    for kept, check in (
        (oddities.mortality_split_by_records, _split_mortality),
        (oddities.catch_weighed_at_age, _selected_weight),
        (oddities.tails_dropped, _dropped_tails),
        (oddities.recruitment_by_weights, _short_last_year),
        (oddities.recruitment_by_weights, _strong_seasons),
    ):
        yield from check(state) if kept else ()
