"""A .par file as R4MFCL's list. A section that R4MFCL does not name keeps the converters' name.

With several stocks, a field such as `afl` is the first stock's. `mp.afl` is the second's or, if
there are more than two, a list of all the later ones'.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import InputError, Par, read_par, write_par
from mfcl_converters.sections import Block, section_tables
from mfcl_converters.writing.lines import lines
from mfcl_torch.r.fields import Fields
from mfcl_torch.r.wire import Classed

_SECTIONS = {
    "pfl": "parest_flags",
    "nages": "age_classes",
    "afl": "age_flags",
    "ffl": "fish_flags",
    "tfl": "tag_flags",
    "trpfl": "reporting_rates",
    "trpgpfl": "reporting_rate_groups",
    "trpacfl": "reporting_rate_estimated",
    "treptarg": "reporting_rate_targets",
    "treppen": "reporting_rate_penalties",
    "rcfl": "region_flags",
    "sp.fl": "species_flags",
    "maturity": "maturity_at_age",
    "maturity_len": "maturity_at_length",
    "totpop": "population_scale",
    "totpop_implicit": "implicit_population_scale",
    "rec_init": "initial_recruitment_difference",
    "rectimes": "recruitment_times",
    "rel_recruitment": "relative_recruitment",
    "Mbase": "natural_mortality",
    "effdevcoffs": "effort_deviations",
    "meanqs": "catchability",
    "fish_pars": "fishery_parameters",
    "sp_pars": "species_parameters",
    "age_pars": "age_parameters",
    "Richards": "richards",
    "grouped_catch_dev_coffs": "grouped_catchability_deviations",
    "obj": "objective",
    "npars": "parameter_count",
    "gradient": "max_gradient",
}
_FIELDS = {section: key for key, section in _SECTIONS.items()}
# The fields that hold the first column of these sections; the other two are in NAME_bounds.
_BOUNDED = {"growth": {"Lmin": 1, "Lmax": 1, "K": 1}, "length_sd": {"growth_vars": 2}}
_LABELLED = ("selectivity", "selectivity_changes", "selectivity_deviations", "movement_matrices")
_OTHERS = ("version", "nSp", "row_labels", "filename")
_LATER = "mp."
# What stands before R4MFCL's `rem`, the rest of the file's lines.
_HEADINGS = {
    "pfl": "The parest_flags",
    "nages": "The number of age classes",
    "afl": "age flags",
    "ffl": "fish flags",
    "tfl": "tag flags",
    "trpfl": "tag fish rep",
    "trpgpfl": "tag fish rep group flags",
    "trpacfl": "tag_fish_rep active flags",
    "treptarg": "tag_fish_rep target",
    "treppen": "tag_fish_rep penalty",
}
_ADVICE = "read the file with mfcltorch's read.par"
_IN_REM = ("totpop", "Mbase", "Lmin", "Lmax", "K", "growth_vars", "Richards", "maturity",
           "rel_recruitment", "meanqs", "selectivity", "fish_pars", "rcfl")  # fmt: skip


def _value(block: Block) -> Any:
    shape = block.shape()
    if shape is None:
        return block.rows()
    return block.values.reshape(block.widths.size, shape[-1]) if len(shape) > 1 else block.values


def _block_fields(section: str, block: Block) -> dict[str, Any]:
    if section not in _BOUNDED:
        return {_FIELDS.get(section, section): _value(block)}
    values = _value(block)
    parts = np.split(values[:, 0], np.cumsum(list(_BOUNDED[section].values())))
    return dict(zip(_BOUNDED[section], parts, strict=False)) | {f"{section}_bounds": values[:, 1:]}


def _fields(par: Par) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for section in par.sections:
        first, *later = (_block_fields(section, block) for block in par.blocks(section))
        fields |= first
        for key in first if later else ():
            fields[_LATER + key] = [own[key] for own in later] if par.stocks > 2 else later[0][key]
    labels = {name: par.index(name) for name in _LABELLED if name in par}
    return fields | {"row_labels": labels, "version": par.version, "nSp": par.stocks}


def read(path: str) -> Classed:
    par = read_par(path)
    return Classed("mfcl_par", _fields(par) | {"filename": par.path.absolute()})


def _by_stock(given: Fields, key: str, stocks: int) -> list[list[np.ndarray]]:
    """Each stock's rows, or the whole model's."""
    if key not in given:
        raise given.error(key, "is missing")
    found, name = [given.rows(key)], _LATER + key
    if name in given:
        later = given.get(name) if stocks > 2 else [given.get(name)]
        if not isinstance(later, list) or len(later) != stocks - 1:
            raise given.error(name, f"needs an element for each of {stocks - 1} later stocks")
        found += [given.rows(name, own) for own in later]
    return found


def _bounded(given: Fields, section: str, stocks: int) -> list[list[np.ndarray]]:
    keys = (*_BOUNDED[section], f"{section}_bounds")
    try:
        return [
            list(np.column_stack([np.concatenate(values, axis=None), bounds]))
            for *values, bounds in zip(*(_by_stock(given, k, stocks) for k in keys), strict=True)
        ]
    except ValueError:
        raise given.error(keys[-1], f"does not fit {', '.join(keys[:-1])}") from None


def _blocks(given: Fields, keys: list[str], stocks: int) -> dict[str, list[Block]]:
    found = {section: _bounded(given, section, stocks) for section in _BOUNDED}
    used = {key for name, parts in _BOUNDED.items() for key in (*parts, f"{name}_bounds")}
    for key in dict.fromkeys(key.removeprefix(_LATER) for key in keys):
        if key in _FIELDS or key in _BOUNDED:
            raise given.error(key, f"is called {_FIELDS.get(key) or ', '.join(_BOUNDED[key])}")
        if key not in used and key not in _OTHERS:
            found[_SECTIONS.get(key, key)] = _by_stock(given, key, stocks)
    blocks = {}
    for section, parts in found.items():
        labels, name = None, f"row_labels${section}"
        if section in _LABELLED and parts[0]:
            labels = np.atleast_2d(given.whole(name))
            if len(labels) != len(parts[0]):
                raise given.error(name, f"needs a row for each of {len(parts[0])} in {section}")
        blocks[section] = [Block.of_rows(rows, n + 1, labels) for n, rows in enumerate(parts)]
    return blocks


def _from_r4mfcl(given: Fields) -> Par:
    """R4MFCL keeps most of a .par as lines of text, and writes those whatever its fields say."""
    if given.get("nSp") not in (None, 1):
        raise given.error("rem", f"lacks the later stocks' flags; {_ADVICE}")
    content, rest = [], [str(text) for text in np.ravel(given.get("rem"))]
    for key, heading in _HEADINGS.items():
        content += [f"# {heading}", *lines(np.stack(given.rows(key)))] if key in given else []
    if rest and not rest[0].startswith("#"):  # it may start at the last row of the region flags
        content += ["# region control flags", *lines(given.numbers("rcfl").reshape(10, -1)[:-1])]
    with tempfile.TemporaryDirectory() as aside:
        (path := Path(aside, "R4MFCL.par")).write_text("\n".join([*content, *rest, ""]), "utf-8")
        try:
            par = read_par(path)
        except InputError as error:
            cause = f"and the flags do not make a .par ({error.cause}); {_ADVICE}"
            raise given.error("rem", cause) from None
    fields = _fields(par)
    for key in (key for key in _IN_REM if key in given):
        own, written = np.concatenate([[], *given.rows(key)]), np.ravel(fields[key])
        if own.size == written.size and (own != written).any():
            raise given.error(key, f"was changed, but rem was not; {_ADVICE}")
    return par


def write(path: str, par: Any, overwrite: bool = False) -> Path:
    given = Fields("par", par)
    if "rem" in given:
        return write_par(_from_r4mfcl(given), path, overwrite=overwrite)
    stocks = given.count("nSp")
    header = {"version": given.count("version"), "compilation_version": None, "stocks": stocks}
    blocks = _blocks(given, [key for key in par if key in given], stocks)
    return write_par(section_tables("par", header, blocks), path, overwrite=overwrite)
