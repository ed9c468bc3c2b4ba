"""Write the lesser reports of a run."""

from pathlib import Path

import numpy as np

from ..catch_rep import HEADINGS
from ..errors import StrPath
from ..size_fit import FIRST_HEADING
from ..var import FILE_HEADINGS, NO_ERROR
from .lines import line, lines, write_lines
from .source import Source, Tables

_WEIGHT_COMMENTS = (
    "#wghtsum\n1\n#wghtfrq",
    "#predicted weight distribution\n",
    "\n#predicted weight distribution by age",
)


def write_size_fit(fit: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a length.fit or weight.fit from `read_size_fit` or its tables."""
    source = Source("size_fit", fit, path)
    header, fisheries = source.header(), source.table("fisheries").num_rows
    bins, ages = header["bins"], header["ages"]
    order = source.each("fisheries", "fishery", fisheries)
    stock = source.numbers("fisheries", "stock", fisheries)[order] + 1
    owner = source.numbers("samples", "fishery", fisheries)
    out = [
        *(f"# {FIRST_HEADING}", " 0 0 20 0 0 0 0 0 0 0"),
        *(line([bins, header["first"], header["width"]]), str(fisheries + 1)),
        *(" " + line([*np.bincount(owner, minlength=fisheries), fisheries]), str(ages)),
        *("# Fishery species pointer ", " " + line(stock)),
    ]
    samples = _samples(source, int(stock.max(initial=1)))
    for fishery in range(fisheries):
        out += [f"# fishery {fishery + 1}", *(samples[n] for n in np.flatnonzero(owner == fishery))]
    out.append("# fishery totals")
    totals = [source.matrix("fisheries", name, bins)[order] for name in ("observed", "predicted")]
    for fishery, both in enumerate(np.stack(totals, axis=1), 1):
        out += [f"{fishery}  1  1", " -1.000" * ages, " 1.0000", *_indented(both), ""]
        out += [" 0.0000" * bins] * ages
    return write_lines(out, path, overwrite)


def _indented(rows: np.ndarray) -> list[str]:
    return [f" {row}" for row in lines(rows)]


def _samples(source: Source, stocks: int) -> list[str]:
    header, count = source.header(), source.table("samples").num_rows
    bins, ages = header["bins"], header["ages"]
    source.each("samples", "sample", count)
    place = source.numbers("by_age", "sample", count) * ages + source.numbers("by_age", "age", ages)
    if not np.array_equal(np.sort(place), np.arange(count * ages)):
        raise source.error("the table by_age needs one row for each sample and age")
    by_age = _indented(source.matrix("by_age", "predicted", bins)[np.argsort(place)])
    weighed = header["size"] == "weight"
    total, before, after = _WEIGHT_COMMENTS if weighed else ("1", "", "")
    columns = (
        lines(np.column_stack([source.column("samples", n) for n in ("year", "month", "week")])),
        lines(source.members("samples", "stocks", stocks)),
        lines(source.column("samples", "sample_size")[:, None]),
        _indented(source.matrix("samples", "mean_bins", ages)),
        [total] * count,
        _indented(source.matrix("samples", "observed", bins)),
        [before + row for row in _indented(source.matrix("samples", "predicted", bins))],
    )
    firsts = source.numbers("samples", "sample", count) * ages
    return [
        "\n".join([*parts, after, *by_age[first : first + ages], ""])
        for first, *parts in zip(firsts, *columns, strict=True)
    ]


def write_catch_rep(catches: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a catch.rep from `read_catch_rep` or its tables."""
    source = Source("catch_rep", catches, path)
    periods, cells = (source.table(name).num_rows for name in ("total", "fisheries"))
    total = source.column("total", "catch", np.nan)[source.each("total", "period", periods)]
    place = source.numbers("fisheries", "fishery", cells) * periods
    place += source.numbers("fisheries", "period", periods)
    if not periods or cells % periods or not np.array_equal(np.sort(place), np.arange(cells)):
        raise source.error("the table fisheries needs one row for each fishery and period")
    rows = source.column("fisheries", "catch", np.nan)[np.argsort(place)].reshape(-1, periods)
    out = [f"# {HEADINGS[0]}", f" {line(total)}", f"# {HEADINGS[1]}", *lines(rows)]
    return write_lines(out, path, overwrite)


def write_components(components: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a test_plot_output from `read_components` or its tables."""
    out = []
    for row in Source("components", components, path).table("terms").to_pylist():
        out.append(f"# {' '.join((row['heading'] or '').split())}")
        if row["values"] is not None:
            out.append(f" {line(row['values'])}".rstrip())
    return write_lines(out, path, overwrite)


def write_var(var: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a .var from `read_var` or its tables."""
    source = Source("var", var, path)
    names = source.header(*FILE_HEADINGS)
    out = [f"# {text} = {names[key]}" for key, text in FILE_HEADINGS.items() if names[key]]
    source.column("quantities", "number")
    for row in source.table("quantities").to_pylist():
        error = NO_ERROR if row["se"] is None else line([row["se"]])
        both = "" if row["fished"] is None else f" {line([row['fished'], row['unfished']])}"
        out.append(f"{row['number']:3} {error:>12} {line([row['estimate']]):>12}  {row['label']}")
        out[-1] += both
    return write_lines(out, path, overwrite)


def write_tag_report(report: Tables, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a temporary_tag_report from `read_tag_report` or its tables."""
    source = Source("tag_report", report, path)

    def groups(table: str) -> list[str]:
        numbers, stocks = source.column(table, "group"), source.table(table)["stock"].to_pylist()
        return [
            f"release group {group}" if stock is None else f"release group  {group} species {stock}"
            for group, stock in zip(numbers, stocks, strict=True)
        ]

    out, by_group = [], {title: dict[int, list[str]]() for title in groups("releases")}
    for title, row in zip(
        groups("releases"), lines(*source.lists("releases", "numbers")), strict=True
    ):
        out += [title, f" {row}"]
    places = (source.column("recaptures", n) for n in ("region", "fishery", "year", "month"))
    counts = (lines(*source.lists("recaptures", name)) for name in ("predicted", "observed"))
    rows = zip(groups("recaptures"), *places, *counts, strict=True)
    for title, region, fishery, year, month, predicted, observed in rows:
        by_group.setdefault(title, {}).setdefault(region, []).append(
            f"fishery {fishery} year  {year} month  {month}\n {predicted}\n {observed}"
        )
    for title, regions in by_group.items():
        out.append(title)
        for region in sorted(regions):
            out += [f"predicted recapture in region {region}", *regions[region]]
    return write_lines(out, path, overwrite)
