"""A run's .tag file as data tables, and the term that fits them."""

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
from mfcl_torch.legacy.reporting_rates import leave_priors_over, reporting_rates
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.tag_options import tag_options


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


def _check_mixed_releases(run: Run) -> None:
    flags, why = run.flags, "MULTIFAN-CL does not apply it to releases of several stocks"
    flags.forbid("age", (96, 198), why)
    flags.forbid("parest", (249, 305), why)
    flags.choose("parest", 111, {4: None})
    if not flags.by_stock("fish", 32).any():
        flags.refuse("fish", 32, "releases of several stocks need it")


def likelihood(run: Run) -> list[Settings]:
    if not run.frq.tag_groups:
        leave_priors_over(run)
        return []
    tag = _read(run.companion(".tag"), run.frq)
    group, mixed = _releases(run, tag)[0], (tag.pooled.sum(axis=1) > 1).any()
    if mixed:
        _check_mixed_releases(run)
    found = {"form": "tags", "multifan_pairs": _pairs(run, tag) if mixed else []}
    return [found | tag_options(run, group) | reporting_rates(run, len(group))]
