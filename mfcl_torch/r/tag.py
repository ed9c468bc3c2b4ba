"""A .tag file as R4MFCL's list."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import read_tag, write_tag
from mfcl_converters.formats import list_column
from mfcl_torch.r.fields import Fields
from mfcl_torch.r.wire import Classed

_RELEASE = {"reg": "region", "y": "year", "m": "month"}
_RECAPTURE = {
    "grp": "group",
    "len": "length",
    "fsh": "fishery",
    "yr": "year",
    "m": "month",
    "n": "count",
}


def read(path: str) -> Classed:
    tag = read_tag(path)
    releases, recaptures = tag.tables["releases"], tag.tables["recaptures"]
    header = {"nrel": tag.groups, "l1": tag.first_length, "nint": tag.length_bins}
    fields = {
        "hd": pa.Table.from_pylist([header | {"iwd": tag.length_width}]),
        "nrecov.grp": np.bincount(recaptures["group"].to_numpy() - 1, minlength=tag.groups),
        "tagprog": releases["program"],
        "rel": pa.table({key: releases[name] for key, name in _RELEASE.items()}),
        "rel.lens": tag.released,
        "rel.recov": pa.table({key: recaptures[name] for key, name in _RECAPTURE.items()}),
    }
    return Classed("mfcl_tag", fields | ({"rel.sp": tag.pooled} if tag.stocks > 1 else {}))


def write(path: str, tag: Any, overwrite: bool = False) -> Path:
    """`nrecov.grp` is counted afresh from `rel.recov`, as R4MFCL does."""
    given = Fields("tag", tag)
    groups, bins = given.count("hd$nrel"), given.count("hd$nint")
    releases: dict[str, Any] = {
        name: given.whole(f"rel${key}", groups) for key, name in _RELEASE.items()
    }
    pooled = np.ones((groups, 1))
    if "rel.sp" in given:
        pooled = given.matrix("rel.sp", groups, np.atleast_2d(given.numbers("rel.sp")).shape[1])
    programs = np.ravel(np.array(given.get("tagprog"), object)).tolist()
    if len(programs) != groups and any(programs):
        raise given.error("tagprog", f"has {len(programs)} values, but needs {groups}")
    programs = [str(name or "").strip() or None for name in programs]
    releases |= {
        "group": np.arange(groups) + 1,
        "stocks": list_column(np.nonzero(pooled)[1] + 1, np.count_nonzero(pooled, axis=1)),
        "counts": list_column(
            given.matrix("rel.lens", groups, bins).ravel(), np.full(groups, bins)
        ),
        "program": pa.array(programs if any(programs) else [None] * groups, pa.string()),
    }
    rows = given.numbers("rel.recov$grp").size
    recaptures = {name: given.numbers(f"rel.recov${key}", rows) for key, name in _RECAPTURE.items()}
    header = {
        "stocks": [pooled.shape[1]],
        "length_bins": [bins],
        "first_length": given.numbers("hd$l1", 1),
        "length_width": given.numbers("hd$iwd", 1),
    }
    tables = {"header": header, "releases": releases, "recaptures": recaptures}
    return write_tag({k: pa.table(v) for k, v in tables.items()}, path, overwrite=overwrite)
