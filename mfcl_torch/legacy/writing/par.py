"""A run's flags and values as the sections of a .par."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mfcl_converters import Frq, write_par
from mfcl_converters.par_layout import COMMENTED_VALUES, SECTIONS
from mfcl_converters.sections import Block, section_tables
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.writing.movement import other_forms

Sections = dict[str, list[Block]]

_LAYOUT = {section.name: section for section in SECTIONS}
_POLYNOMIALS = ("orthogonal_recruitment_levels", "orthogonal_recruitment_coefficients")
_GROUPED = "grouped_catchability_deviations"
_OWN_PAREST_FLAGS = 1055  # the version from which each stock has them
_NAMES = [section.name for section in SECTIONS]
_OF_THE_LAST_FIT = {*_NAMES[_NAMES.index("objective") :], *COMMENTED_VALUES.values()}
_UNTOUCHED = {"selectivity_changes", "selectivity_deviations", "orthogonal_recruitment_weights"}


def blocks_of(name: str, values: np.ndarray) -> list[Block]:
    section = _LAYOUT.get(name)
    by_stock = (section and section.by_stock) or name.startswith("orthogonal_recruitment_")
    values = np.asarray(values, int if section and section.whole else float)
    if by_stock:
        return [Block.of(own, stock) for stock, own in enumerate(values, 1)]
    return [Block.of(values)]


def flag_sections(flags: Mapping[str, np.ndarray]) -> Sections:
    """The flags, and the same again as the record of what the values were estimated under."""
    arrays = {f"{kind}_flags": array for kind, array in flags.items()}
    for name in ("region_flags", "season_flags"):
        arrays[name] = arrays[name].T
    if flags["parest"][0, 200 - 1] < _OWN_PAREST_FLAGS:
        arrays["parest_flags"] = flags["parest"][:1]
    if len(flags["age"]) == 1:
        del arrays["species_flags"]
    found = {name: blocks_of(name, array) for name, array in arrays.items() if array.size}
    kept = ("parest_flags", "age_flags", "fish_flags")
    return found | {f"historical_{name}": found[name] for name in kept}


def _cut(values: np.ndarray, widths: np.ndarray) -> list[Block]:
    return [Block.of_rows(np.split(values, np.cumsum(widths))[:-1])]


def _group_dates(frq: Frq, groups: np.ndarray) -> np.ndarray:
    """[group] the number of dates on which its fisheries operate."""
    own = groups[(frq.column("stock") - 1) * frq.fisheries + frq.column("fishery") - 1]
    dates = np.column_stack([own, *(frq.column(name) for name in ("year", "month", "week"))])
    return np.unique(np.unique(dates, axis=0)[:, 0], return_counts=True)[1]


def value_sections(
    frq: Frq, values: Mapping[str, np.ndarray], fish_flags: np.ndarray, curves: np.ndarray
) -> Sections:
    """`values` and `curves` are as a Run holds them."""
    values = {**values, **other_forms(frq, values["movement_coefficients"])}
    groups, incidents = fish_flags[:, 29 - 1], frq.incidents.ravel()
    grouped = values.pop(_GROUPED, None)
    found = {
        name: blocks_of(name, array)
        for name, array in values.items()
        if name in _LAYOUT and (frq.tag_groups or _LAYOUT[name].needs != "tags")
    }
    found["effort_deviations"] = _cut(values["effort_deviations"], incidents)
    found["catchability_deviations"] = _cut(values["catchability_deviations"], incidents - 1)
    labels = np.array([(f, *place) for f, own in enumerate(curves) for place in np.ndindex(*own)])
    rows = list(values["selectivity"][tuple(labels.T)])
    found["selectivity"] = [Block.of_rows(rows, labels=labels + 1)]
    if grouped is not None and groups.any():
        found[_GROUPED] = _cut(grouped, _group_dates(frq, groups) - 1)
    found["catchability_is_grouped"] = [Block.of(int(_GROUPED in found))]
    return found


def run_sections(start: Sections, run: Run) -> Sections:
    """Those of `start`, with the run's flags and values, and without the results of a fit."""
    values = {name: array for name, array in run.values.items() if name not in _UNTOUCHED}
    found = {name: blocks for name, blocks in start.items() if name != _GROUPED}
    found |= value_sections(run.frq, values, run.flags.arrays["fish"], run.curves)
    kept = {name: blocks for name, blocks in found.items() if name not in _OF_THE_LAST_FIT}
    return kept | flag_sections(run.flags.arrays)


def save_par(sections: Sections, path: Path) -> Path:
    """Write the sections that the version in parest flag 200 has."""
    parest = sections["parest_flags"][0].values
    version = int(parest[200 - 1])
    kept = {}
    for name, blocks in sections.items():
        section = _LAYOUT.get("historical_flags" if name.startswith("historical") else name)
        if (section is None or section.since <= version) and (
            name not in _POLYNOMIALS or parest[155 - 1] > 0
        ):
            kept[name] = blocks
    header = {"version": version, "compilation_version": None, "stocks": len(kept["age_flags"])}
    return write_par(section_tables("par", header, kept), path, overwrite=True)
