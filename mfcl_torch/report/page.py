"""The sections of a report in order, and the files that they become."""

import base64
import io
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import jinja2
import pyarrow as pa
import pyarrow.csv

from mfcl_torch.native.csv_writing import rows_as_csv, with_text_guarded
from mfcl_torch.report import (
    biology,
    diagnostics,
    fisheries,
    population,
    projections,
    samples,
    status,
)
from mfcl_torch.report.content import Item, Notice, Plot, Table
from mfcl_torch.report.drawing import as_png
from mfcl_torch.report.fonts import Fonts
from mfcl_torch.report.sources import Sources

PAGE = "report.html"
_OF_FITS = {
    "Stock status": status.stock_status,
    "Convergence": status.convergence,
    "Population": population.trends,
    "Yield and recruitment": population.productivity,
    "Biology": biology.biology,
    "Fisheries": fisheries.fisheries,
    "Indices": fisheries.indices,
    "Sizes": samples.sizes,
    "Ages": samples.ages,
    "Tags": samples.tags,
    "Likelihood": status.likelihood,
}
_OF_OTHERS = {"Projections": projections.projections, "Diagnostics": diagnostics.diagnostics}
_MOST_PANELS = 48  # in one picture


def _pages(item: Item) -> Iterator[Item]:
    if not isinstance(item, Plot) or len(item.panels) <= _MOST_PANELS:
        yield item
        return
    for number, first in enumerate(range(0, len(item.panels), _MOST_PANELS), 1):
        panels = item.panels[first : first + _MOST_PANELS]
        yield replace(
            item, name=f"{item.name}_{number}", title=f"{item.title} ({number})", given=panels
        )


def sections(sources: Sources) -> dict[str, list[Item]]:
    """By title; a section, figure or table with nothing to show is left out."""
    makers = (_OF_FITS if sources.fits else {}) | _OF_OTHERS
    made = {
        title: [page for item in make(sources) if item for page in _pages(item)]
        for title, make in makers.items()
    }
    return {title: items for title, items in made.items() if items}


def _cell(value: Any, decimals: int | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if decimals is not None:
        return f"{value:,.{decimals}f}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:#.4g}" if value else "0"


def _shown_csv(table: Table) -> bytes:
    rows = ([row.get(key) for key in table.columns] for row in table.rows)
    return rows_as_csv([table.columns, *rows])


def _result_tables(sources: Sources) -> Iterator[tuple[str, bytes]]:
    """Each table of the results, with the rows of all that have it, led by their names."""
    found: dict[str, list[pa.Table]] = {}
    for source, result in sources.results.items():
        kind = result.summary.get("diagnostic") or result.kind
        for name, table in result.tables.items():
            if not any(pa.types.is_nested(column.type) for column in table.schema):
                safe = "".join(c if c.isascii() and c.isalnum() else "_" for c in f"{kind}_{name}")
                named = table.add_column(0, "source", pa.repeat(source, table.num_rows))
                found.setdefault(f"results/{safe}.csv", []).append(named)
    for path, parts in found.items():
        whole = pa.concat_tables(parts, promote_options="permissive")
        pyarrow.csv.write_csv(with_text_guarded(whole), sink := io.BytesIO())
        yield path, sink.getvalue()


def _for_template(item: Item, files: dict[str, bytes], fonts: Fonts) -> dict[str, Any]:
    """Its file is added to `files`."""
    if isinstance(item, Notice):
        return {"notice": item}
    if isinstance(item, Plot):
        path = f"figures/{item.name}.png"
        files[path], width = as_png(item, fonts)
        picture = base64.b64encode(files[path]).decode()
        return {"plot": item, "path": path, "picture": picture, "width": width}
    path = f"tables/{item.name}.csv"
    files[path] = _shown_csv(item)
    cells = {key: [row.get(key) for row in item.rows] for key in item.columns}
    if len(set(cells.get("Fit", ()))) == 1 and len(item.rows) > 1:
        del cells["Fit"]
    columns = [
        {
            "heading": key,
            "numeric": any(isinstance(value, int | float) for value in values),
            "cells": [_cell(value, item.decimals) for value in values],
        }
        for key, values in cells.items()
        if any(value is not None for value in values)
    ]
    return {"table": item, "path": path, "columns": columns}


def build(sources: Sources, title: str) -> dict[str, bytes]:
    """The content of each file, by its path within the report; the page is first."""
    files, fonts = {PAGE: b""}, Fonts()
    parts = {
        heading: [_for_template(item, files, fonts) for item in items]
        for heading, items in sections(sources).items()
    }
    fonts.warn_of_any_lacking()
    results = dict(_result_tables(sources))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mfcl_torch.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        title=title, sources=sources, sections=parts, results=results, version=version("mfcl-torch")
    )
    return files | results | {PAGE: page.encode()}
