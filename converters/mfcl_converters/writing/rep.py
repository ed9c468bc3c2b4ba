"""Write a plot report."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..errors import StrPath
from ..rep import read_rep
from ..rep_layout import COMMENTED_VALUES, PROJECTED, find_heading
from ..sections import Block
from ..var import FILE_HEADINGS
from .lines import line, lines, write_lines
from .rep_headings import GROUPS
from .source import Source, Tables

_CURVE = {
    "alpha": "beverton_holt_alpha",
    "beta": "beverton_holt_beta",
    "steepness": "steepness",
    "variance": "recruitment_variance",
}
_AUTOCORRELATION = {"moment estimator": "autocorrelation_moment"}
_AUTOCORRELATION["parameter estimate"] = "autocorrelation"
Blocks = dict[str, list[Block]]


def write_rep(rep: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a plot report from `read_rep` or its tables."""
    source = Source("rep", rep, path)
    header, blocks = source.header("program_version"), source.blocks()
    layout = "4.0" if "fishery_stocks" in blocks else "3.0" if "stocks" in blocks else "2.0"
    out = ["# MULTIFAN-CL Viewer", f"# {layout}"]
    comments = source.table("comments")["text"].drop_null().to_pylist()
    out += [f"# {text}" for text in comments if text.startswith(tuple(FILE_HEADINGS.values()))]
    if header["program_version"]:
        out.append(f"# MULTIFAN-CL version number: {header['program_version']}")
    # Older reports say in these headings that their axes run the other way.
    own = {found.name: text for text in comments if (found := find_heading(text))}
    own = {name: text for name, text in own.items() if name.startswith("exploitable")}
    out += section_lines(blocks, header["stocks"], own)
    known = {name for group in GROUPS for name in group} | {*COMMENTED_VALUES, "fitted_periods"}
    for name in [name for name in blocks if name not in known]:
        out.append(f"# {name.removeprefix('other_').replace('_', ' ')}")
        out += [row for block in blocks[name] for row in _rows(name, block, blocks)]
    return write_lines(out, path, overwrite, read_rep)


def section_lines(blocks: Blocks, stocks: int, own: Mapping[str, str]) -> list[str]:
    """The known sections, in order. `own` has headings to use in place of the usual ones."""
    out, wording = [], _wording(blocks)
    for group in GROUPS:
        parts = [(name, block) for name in group for block in blocks.get(name, ())]
        for name, block in sorted(parts, key=lambda part: part[1].stock or 0):
            if name == "observed_spawning_biomass":
                out += _curve(blocks, block.stock, stocks)
            if name != "fishing_mortality" or block is blocks[name][0]:
                out.append(f"# {own.get(name) or group[name].format(**wording)}")
            if name == "fishing_mortality":
                out.append(f"# Species {block.stock}")
            out += _rows(name, block, blocks)
    return out


def _wording(blocks: Blocks) -> dict[str, str]:
    """The words of the tag headings that depend on the model."""
    grouped = any(block.values.any() for block in blocks.get("tag_fishery_groups", ()))
    varying = any(block.values.any() for block in blocks.get("reporting_rates_vary", ()))
    rates = " by tag group" if "reporting_rate_groups" in blocks else ""
    return {
        "grouped": "grouped " if grouped else "",
        "groupings": " groupings" if grouped else "",
        "rates": " by time period (across)" if varying else f"{rates} (no time series variation)",
    }


def _curve(blocks: Blocks, stock: int | None, stocks: int) -> list[str]:
    """The comments that hold a stock-recruit curve's values."""
    values = {
        name: line(block.values)
        for name in COMMENTED_VALUES
        for block in blocks.get(name, ())
        if block.stock == stock
    }
    out = [
        f"# BH autocorrelation {words}  {values[name]}"
        for words, name in _AUTOCORRELATION.items()
        if name in values
    ]
    whose = f" for species {stock}" if stocks > 1 else ""
    out.append(f"# Beverton-Holt stock-recruitment relationship report{whose}")
    found = (f"{word} = {values[name]}" for word, name in _CURVE.items() if name in values)
    return [*out, f"# {'  '.join(found)}"]


def _rows(name: str, block: Block, blocks: Blocks) -> list[str]:
    rows = [f" {row}" for row in lines(block.values, block.widths)]
    if block.index.shape[1] == 2:
        part, place = block.index.T
        for row in np.flatnonzero(place == 1):
            rows[row] = f"# Region {part[row]}\n{rows[row]}"
        for fitted in blocks.get("fitted_periods", ()) if name == "numbers_at_age" else ():
            for row in np.flatnonzero(place == fitted.values[0] + 1):
                rows[row] = f"#   {PROJECTED} \n{rows[row]}"
    return rows
