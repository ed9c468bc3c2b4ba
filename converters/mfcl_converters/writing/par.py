"""Write a .par file, line for line as MULTIFAN-CL lays it out."""

from pathlib import Path

import numpy as np

from ..errors import StrPath
from ..par import read_par
from ..par_layout import COMMENTED_VALUES, SECTIONS, SectionLayout
from ..sections import Block
from .lines import line, lines, write_lines
from .source import Source, Tables

# What stands between a heading and its values, and whether an empty line follows them.
# fmt: off
_BEFORE: dict[tuple[str, ...], set[str]] = {
    ("#",): {
        "relative_recruitment", "catch_multipliers", "other_multipliers",
    },
    ("",): {
        "reporting_rates", "initial_population", "species_parameters",
    },
    ("# ", ""): {
        "catchability", "fishery_parameters", "effort_regression", "selectivity_changes",
    },
    ("# ",): {
        "reporting_rate_deviations", "availability", "orthogonal_recruitment_levels",
        "natural_mortality", "orthogonal_recruitment_coefficients", "catchability_trend",
        "missing_effort_catchability", "age_parameters", "catchability_deviations",
    },
}
_SPACED = {
    "age_flags", "age_selectivity", "availability", "catch_multipliers", "catchability",
    "catchability_deviations", "cohort_growth_deviations", "common_length_bias", "diffusion",
    "effort_deviations", "effort_regression", "equilibrium_levels", "extra_parameters",
    "fishery_parameters", "grouped_catchability_deviations", "growth", "length_bias",
    "length_bias_flags", "logistic_normal", "maturity_at_length", "missing_catch_deviations",
    "orthogonal_recruitment", "other_multipliers", "parest_flags", "region_parameters",
    "regional_recruitment_deviations", "relative_recruitment", "reporting_rate_deviations",
    "reporting_rate_penalties", "reporting_rate_targets", "reporting_rates",
    "seasonal_catchability", "selectivity_changes", "selectivity_correlation",
    "species_parameters", "standard_recruitment", "tag_loss",
}
# fmt: on
# The heading before the stocks after the first; it is repeated for each if it has their number.
_LATER_STOCKS = {
    "parest_flags": "# multi-species parest flags",
    "age_classes": "# Multi-species the number of age classes",
    "age_flags": "# multi-species age flags",
    "maturity_at_age": "#multi-species percent maturity",
    "population_scale": "# multi-species total populations scaling parameter",
    "initial_recruitment_difference": "# multi-species rec init pop level difference",
    "relative_recruitment": "# multi-species relative recruitment",
    "orthogonal_recruitment_levels": "# annual coffs for relative recruitment for species {}\n# ",
    "orthogonal_recruitment_coefficients": "# orthogonal poly coffs for relative recruitment\n# ",
    "natural_mortality": "#multi-species natural mortality coefficient",
    "age_parameters": "#multi-species age-class related parameters (age_pars), species: {}\n# ",
    "growth": "# The von Bertalanffy parameters  Species{}",
    "richards": "# Extra par for Richards species {}",
    "extra_parameters": "# Extra multi-species growth parameters",
}
# These pairs alternate, stock by stock.
_FOLLOWS = {
    "richards": "growth",
    "orthogonal_recruitment_coefficients": "orthogonal_recruitment_levels",
}
_LOGISTIC_NORMAL = (
    "# log_length variance    length rho      log_length_dof     length_psi   length_exp",
    "# log_weight variance    weight rho      log_weight_dof   weight_psi   weight exp",
    "# length_tot_exp weight_tot_exp",
)
# The section that a value kept in a comment comes before; the others end the file.
_COMMENTED_BEFORE = {"total_mortality_penalty": "historical_flags"}
_COMMENTED_BEFORE["tag_likelihood"] = "mean_length_penalty"
_HISTORY = tuple(f"historical_{kind}_flags" for kind in ("parest", "age", "fish"))
_RENAMED_MOVEMENT = 1064  # the version in which two headings changed


