"""A run's .tag file as data tables, and the tag model from flags and .par values."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from mfcl_converters import Frq, InputError, read_tag
from mfcl_converters.tag import Tag
from mfcl_torch.data.tables import SOURCE
from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.data import fishery_names, stocks_of
from mfcl_torch.legacy.fishing import by_fishery
from mfcl_torch.legacy.run import AS_IS, Run, Scale
from mfcl_torch.spec.parameter import Parameter, Prior

_EXCESS_WEIGHT = 0.01
_UNPENALISED = (21, 72, 112)  # MULTIFAN-CL leaves these releases out of that penalty, in any run
_OFFSET = 50.0001  # the older parameter is the mean over the extra variance, less this
_OLDER: Scale = (lambda value: -np.log(value + _OFFSET), lambda log: np.exp(-log) - _OFFSET)


@lru_cache(maxsize=1)
def _read(path: Path, frq: Frq) -> Tag:
    """Every phase of a run has the same Frq, and so reads the file once."""
    if not path.is_file():
        raise InputError(frq.path, None, f"it has tag groups, so it needs the file {path.name}")
    return read_tag(path, frq)


def _columns(table: pa.Table, *names: str) -> list[np.ndarray]:
    return [table[name].to_numpy().astype(int) for name in names]


def _releases(run: Run, tag: Tag) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[release] its tag group, stock and name. MULTIFAN-CL makes a group of two stocks into a
    release of each, and keeps the first stock's releases first."""
    stock, group = np.nonzero(tag.pooled.T)
    stocks, mixed = stocks_of(run), tag.pooled.sum(axis=1) > 1
    names = [
        f"{g + 1} {stocks[s].name}" if mixed[g] else str(g + 1)
        for s, g in zip(stock, group, strict=True)
    ]
    return group, stock, np.array(names)


def _pairs(run: Run, tag: Tag) -> list[list[str]]:
    """The releases that MULTIFAN-CL fits together. It finds the first of each pair by the group's
    number in the file, which is the wrong release if an earlier group lacks the first stock."""
    group, stock, names = _releases(run, tag)
    second = np.flatnonzero((stock > 0) & tag.pooled[group, 0])
    first = group[second]
    if run.stocks > 2 or (stock[first] > 0).any():
        cause = "MULTIFAN-CL cannot fit these releases of several stocks"
        raise InputError(tag.path, None, f"{cause}; describe the model in a model.toml")
    cause = "as in MULTIFAN-CL, half of a release of two stocks is lost"
    if (group[first] != first).any():
        cause += ", and its stocks are paired with those of other releases"
    run.note(f"{cause}; leave as_multifan out of a model.toml to avoid that", (tag.path, None))
    return np.column_stack([names[first], names[second]]).tolist()


