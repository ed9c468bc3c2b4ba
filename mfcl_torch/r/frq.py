"""A .frq file as R4MFCL's list, and as FLR4MFCL's long table."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import Frq, InputError, read_frq, write_frq
from mfcl_converters.errors import warn
from mfcl_converters.formats import SCHEMAS
from mfcl_converters.frq_header import FrqHeader, header_tables
from mfcl_converters.writing.lines import write_lines
from mfcl_torch.r.fields import Fields
from mfcl_torch.r.frq_matrix import SIZES, leading_columns, matrix_of, record_tables
from mfcl_torch.r.wire import Classed

_STRUCT = {
    "nreg": "regions",
    "nf": "fisheries",
    "gendiff": "generic_movement",
    "ntg": "tag_groups",
    "yr1": "first_year",
    "ta": "declared_stocks",
    "tb": "age_data",
    "tc": "recruitments_per_year",
    "td": "recruitment_month",
    "te": "version",
}
_BINS = {
    "lfint": "length_bins",
    "lffirst": "first_length",
    "lfwidth": "length_width",
    "lffactor": "length_grouping",
    "wfint": "weight_bins",
    "wffirst": "first_weight",
    "wfwidth": "weight_width",
    "wffactor": "weight_grouping",
}


def _links(stock_regions: np.ndarray) -> tuple[np.ndarray, ...]:
    """The stock and the two regions of each value of the incidence matrix."""
    return np.nonzero(np.triu(stock_regions[:, :, None] * stock_regions[:, None, :], 1))


def read(path: str) -> Classed:
    frq = read_frq(path)
    comments = frq.tables["comments"].slice(0, 1).to_pylist()
    struct = {key: getattr(frq, name) for key, name in _STRUCT.items()}
    struct |= {"age_inds": np.array([frq.age_bins, frq.first_age]), "nsp": frq.stocks}
    regions = {
        "relreg": frq.region_sizes,
        "incidence": frq.adjacency[_links(frq.stock_regions)],
        "seas_reg_flags": frq.recruitment_seasons.reshape(-1, frq.regions),
    }
    if frq.stocks > 1:
        struct["sp.ntg"], regions["spReg"] = frq.stock_tag_groups, frq.stock_regions
    if frq.length_weight_coefficient is not None:
        struct["lw"] = frq.length_weight_coefficient
    fisheries = {"fishreg": frq.fishery_regions, "ctype": frq.data_flags[0]}
    matrix, leading = matrix_of(frq), leading_columns(frq)
    fields = {
        "frq.title": comments[0]["text"] if comments and comments[0]["line"] == 1 else "",
        "fish": pa.table(fisheries | {"fishery": np.arange(frq.fisheries) + 1}),
        "reg": regions,
        "struct": struct,
        "dflags": frq.data_flags,
        "mpy": frq.movement_weeks.size,
        "mweeks": frq.movement_weeks,
        "dl": {"dsets": frq.record_count} | {k: getattr(frq, name) for k, name in _BINS.items()},
        "mat": matrix,
        "columns": np.array([*leading, *map(str, range(len(leading) + 1, matrix.shape[1] + 1))]),
        "version": frq.version,
        "filename": frq.path.absolute(),
    }
    return Classed("mfcl_frq", fields)


def _header(given: Fields) -> FrqHeader:
    numbers: dict[str, Any] = {name: given.count(f"struct${k}") for k, name in _STRUCT.items()}
    for key, name in _BINS.items():
        is_size = key.endswith(("first", "width"))
        numbers[name] = given.numbers(f"dl${key}", 1)[0] if is_size else given.count(f"dl${key}")
    regions, fisheries = numbers["regions"], numbers["fisheries"]
    stocks, seasons = max(numbers["declared_stocks"], 1), numbers["recruitments_per_year"]
    region_sizes = given.numbers("reg$relreg", regions)
    fishery_regions = given.whole("fish$fishreg", fisheries)
    occupied, groups = np.ones((stocks, regions), int), np.full(stocks, numbers["tag_groups"])
    if "reg$spReg" in given:
        occupied = _flags(given, "reg$spReg", stocks, regions)
    if "struct$sp.ntg" in given or (stocks > 1 and groups.any()):
        groups = given.whole("struct$sp.ntg", stocks)
    adjacency, links = np.zeros((stocks, regions, regions), int), _links(occupied)
    if links[0].size:
        adjacency[links] = given.whole("reg$incidence", links[0].size)
    if adjacency.any() and not numbers["generic_movement"]:
        raise given.error("reg$incidence", "is written only if struct$gendiff is 1")
    recruits = np.repeat(occupied, seasons, axis=0)
    if "reg$seas_reg_flags" in given:
        recruits = _flags(given, "reg$seas_reg_flags", stocks * seasons, regions)
    data_flags, weeks = _flags(given, "dflags", 5, fisheries), given.whole("mweeks").ravel()
    ages = given.whole("struct$age_inds", 2) if "struct$age_inds" in given else (0, -1)
    given.agree("fish$ctype", data_flags[0], "the first row of dflags")
    given.agree("fish$fishery", np.arange(fisheries) + 1, "the order of its rows")
    given.agree("version", numbers["version"], "struct$te")
    given.agree("struct$nsp", stocks, "struct$ta")
    given.agree("mpy", weeks.size, "the length of mweeks")
    return FrqHeader(
        **numbers,
        stocks=stocks,
        stock_tag_groups=groups,
        stock_regions=occupied,
        region_sizes=region_sizes,
        fishery_regions=fishery_regions,
        adjacency=adjacency,
        data_flags=data_flags,
        recruitment_seasons=recruits.reshape(stocks, seasons, regions),
        movement_weeks=weeks,
        record_count=len(np.atleast_2d(given.numbers("mat", missing=True))),
        age_bins=int(ages[0]),
        first_age=int(ages[1]),
        length_weight_coefficient=given.numbers("struct$lw", 1)[0]
        if numbers["version"] < 3
        else None,
    )


def _flags(given: Fields, name: str, rows: int, columns: int) -> np.ndarray:
    return given.whole(name, given.matrix(name, rows, columns).size).reshape(rows, columns)


def write(path: str, frq: Any, overwrite: bool = False) -> Path:
    given = Fields("frq", frq)
    header = _header(given)
    seasons = header.recruitment_seasons.reshape(-1, header.regions)
    if "top" in given and min(seasons.shape) > 1 and not seasons.all():
        cause = "R4MFCL fills seas_reg_flags by column; check that each row is one season"
        warn(path, None, cause)
    with tempfile.TemporaryDirectory() as aside:
        tables = header_tables(header) | record_tables(given, header)
        lines = write_frq(tables, Path(aside, Path(path).name)).read_text("utf-8").splitlines()
    title = given.get("frq.title") or ""
    if not isinstance(title, str):
        raise given.error("frq.title", "must be one string")
    heading = [text if text.startswith("#") else f"# {text}" for text in title.splitlines()]
    return write_lines(lines if heading == lines[:1] else heading + lines, path, overwrite)


def parsed(frq: Any) -> Frq:
    """From a path, or from a list."""
    if isinstance(frq, str):
        return read_frq(frq)
    with tempfile.TemporaryDirectory() as aside:
        return read_frq(write(str(Path(aside, name_of(frq, "model.frq"))), frq))


def name_of(given: Any, otherwise: str) -> str:
    """The name of the file that a list was read from."""
    name = given.get("filename") if isinstance(given, dict) else None
    suits = isinstance(name, str) and Path(name).suffix.lower() == Path(otherwise).suffix
    return Path(str(name)).name if suits else otherwise


def beside(path: str) -> Frq:
    """The .frq with the same name as a file, or else the only one in its folder."""
    found = sorted(Path(path).parent.glob("*.[fF][rR][qQ]"))
    found = [frq for frq in found if frq.stem == Path(path).stem] or found
    if not Path(path).is_file():
        raise InputError(path, None, "there is no such file")
    if len(found) != 1:
        raise InputError(path, None, "its layout depends on a .frq; give that as `frq`")
    return read_frq(found[0])


def long_table(frq: Any) -> pa.Table:
    """A row for each bin of each sample, and one with freq -1 for a record that has none."""
    given = Fields("frq", frq)
    header = _header(given)
    tables = record_tables(given, header)
    records = tables["records"].cast(SCHEMAS["frq.records"])
    starts = {"length": header.first_length, "weight": header.first_weight, "age": header.first_age}
    widths = {"length": header.length_width, "weight": header.weight_width, "age": 1}
    sizes = SIZES if header.age_bins else SIZES[:2]
    parts = []
    for size in sizes:
        samples, bins = tables[f"{size}_samples"], getattr(header, f"{size}_bins")
        columns = {
            "row": np.repeat(samples["record"].to_numpy() - 1, bins),
            size: np.tile(starts[size] + widths[size] * np.arange(bins, dtype=float), len(samples)),
            "freq": samples["counts"].combine_chunks().flatten(),
        }
        parts.append(pa.table(columns))
    bare = np.setdiff1d(np.arange(len(records)), np.concatenate([part["row"] for part in parts]))
    parts.append(pa.table({"row": bare, "freq": np.full(bare.size, -1.0)}))
    cells = pa.concat_tables(parts, promote_options="default").sort_by("row")
    stock = ["stock"] if header.stocks > 1 else []
    keys = ["year", "month", "week", "fishery", *stock, "catch", "effort"]
    found = records.select([*keys, "effort_weight"]).take(cells["row"])
    values = [*found.columns, *(cells[name] for name in (*sizes, "freq"))]
    return pa.table(values, [*keys, "penalty", *sizes, "freq"])
