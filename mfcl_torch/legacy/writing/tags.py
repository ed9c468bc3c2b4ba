"""Simulated recaptures as the tables of a .tag file."""

import numpy as np
import pyarrow as pa

from mfcl_converters.formats import make_table, table_of_rows
from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.legacy.writing.frq import first_in_month
from mfcl_torch.likelihoods.tags.records import Releases, pack_recaptures, pack_releases


def _refuse(what: str) -> ModelError:
    return ModelError(f"a .tag file cannot hold {what}; write native files instead")


def _leaders(data: Data, releases: Releases) -> np.ndarray:
    """[release] the first release of its group in the file."""
    leader = np.arange(len(releases))
    for term in data.spec.likelihood:
        for first, second in getattr(term, "multifan_pairs", ()):
            leader[releases.names.index(second)] = releases.names.index(first)
    return leader


def _bins(data: Data, lengths: np.ndarray) -> tuple[float, float, int]:
    """The first edge, width and number of bins whose middles are these lengths."""
    distinct, own = np.unique(lengths), data.spec.length_bins
    width = float(np.diff(distinct).min()) if len(distinct) > 1 else 1.0
    tight = (distinct[0] - width / 2, width, round(np.ptp(distinct) / width) + 1)
    models = [] if own is None else [(own.edges()[0], own.widths()[0], len(own))]
    for first, width, count in (*models, tight):
        place = (distinct - first) / width - 0.5
        on_grid = np.allclose(place, place.round(), rtol=0, atol=1e-6)
        if on_grid and -0.5 < place[0] <= place[-1] < count - 0.5 < 2000:
            return first, width, count
    raise _refuse("lengths at release that are not the middles of equal bins")


def tag_frame(data: Data) -> tuple[dict[str, pa.Table], np.ndarray]:
    """The header and the releases of a .tag for a model that has none, and [release] its group."""
    rows = data.rows("tag_releases")
    releases = pack_releases(rows, data)
    if (rows["week"] > 1).any():
        raise _refuse("a release in any but the first week of a month")
    first, width, count = _bins(data, releases.length)
    leaders, group = np.unique(_leaders(data, releases), return_inverse=True)
    table = []
    for number, leader in enumerate(leaders):
        own = np.flatnonzero(releases.release == leader)
        place = ((releases.length[own] - first) // width).astype(int)
        stocks = np.flatnonzero(releases.stocks[group == number].any(axis=0)) + 1
        when = (releases.region[leader] + 1, rows["year"][own[0]], rows["month"][own[0]])
        counts = np.bincount(place, releases.count[own], count)
        table.append((number + 1, None, *when, stocks, counts, None))
    header = table_of_rows("tag.header", [(len(data.stocks), count, first, width)])
    return {"header": header, "releases": table_of_rows("tag.releases", table)}, group + 1


def groups_in_name(data: Data) -> np.ndarray:
    """[release] its group, for a model that was read from a .tag: its name starts with that."""
    names = pack_releases(data.rows("tag_releases"), data).names
    return np.array([int(name.split()[0]) for name in names])


def with_recaptures(
    data: Data, frame: dict[str, pa.Table], group: np.ndarray
) -> dict[str, pa.Table]:
    releases, incidents = pack_releases(data.rows("tag_releases"), data), data.incidents
    found = pack_recaptures(data.rows("tag_recaptures"), data, releases, False)
    if (found.stocks != releases.stocks[found.release]).any():
        raise _refuse("the stock of a recaptured fish")
    own = _leaders(data, releases)[found.release] == found.release
    incident = found.incident[own]
    if (moved := ~first_in_month(data)[incident]).any():
        cause = f"{found.count[own][moved].sum():g} recaptures pass to their fishery's first record"
        caution(f"a .tag file has no weeks, so {cause} of the month")
    header = frame["header"].to_pylist()[0]
    first, width, middle = header["first_length"], header["length_width"], found.length[own]
    edge = middle - width / 2  # the custom, unless rounding would put it in the bin below
    same_bin = np.floor((edge - first) / width) == np.floor((middle - first) / width)
    columns = {
        "group": group[found.release[own]],
        "line": [None] * len(incident),
        "length": np.where(same_bin, edge, middle),
        "fishery": incidents.fishery[incident] + 1,
        "year": incidents.year[incident],
        "month": incidents.month[incident],
        "count": found.count[own],
    }
    return frame | {"recaptures": make_table("tag.recaptures", columns)}