def _recaptures(run: Run, tag: Tag, middles: np.ndarray) -> pa.Table:
    """Each goes to its fishery's first record of that month, or else to the one before."""
    frq, table = run.frq, tag.tables["recaptures"]
    group, fishery, year, month, line = _columns(table, "group", "fishery", "year", "month", "line")
    dates = [frq.column(name).astype(int) for name in ("year", "month", "week")]
    span = weeks_since_year_zero(np.array(10_001), np.array(1), np.array(1))
    keys, record = np.unique(
        frq.column("fishery") * span + weeks_since_year_zero(*dates), return_index=True
    )
    wanted = fishery * span + weeks_since_year_zero(year, month, np.array(1))
    later = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    place = (later - (keys[later] // 4 != wanted // 4)).clip(min=0)
    born = _columns(tag.tables["releases"], "year", "month")
    released = fishery * span + weeks_since_year_zero(born[0], born[1], np.array(1))[group - 1]
    kept = (keys[later] // span == fishery) & (keys[later] >= wanted) & (keys[place] >= released)
    kept &= keys[place] // 4 <= wanted // 4
    if not kept.all():
        cause = f"{(~kept).sum()} recapture rows lie outside their fishery's records since release"
        run.note(f"{cause}; as in MULTIFAN-CL, they are left out", (tag.path, line[~kept][0]))
    of_release, _, names = _releases(run, tag)
    row, release = np.nonzero(kept[:, None] & (group[:, None] - 1 == of_release))
    record = record[place[row]]
    columns = {
        "release": names[release],
        "fishery": pa.array(fishery_names(run)).take(fishery[row] - 1),
        **{name: frq.column(name)[record] for name in ("year", "month", "week")},
        "length": middles[tag.recapture_bins[row]],
        "count": table["count"].to_numpy()[row],
        "line": line[row],
    }
    return pa.table(columns, metadata={SOURCE: str(tag.path)})


def tables(run: Run) -> dict[str, pa.Table]:
    if not run.frq.tag_groups:
        return {}
    tag = _read(run.companion(".tag"), run.frq)
    middles = tag.first_length + tag.length_width * (np.arange(tag.length_bins) + 0.5)
    group, stock, release_names = _releases(run, tag)
    listed = tag.released[group] > 0
    listed[~listed.any(axis=1), 0] = True  # an empty release keeps its row of reporting rates
    release, place = np.nonzero(listed)
    group = group[release]
    names = ("region", "year", "month", "line")
    columns = {
        "release": release_names[release],
        **{
            n: c[group]
            for n, c in zip(names, _columns(tag.tables["releases"], *names), strict=True)
        },
        "length": middles[place],
        "count": tag.released[group, place],
    }
    if run.stocks > 1:
        columns["stocks"] = np.array([own.name for own in stocks_of(run)])[stock[release]]
    releases = pa.table(columns, metadata={SOURCE: str(tag.path)})
    return {"tag_releases": releases, "tag_recaptures": _recaptures(run, tag, middles)}


def _one_prior_each(
    run: Run, rate: Parameter, group: np.ndarray, weight: np.ndarray, target: np.ndarray
) -> Parameter:
    """A group of rates has the prior of its first member that has one. The arrays are shaped like
    the rates, but "first" counts as MULTIFAN-CL does, with the stocks side by side."""
    order = np.arange(group.size).reshape(group.shape).swapaxes(0, 1).ravel()
    order = order[weight.flat[order] > 0]
    first = order[np.unique(group.flat[order], return_index=True)[1]]
    free = np.broadcast_to(rate.estimate, group.shape)
    fixed, first = first[~free.flat[first]], first[free.flat[first]]
    distance = rate.value.flat[fixed] - target.flat[fixed] / 100
    run.leftover += np.sum(weight.flat[fixed] * distance**2)
    if len(first):
        own = first[np.searchsorted(group.flat[first], group).clip(max=len(first) - 1)]
        counts = free & (group.flat[own] == group)
        rate.prior = Prior(mean=counts * target.flat[own] / 100, weight=counts * weight.flat[own])
    return rate


def _bounds(run: Run) -> tuple[float, float]:
    return 0.001, run.flags.parest(33) / 100 if run.flags.parest(33) > 0 else 1.01


def _rates_by_fishery(run: Run, tag: Tag) -> Parameter:
    flags, shape = run.flags, (run.stocks, tag.pooled.sum() + 1, run.frq.fisheries)
    by_fishery = [run.places("fishery_parameters")[2], flags.groups(34)]
    by_fishery += [flags.by_stock("fish", number) for number in (33, 35, 36)]
    places, group, estimated, weight, target = (
        np.broadcast_to(values.reshape(run.stocks, 1, -1), shape) for values in by_fishery
    )
    rate = run.parameter("fishery_parameters", places, estimated, _bounds(run), groups=group)
    return _one_prior_each(run, rate, group, weight, target)


def _rates_by_release(run: Run, tag: Tag) -> Parameter:
    places = run.places("reporting_rates").reshape(tag.groups + 1, run.stocks, -1).swapaxes(0, 1)
    group, estimated, target, weight = (
        run.values[f"reporting_rate_{name}"].flat[places]
        for name in ("groups", "estimated", "targets", "penalties")
    )
    group = group.astype(int) if group.any() else places
    rate = run.parameter("reporting_rates", places, estimated, _bounds(run), groups=group)
    return _one_prior_each(run, rate, group, weight, target)


def _overdispersion(run: Run) -> Parameter:
    flags = run.flags
    if not flags.parest(305):
        return by_fishery(run, 4, 43, 44, np.sort(_OLDER[0](np.array([-50, 50]))), scale=_OLDER)
    bounds = (-5.0, 5.0)
    if least := flags.parest(306) / 100:
        if least <= 1:
            flags.refuse("parest", 306, "it must be above 100")
        bounds = (np.log(least - 1), np.log(50 * least - 1))
    return by_fishery(run, 4, 43, 44, bounds, scale=AS_IS)


def likelihood(run: Run) -> list[Settings]:
    flags = run.flags
    if not run.frq.tag_groups:
        flags.forbid("fish", (33, 35, 43), "this run has no tags")
        return []
    tag = _read(run.companion(".tag"), run.frq)
    pooled, mixed = flags.age(96) > 0, (tag.pooled.sum(axis=1) > 1).any()
    if mixed:
        why = "MULTIFAN-CL does not apply it to releases of several stocks"
        flags.forbid("age", (96, 198), why)
        flags.forbid("parest", (305,), why)
        flags.choose("parest", 111, {4: None})
        if not flags.by_stock("fish", 32).any():
            flags.refuse("fish", 32, "releases of several stocks need it")
    periods, ignored = flags.arrays["tag"][_releases(run, tag)[0], :2].T
    spared = np.isin(np.arange(len(periods)) + 1, _UNPENALISED)
    found: Settings = {
        "form": "tags",
        "distribution": flags.choose("parest", 111, {2: "poisson", 4: "negative_binomial"}),
        "mixing_periods": periods,
        "raise_mixing_catch": (ignored == 0) | (not pooled),
        "excess_weight": _EXCESS_WEIGHT * ~spared,
        "multifan_pairs": _pairs(run, tag) if mixed else [],
        "pool_after": flags.age(96) if pooled else None,
        "groups": flags.groups(32),
        "multifan_ceiling": None if pooled else flags.age(116) / 100 or 0.7,
        "as_multifan": True,
    }
    if found["distribution"] != "poisson":
        found["log_overdispersion"] = _overdispersion(run)
    else:
        flags.forbid("fish", (43,), "a Poisson distribution has no overdispersion")
    if not flags.age(198):
        return [found | {"reporting_rate": _rates_by_fishery(run, tag)}]
    places = run.places("fishery_parameters")[2].reshape(run.stocks, -1)
    older = run.parameter("fishery_parameters", places)
    return [found | {"reporting_rate": _rates_by_release(run, tag), "multifan_rate": older}]
