"""Read labels.tmp: the names of the fisheries, one a line."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from .errors import InputError, StrPath
from .formats import table_of_rows
from .text import read_text

_NUMBERED = re.compile(r"([0-9]{1,6})[.):](?![0-9])\s*(.*)")


@dataclass(frozen=True, eq=False)
class Labels:
    """A labels.tmp file. It may name more fisheries than a model has, or fewer."""

    path: Path
    tables: dict[str, pa.Table] = field(repr=False)
    names: tuple[str, ...]  # [fishery], without the leading number


def read_labels(path: StrPath) -> Labels:
    """Read fishery names. A last line `Summary`, which titles a plot of the total, is no name."""
    lines = [(n, text.strip()) for n, text in enumerate(read_text(path).split("\n"), 1)]
    lines = [(n, text) for n, text in lines if text and not text.startswith("#")]
    if not lines:
        raise InputError(path, None, "holds no fishery names")
    rows: list[tuple[int | None, int, str, str]] = []
    for fishery, (line, text) in enumerate(lines, 1):
        numbered = _NUMBERED.fullmatch(text)
        if numbered and int(numbered[1]) != fishery:
            raise InputError(path, line, f"the name of fishery {fishery} is numbered {numbered[1]}")
        summary = fishery == len(lines) and text.lower() == "summary"
        label = numbered[2] if numbered and numbered[2] else text
        rows.append((None if summary else fishery, line, label, text))
    names = tuple(label for fishery, _, label, _ in rows if fishery)
    return Labels(Path(path), {"fisheries": table_of_rows("labels.fisheries", rows)}, names)
