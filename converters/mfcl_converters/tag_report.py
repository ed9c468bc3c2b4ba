"""Read temporary_tag_report: tags at age when released, and their recaptures at age."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from .errors import InputError, StrPath
from .formats import table_of_rows
from .text import read_text

_GROUP = re.compile(r"release group ([0-9]{1,9})(?: species ([0-9]{1,9}))?")
_REGION = re.compile(r"predicted recapture in region ([0-9]{1,9})")
_INCIDENT = re.compile(r"fishery ([0-9]{1,9}) year ([0-9]{1,9}) month ([0-9]{1,9})")


@dataclass(frozen=True, eq=False)
class TagReport:
    path: Path
    tables: dict[str, pa.Table] = field(repr=False)


def _entries(path: StrPath) -> list[tuple[int, str, list[list[float]]]]:
    """Each line of words, with the rows of numbers that follow it."""
    entries: list[tuple[int, str, list[list[float]]]] = []
    for line, text in enumerate(read_text(path).split("\n"), 1):
        words = text.partition("#")[0].split()
        if words and (not entries or words[0] in ("release", "predicted", "fishery")):
            entries.append((line, " ".join(words), []))
        elif words:
            try:
                entries[-1][2].append([float(word) for word in words])
            except ValueError:
                raise InputError(path, line, "expected numbers at age") from None
    return entries


def read_tag_report(path: StrPath) -> TagReport:
    """Read a temporary_tag_report. The stock is null in a model of one stock."""
    releases: list[tuple] = []
    recaptures, group, region = [], None, None
    for line, text, rows in _entries(path):
        if (found := _GROUP.fullmatch(text)) and len(rows) <= 1:
            group, region = (int(found[1]), int(found[2]) if found[2] else None), None
            releases += [(*group, line, row) for row in rows]
        elif (found := _REGION.fullmatch(text)) and group and not rows:
            region = int(found[1])
        elif (found := _INCIDENT.fullmatch(text)) and group and region is not None:
            if len(rows) != 2 or len(rows[0]) != len(rows[1]):
                raise InputError(path, line, "expected predicted, then observed, numbers at age")
            recaptures.append((*group, line, region, *map(int, found.groups()), *rows))
        else:
            raise InputError(path, line, "expected a release group, a region or a fishery")
    if not releases:
        raise InputError(path, None, "holds no release groups")
    tables = {
        "releases": table_of_rows("tag_report.releases", releases),
        "recaptures": table_of_rows("tag_report.recaptures", recaptures),
    }
    return TagReport(Path(path), tables)
