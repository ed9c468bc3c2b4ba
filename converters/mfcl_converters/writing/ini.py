"""Write an .ini file."""

from pathlib import Path

import numpy as np

from ..errors import StrPath
from ..ini import NEWEST_VERSION, UNVERSIONED
from .lines import lines, write_lines
from .source import Source, Tables

# Heading and first version of each section. Those in one group alternate, stock by stock.
_GROUPS: tuple[dict[str, tuple[str, int]], ...] = (
    {"age_classes": ("number of age classes", UNVERSIONED)},
    {"tag_flags": ("tag flags", 1007)},
    {"tag_loss": ("tag shed rate", 1004)},
    {"reporting_rates": ("tag fish rep", 1001)},
    {"reporting_rate_groups": ("tag fish rep group flags", 1001)},
    {"reporting_rate_estimated": ("tag_fish_rep active flags", 1001)},
    {"reporting_rate_targets": ("tag_fish_rep target", 1001)},
    {"reporting_rate_penalties": ("tag_fish_rep penalty", 1001)},
    {"region_flags": ("region_flags", 1002)},
    {"species_flags": ("species_flags", 1002)},
    {"maturity_at_age": ("maturity at age", UNVERSIONED)},
    {"population_scale": ("Total population scaling factor (LN(R0))", 1006)},
    {"natural_mortality": ("natural mortality (per year)", UNVERSIONED)},
    {"movement_map": ("movement map", UNVERSIONED)},
    {"movement_coefficients": ("diffusion coffs (per year)", UNVERSIONED)},
    {"age_parameters": ("age_pars", UNVERSIONED)},
    {"recruitment_distribution": ("recruitment distribution by region", UNVERSIONED)},
    {"maturity_at_length": ("maturity at length", 1003)},
    {
        "growth": ("The von Bertalanffy parameters\n# Initial, lower bound, upper bound", 1000),
        "richards": ("Richards", 1005),
    },
    {"length_weight": ("Length-weight parameters", UNVERSIONED), "steepness": ("sv(29)", 1001)},
    {"length_sd": ("", UNVERSIONED)},
)
_ROW_HEADINGS = {
    "growth": ("ML1", "ML2", "K (per year)"),
    "length_sd": ("Generic SD of length at age", "Length-dependent SD"),
}
_CONSTRAINTS = "mean_length_constraints"


def write_ini(ini: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write an .ini of the version that its header states, from `read_ini` or its tables."""
    source = Source("ini", ini, path)
    header, blocks = source.header("version"), source.blocks()
    version = header["version"] or UNVERSIONED
    if not UNVERSIONED <= version <= NEWEST_VERSION:
        raise source.error(f"the version is {version}, not 1001 to {NEWEST_VERSION}")
    _check_sections(source, set(blocks), version, header["stocks"])
    if not all(np.isfinite(block.values).all() for found in blocks.values() for block in found):
        raise source.error("a value is not finite")
    out = [] if version == UNVERSIONED else ["# ini version number", str(version)]
    for group in _GROUPS:
        parts = [(name, block) for name in group for block in blocks.get(name, ())]
        for name, block in sorted(parts, key=lambda part: part[1].stock or 0):
            rows, heading = lines(block.values, block.widths), group[name][0]
            if name in _ROW_HEADINGS:
                if len(rows) != len(_ROW_HEADINGS[name]):
                    raise source.error(f"{name} needs {len(_ROW_HEADINGS[name])} rows")
                rows = [f"# {h}\n{row}" for h, row in zip(_ROW_HEADINGS[name], rows, strict=True)]
            out += [f"# {heading}", *rows] if heading else rows
    rows = [
        row for block in blocks.get(_CONSTRAINTS, ()) for row in lines(block.values, block.widths)
    ]
    out += ["# The number of mean constraints", str(len(rows)), *rows]
    return write_lines(out, path, overwrite)


def _check_sections(source: Source, found: set[str], version: int, stocks: int) -> None:
    """Values are known by position alone, so a section too many or too few would shift the rest."""
    expected = {name for group in _GROUPS for name in group if group[name][1] <= version}
    about_tags = {name for name in expected if name.startswith(("tag_", "reporting_"))}
    if not found & about_tags:
        expected -= about_tags
    if stocks == 1:
        expected.discard("species_flags")
    if extra := found - expected - {_CONSTRAINTS}:
        raise source.error(f"an .ini of version {version} has no section {min(extra)}")
    if missing := expected - found:
        raise source.error(f"an .ini of version {version} needs the section {min(missing)}")
