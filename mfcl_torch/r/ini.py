"""An .ini file as R4MFCL's list. With several stocks, a field's rows run through each in turn."""

from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import read_ini, write_ini
from mfcl_converters.sections import Block, section_tables
from mfcl_torch.r import frq as frq_lists
from mfcl_torch.r.fields import Fields
from mfcl_torch.r.wire import Classed

_WHOLE_MODEL = {
    "tag.flags": "tag_flags",
    "tag.shed": "tag_loss",
    "tag.fish.rep": "reporting_rates",
    "grpflags": "reporting_rate_groups",
    "activeflags": "reporting_rate_estimated",
    "reptarget": "reporting_rate_targets",
    "reppenalty": "reporting_rate_penalties",
    "reg.flg": "region_flags",
    "movemap": "movement_map",
    "diffcoffs": "movement_coefficients",
    "recbyreg": "recruitment_distribution",
}
# Each stock's section, its rows, and their width if that is fixed.
_BY_STOCK: dict[str, tuple[str, int, int | None]] = {
    "nages": ("age_classes", 1, 1),
    "sp.flg": ("species_flags", 1, 10),
    "mat": ("maturity_at_age", 1, None),
    "totpop": ("population_scale", 1, 1),
    "M": ("natural_mortality", 1, 1),
    "age_pars": ("age_parameters", 10, None),
    "matl": ("maturity_at_length", 1, None),
    "Richards": ("richards", 1, 1),
    "LW": ("length_weight", 1, 2),
    "steepness": ("steepness", 1, 1),
}
_BOUNDED = {"growth": ("VBLmin", "VBLmax", "VBK"), "length_sd": ("sdLatA", "Ldep_sd")}
_CONSTRAINTS = "mean_length_constraints"
_OTHERS = ("version", "nSp", "Nmeanconstr", "sv29", "filename")


def _joined(rows: list[np.ndarray]) -> Any:
    if len({row.size for row in rows}) > 1:
        return rows
    return np.concatenate(rows) if len(rows) == 1 or rows[0].size == 1 else np.stack(rows)


def read(path: str, frq: Any = None) -> Classed:
    ini = read_ini(path, frq_lists.beside(path) if frq is None else frq_lists.parsed(frq))
    fields: dict[str, Any] = {"version": ini.version or 0, "nSp": ini.stocks}
    fields |= {key: ini.array(name) for key, name in _WHOLE_MODEL.items() if name in ini}
    fields |= {key: _joined(ini.rows(name)) for key, (name, *_) in _BY_STOCK.items() if name in ini}
    for name, keys in _BOUNDED.items():
        fields |= {key: _joined(ini.rows(name)[n :: len(keys)]) for n, key in enumerate(keys)}
    constraints = ini.rows(_CONSTRAINTS) if _CONSTRAINTS in ini else []
    fields["Nmeanconstr"] = np.concatenate([[len(constraints)], *constraints])
    return Classed("mfcl_ini", fields | {"filename": ini.path.absolute()})


def _stock_rows(given: Fields, key: str, stocks: int, rows: int, width: int | None) -> list:
    if width is not None:
        return list(given.matrix(key, stocks * rows, width))
    if len(found := given.rows(key)) != stocks * rows:
        raise given.error(key, f"has {len(found)} rows, but needs {stocks * rows}")
    return found


def write(path: str, ini: Any, overwrite: bool = False) -> Path:
    given = Fields("ini", ini)
    ages = given.whole("nages").ravel()
    stocks, bounded = ages.size, [key for keys in _BOUNDED.values() for key in keys]
    for key in sorted(ini.keys() - {*_WHOLE_MODEL, *_BY_STOCK, *bounded, *_OTHERS}):
        raise given.error(key, "is not a field of an .ini")
    given.agree("nSp", stocks, "the length of nages")
    if "sv29" in given:
        given.agree("sv29", given.numbers("steepness"), "steepness")
    blocks = {
        name: [Block.of_rows(given.rows(key))] for key, name in _WHOLE_MODEL.items() if key in given
    }
    for key, (name, rows, width) in _BY_STOCK.items():
        if key in given:
            found = _stock_rows(given, key, stocks, rows, width)
            if key in ("mat", "age_pars") and {row.size for row in found[:rows]} != {ages[0]}:
                raise given.error(key, f"needs a value for each of {ages[0]} age classes")
            blocks[name] = [
                Block.of_rows(found[n * rows : (n + 1) * rows], n + 1) for n in range(stocks)
            ]
    for name, keys in _BOUNDED.items():
        values = np.stack([given.matrix(key, stocks, 3) for key in keys], axis=1)
        blocks[name] = [Block.of(own, n + 1) for n, own in enumerate(values)]
    count, *constraints = given.numbers("Nmeanconstr").ravel().tolist() or [-1]
    if len(constraints) != 7 * count:
        raise given.error("Nmeanconstr", "must be a count, and then 7 values for each constraint")
    if count:
        blocks[_CONSTRAINTS] = [Block.of(np.reshape(constraints, (-1, 7)))]
    header = {"version": given.count("version") or None, "stocks": stocks}
    return write_ini(section_tables("ini", header, blocks), path, overwrite=overwrite)