def write_par(par: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a .par of the version in its parest flag 200, from `read_par` or its tables."""
    source = Source("par", par, path)
    blocks, version = source.blocks(), source.header("compilation_version")["version"]
    known = {section.name for section in SECTIONS if section.since <= version}
    if extra := set(blocks) - known - {*COMMENTED_VALUES.values(), *_HISTORY}:
        raise source.error(f"a .par of version {version} has no section {min(extra)}")
    if "parest_flags" not in blocks or blocks["parest_flags"][0].values[199:200] != [version]:
        raise source.error(f"parest flag 200 is not the header's version, {version}")
    parts: list[tuple[int, int, list[str]]] = []
    order = {section.name: place for place, section in enumerate(SECTIONS)}
    for section in SECTIONS:
        found, place = blocks.get(section.name, []), order[_FOLLOWS.get(section.name, section.name)]
        if section.name == "historical_flags":
            parts.append((place, 0, _history(blocks)))
        elif found or (section.name in known and section.needs is None):
            parts += [(place, *part) for part in _section(section, found, version)]
        elif section.name == "reporting_rate_deviations":
            parts += [(place, *part) for part in _section(section, [], version)]
    for words, name in COMMENTED_VALUES.items():
        for block in blocks.get(name, ()):
            gap = "\n# " if name.endswith("_at_age") else " "
            place = order.get(_COMMENTED_BEFORE.get(name, ""), len(order))
            parts.append((place, -1, [f"# {words}{gap}{line(block.values)}"]))
    content = [text for *_, part in sorted(parts, key=lambda part: part[:2]) for text in part]
    return write_lines(content, path, overwrite, read_par)


def _section(
    section: SectionLayout, blocks: list[Block], version: int
) -> list[tuple[int, list[str]]]:
    """Each stock's lines, with its number."""
    name, later = section.name, _LATER_STOCKS.get(section.name)
    old = name in ("movement_coefficients", "movement_x") and version < _RENAMED_MOVEMENT
    mark = "#" if name in ("standard_recruitment", "orthogonal_recruitment") else "# "
    heading = [mark + section.headings[old]]
    heading += next((between for between, names in _BEFORE.items() if name in names), ())
    if not blocks:
        return [(0, [*heading, "0"] if name == "mean_length_constraints" else heading)]
    parts = []
    for number, block in enumerate(blocks):
        stock = block.stock or 1
        if number or (later and stock > 1):
            repeated = later and ("{}" in later or name in _FOLLOWS)
            heading = [later.format(stock)] if later and (stock == 2 or repeated) else []
        spaced = name in _SPACED and (later or block is blocks[-1])
        parts.append((stock, heading + _body(name, block) + ([""] if spaced else [])))
    return parts


def _rows(block: Block) -> list[str]:
    """R4MFCL counts on the space with which MULTIFAN-CL starts each vector."""
    return [f" {row}" for row in lines(block.values, block.widths)]


def _body(name: str, block: Block) -> list[str]:
    rows = _rows(block)
    if name == "movement_matrices" and block.index.shape[1] == 3:
        return [
            f"# Movement period {period}  age class {age}\n{row}" if region == 1 else row
            for (period, age, region), row in zip(block.index.tolist(), rows, strict=True)
        ]
    if name == "selectivity_deviations":
        last = np.append(np.diff(block.index[:, 0]) != 0, True)
        return [row + "\n" if ends else row for row, ends in zip(rows, last, strict=True)]
    if name == "logistic_normal":
        parts = zip(_LOGISTIC_NORMAL, np.split(block.values, [5, 10]), strict=True)
        return [f"{heading}\n{line(values)}" for heading, values in parts]
    if name == "standard_recruitment":
        return [f"{len(rows)}  {block.widths[0]}", *rows]
    if name == "orthogonal_recruitment_weights":
        return [str(block.values.size), *filter(str.strip, rows)]
    if name == "mean_length_constraints":
        return [str(len(rows)), *rows]
    return rows


def _history(blocks: dict[str, list[Block]]) -> list[str]:
    if not all(name in blocks for name in _HISTORY):
        return []
    parest, age, fish = (
        [row for block in blocks[name] for row in _rows(block)] for name in _HISTORY
    )

    def stocks_after_first(name: str, rows: list[str]) -> list[str]:
        return [_LATER_STOCKS[name], *rows[1:]] if rows[1:] else []

    return [
        *("# Historical_flags", "# The parest_flags", parest[0], ""),
        *("# Do multsp Historical_flags", *stocks_after_first("parest_flags", parest)),
        *(age[0], "", *stocks_after_first("age_flags", age)),
        *("# fish flags", *fish, "#    End_historical_flags"),
    ]
