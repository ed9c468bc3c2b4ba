"""Lay a figure's panels out, and draw it as PNG."""

import io
import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from mfcl_torch.report.content import Panel, Plot
from mfcl_torch.report.fonts import Fonts
from mfcl_torch.report.marks import GREY

DPI, PAGE_DPI = 130, 100
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "grid.color": "#e8eaed",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "text.parse_math": False,  # a name may hold a dollar sign
}
# In inches. Fixed margins cost a third of the time of matplotlib's own layout.
_WIDTH, _WIDEST_PANEL, _LEFT, _RIGHT, _TITLE_LINE, _LEGEND_LINE = 11.0, 5.4, 0.72, 0.14, 0.16, 0.22
_LETTER = 0.078
_UNBOUNDED = 1e9


def _tick(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e3 * size:
            return f"{value / size:.5g}{suffix}"
    return f"{value:.5g}" if abs(value) > 1e-30 else "0"


def _columns(count: int) -> int:
    return {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}.get(count, 4)


def _set_ticks(axes: Axes, plot: Plot, panel: Panel, width: float) -> None:
    if panel.names is not None:
        across, up = ([name[:9] for name in names] for names in panel.names)
        axes.set_xticks(range(len(across)), across)
        axes.set_yticks(range(len(up)), up)
        return
    label = (panel.x or plot.x).lower()
    in_years = label.endswith("year")
    whole = in_years or label.startswith(("age", "run"))
    steps = [1, 2, 5, 10]
    most, fewest = (int(width * 1.4) + 2, 1) if in_years else (int(width * 1.4) + 3 + whole, 2)
    axes.xaxis.set_major_locator(MaxNLocator(most, steps=steps, integer=whole, min_n_ticks=fewest))
    axes.xaxis.set_major_formatter("{x:.0f}" if in_years else FuncFormatter(_tick))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if plot.log_y:
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=steps))


def _draw_panel(axes: Axes, plot: Plot, panel: Panel, width: float) -> None:
    if plot.log_y:
        axes.set_yscale("log", nonpositive="mask")
    for mark in panel.marks:
        mark.draw(axes)
    if (left := axes.dataLim.x0) == axes.dataLim.x1 and not panel.zones:
        axes.update_datalim([(left - 1, 0), (left + 1, 0)], updatey=False)
    for level in panel.levels:
        axes.axhline(level, color=GREY, lw=0.9, ls="--", zorder=1.5)
        axes.update_datalim([(0, level)], updatex=False)
    for across, up, _ in panel.zones:
        axes.update_datalim([(1.2 * across[0], 1.2 * up[0])])
    if plot.from_zero and not plot.log_y and plot.scale is None:
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
    else:
        axes.autoscale_view()
    if panel.zones:
        axes.set_xlim(0, 1.05 * axes.dataLim.x1)
        axes.grid(False)
    for (left, right), (bottom, top), colour in panel.zones:
        size = (min(right, _UNBOUNDED) - left, min(top, _UNBOUNDED) - bottom)
        axes.add_artist(Rectangle((left, bottom), *size, color=colour, lw=0, zorder=0))
    _set_ticks(axes, plot, panel, width)


def _legend(plot: Plot) -> dict[str, Any]:
    marks = (mark for panel in plot.panels for mark in panel.marks if mark.label)
    keys = {mark.label: mark for mark in marks}
    return {label: mark.key() for label, mark in keys.items()}


def _add_scale(figure: Figure, plot: Plot) -> None:
    assert plot.scale is not None
    scale, (width, height) = plot.scale, figure.get_size_inches()
    shades = ScalarMappable(PowerNorm(scale.power, scale.least, scale.most), scale.colours)
    for image in (image for axes in figure.axes for image in axes.images):
        image.set(cmap=shades.cmap, norm=shades.norm)
    place = figure.add_axes((_LEFT / width, 1 - 0.2 / height, 2.4 / width, 0.12 / height))
    ends: Any = "both" if scale.open_ended else "neither"
    figure.colorbar(
        shades,
        place,
        orientation="horizontal",
        extend=ends,
        ticks=MaxNLocator(4, steps=[1, 2, 5, 10]),
    )
    figure.text((_LEFT + 2.55) / width, 1 - 0.14 / height, scale.label, va="center")


def _figure(plot: Plot) -> Figure:
    panels, columns = plot.panels, _columns(len(plot.panels))
    rows, wide = math.ceil(len(panels) / columns), min(_WIDTH / columns, _WIDEST_PANEL)
    inner = wide - _LEFT - _RIGHT
    titles = [textwrap.wrap(p.title, int((inner + _RIGHT) / _LETTER), max_lines=3) for p in panels]
    above = 0.12 + _TITLE_LINE * max(map(len, titles))
    high = {1: 2.4, 2: 2.3, 3: 1.8, 4: 1.35}[columns] * (1.4 if plot.tall else 1)
    x_labels, y_labels = [p.x or plot.x for p in panels], [p.y or plot.y for p in panels]
    every_x = len(set(x_labels)) > 1
    below = 0.46 if every_x else 0.28

    keys = _legend(plot)
    longest = max(map(len, keys), default=0)
    per_line = max(1, int((wide * columns - _LEFT) / (0.6 + 0.068 * longest)))
    header = 0.45 if plot.scale else _LEGEND_LINE * math.ceil(len(keys) / per_line) + 0.04
    width, height = wide * columns, header + rows * (above + high + below) + 0.5 - below
    figure = Figure((width, height), DPI)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        bottom = height - header - (row + 1) * (above + high) - row * below
        place = ((column * wide + _LEFT) / width, bottom / height, inner / width, high / height)
        axes = figure.add_axes(place)
        _draw_panel(axes, plot, panel, inner)
        axes.set_title("\n".join(titles[number]))
        if every_x or number + columns >= len(panels):
            axes.set_xlabel(x_labels[number])
        if column == 0 or len(set(y_labels)) > 1:
            axes.set_ylabel(textwrap.fill(y_labels[number], int((high + 0.3) / 0.068)))
    if plot.same_x:
        limits = np.array([axes.get_xlim() for axes in figure.axes])
        for axes in figure.axes:
            axes.set_xlim(limits.min(), limits.max())
    if plot.scale is not None:
        _add_scale(figure, plot)
    elif keys:
        # matplotlib leaves out a label that starts with an underscore
        labels, corner = [f" {label}" for label in keys], ((_LEFT - 0.1) / width, 1)
        look: dict[str, Any] = {"ncols": per_line, "frameon": False, "handletextpad": 0.3}
        figure.legend(keys.values(), labels, loc="upper left", bbox_to_anchor=corner, **look)
    return figure


def as_png(plot: Plot, fonts: Fonts) -> tuple[bytes, int]:
    """The picture, and the width in CSS pixels at which its type has the page's size."""
    with style.context(["default", _STYLE]), fonts.quietly():
        figure, sink = _figure(plot), io.BytesIO()
        for text in figure.findobj(Text):
            if not text.get_text().isascii():
                text.set_fontfamily(fonts.families_for(text.get_text()))
        FigureCanvasAgg(figure).print_png(sink)
    return sink.getvalue(), round(figure.get_figwidth() * PAGE_DPI)
