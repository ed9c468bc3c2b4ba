"""Write a .tag file."""

from pathlib import Path

import numpy as np

from ..errors import StrPath
from ..tag import RECAPTURE, read_tag
from .lines import line, lines, write_lines
from .source import Source, Tables


def write_tag(tag: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a .tag from `read_tag` or its tables."""
    source = Source("tag", tag, path)
    header, groups = source.header(), source.table("releases").num_rows
    owner = source.numbers("recaptures", "group", groups)
    recaptures = lines(np.column_stack([source.column("recaptures", name) for name in RECAPTURE]))
    places = [source.column("releases", name) for name in ("region", "year", "month")]
    if header["stocks"] > 1:
        places.append(source.members("releases", "stocks", header["stocks"]))
    releases = lines(np.column_stack(places))
    counts = lines(source.matrix("releases", "counts", header["length_bins"]))
    programs = source.table("releases")["program"].to_pylist()
    out = [
        "# RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH",
        line([groups, header["first_length"], header["length_bins"], header["length_width"]]),
        "#",
        "# TAG RECOVERIES",
        f"#    {line(np.arange(1, groups + 1))}",
        line(np.bincount(owner, minlength=groups)),
    ]
    for group, row in enumerate(source.each("releases", "group", groups)):
        program = f"   Tag_program {' '.join(programs[row].split())}" if programs[row] else ""
        out += ["#", "#" + "-" * 33, f"# {group + 1} - RELEASE REGION    YEAR    MONTH{program}"]
        out += [releases[row], counts[row], "#"]
        out += ["# LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER"]
        out += [recaptures[n] for n in np.flatnonzero(owner == group)]
    return write_lines(out, path, overwrite, read_tag)
