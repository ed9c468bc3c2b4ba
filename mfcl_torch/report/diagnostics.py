"""Jitters, retrospectives, profiles, production-model checks, self-tests and grids."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mfcl_torch.diagnostics import Diagnostic
from mfcl_torch.report.content import Item, Notice, Panels, Plot, Table, joined
from mfcl_torch.report.frame import Frame, dates
from mfcl_torch.report.marks import GREY, INK, RED, Line, Points, colours
from mfcl_torch.report.sources import Sources
from mfcl_torch.report.status import KOBE, majuro
from mfcl_torch.report.words import STEPS, label

_SERIES = ("sb_sbf0", "spawning_biomass", "recruitment", "f")
_MOST_NAMED = 8  # runs, or terms of a profile, in one legend
_RISE_95 = 1.92  # half the 95th percentile of chi-square on one degree of freedom


class _Runs:
    """One diagnostic, whose figures show only the base and the runs that converged."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        self.summary, self._tables = diagnostic.summary, diagnostic.tables
        runs = self["runs"]
        self.good = runs.keep((runs["status"] == "converged") | (runs["run"] == "base"))
        others = [name for name in self.good["run"] if name != "base"]
        self._colour = {"base": INK, **dict(zip(others, colours(len(others)), strict=True))}
        self._named = len(others) <= _MOST_NAMED
        self.step = STEPS.get(int(self["series"]["season"].max(initial=1)), "step")

    def __getitem__(self, table: str) -> Frame:
        return Frame(self._tables.get(table))

    def each(self, table: str, *columns: str) -> Iterator[tuple[tuple[str, ...], Frame]]:
        """By run and these columns."""
        for run in self._colour:
            for keys, rows in self[table].where(run=run).split(*columns):
                yield (run, *keys), rows

    def stock(self, name: str) -> str:
        return name if len(self["series"].distinct("stock")) > 1 else ""

    def line(self, run: str, x: np.ndarray, y: np.ndarray) -> Line:
        named, width = self._named or run == "base", 1.8 if run == "base" else 1.0
        return Line(x, y, colour=self._colour[run], label=run * named, width=width)

    def points(self, run: str, x: np.ndarray, y: np.ndarray) -> Points:
        return Points(x, y, colour=self._colour[run], size=6, on_top=True)

    def time(self, rows: Frame) -> np.ndarray:
        return rows["year"] + (rows["season"] - 1) / self["series"]["season"].max()

    def trajectories(self) -> Plot:
        panels = Panels()
        for (run, stock), own in self.each("series", "stock"):
            for quantity in _SERIES:
                rows = own.where(quantity=quantity)
                line = self.line(run, self.time(rows), rows["estimate"])
                panels.add(self.stock(stock), line, y=label(quantity, self.step))
        return Plot(
            "series", "trajectories", "A line for each run that converged.", panels, x="Model year"
        )

    def indices(self) -> Plot:
        panels = Panels()
        for (run, fishery, stocks), rows in self.each("indices_fit", "fishery", "stocks"):
            rows, title = rows.ordered(dates(rows)), joined(fishery, self.stock(stocks))
            if run == "base":
                seen = Points(dates(rows), rows["observed"], colour=GREY, label="observed")
                panels.add(title, seen)
            ahead = self["hindcast"].where(run=run, fishery=fishery, stocks=stocks)
            line = self.line(run, dates(rows), rows["predicted"])
            panels.add(title, line, self.points(run, dates(ahead), ahead["predicted"]))
        caption = "Each run's fit."
        if self["hindcast"]:
            caption += " Large dots are a peel's predictions of the next year."
        return Plot("indices", "indices", caption, panels, x="Year", y="Index (as given)")

    def table(self, name: str, title: str, caption: str) -> Table:
        rows = self[name].rows()
        return Table(name, title, caption, rows, folded=len(rows) > 30)


def _jitter(runs: _Runs) -> Iterator[Item]:
    if runs.summary["best"] != "base":
        gain = -runs.summary["best_change"]
        yield Notice(f"{runs.summary['best']} ended {gain:.3g} lower than the base fit.")
    panels, rows = Panels(), runs["runs"].keep(runs["runs"]["run"] != "base")
    for status, colour in (("converged", INK), ("not converged", RED)):
        place = np.flatnonzero(rows["status"] == status)
        change = rows["change"][place].round(3)
        points = Points(place + 1, change, colour=colour, label=status, size=5)
        panels.add("", points, levels=[0])
    caption = "{same} ended with the base fit, {lower} lower and {higher} higher."
    yield Plot(
        "objectives",
        "objectives",
        caption.format(**runs.summary),
        panels,
        from_zero=False,
        x="Run number",
        y="Objective less the base's",
    )
    yield runs.trajectories()


def _retro(runs: _Runs) -> Iterator[Item]:
    yield runs.trajectories()
    yield runs.table("rho", "Mohn's rho", "The mean relative departure of the peels' last years.")
    yield runs.indices()
    yield runs.table("skill", "hindcast skill", "A MASE below 1 beats the index's last value.")


def _profile(runs: _Runs) -> Iterator[Item]:
    panels, table = Panels(), runs["profile"]
    for (component,), own in table.keep(table["component"] != "total").split("component"):
        if np.ptp(own["change"]) > 0.01:
            for (fishery,), rows in own.split("fishery"):
                title = f"{component}, by fishery" if fishery else "by component"
                panels.add(title, Line(rows["value"], rows["change"], label=fishery or component))
    total = table.where(component="total")
    ends = [runs.summary[key] for key in ("lower", "upper")]
    low, high = ("beyond the span" if end is None else f"{end:,.6g}" for end in ends)
    caption = f"The 95% limits, where the total crosses the dashed line: lower {low}, upper {high}."
    x = label(runs.summary["target"], runs.step)
    of_series = runs.summary["target"] in set(runs["series"]["quantity"]) - set(
        runs["quantities"]["quantity"]
    )
    x = joined(x, runs.summary["stock"], runs.summary["year"] or (of_series and "mean of years"))
    for number, panel in enumerate(sorted(panels, key=lambda p: p.title != "by component"), 1):
        # the terms that change most are named, and the rest are grey
        panel.marks.sort(key=lambda mark: -np.ptp(mark.y))
        for mark, colour in zip(panel.marks, colours(_MOST_NAMED), strict=False):
            mark.colour = colour
        for mark in panel.marks[_MOST_NAMED:]:
            mark.colour, mark.label = GREY, "others"
        if number == 1:
            panel.marks.append(Line(total["value"], total["change"], label="total", marker="o"))
            panel.levels = [_RISE_95]
        title, panel.title, y = panel.title, "", "Change in the objective"
        words = caption if number == 1 else ""
        yield Plot(f"changes_{number}", title, words, [panel], x=x, y=y, from_zero=False, tall=True)


def _aspm(runs: _Runs) -> Iterator[Item]:
    yield runs.trajectories()
    yield runs.indices()
    yield runs.table("index_error", "index error", "The root mean square of the log residuals.")


def _selftest(runs: _Runs) -> Iterator[Item]:
    caption = "Bias is relative to the truth. Coverage is that of the 95% intervals."
    yield runs.table("performance", "bias and coverage", caption)
    panels = Panels()
    for (stock,), own in runs["series_performance"].split("stock"):
        for quantity in _SERIES:
            rows, title = own.where(quantity=quantity), label(quantity).partition(" (")[0]
            band = (rows["bias"] - 2 * rows["bias_se"], rows["bias"] + 2 * rows["bias_se"])
            line = Line(runs.time(rows), rows["bias"], band=band, colour=colours(1)[0])
            panels.add(joined(runs.stock(stock), title), line, levels=[0])
    caption, y = "Shaded: two standard errors of the bias.", "Bias (share of the truth)"
    yield Plot("bias", "bias by year", caption, panels, x="Model year", y=y, from_zero=False)


def _grid(runs: _Runs) -> Iterator[Item]:
    if lost := runs.summary["weight_left_out"]:
        yield Notice(f"The grid's stock status leaves out {lost:.0%} of its weight.")
    if bare := runs.summary["without_errors"]:
        yield Notice(f"{len(bare)} of the grid's models enter with no estimation uncertainty.")
    caption = "The probability counts estimation uncertainty; the share of models does not."
    yield replace(runs.table("status", "stock status", caption), decimals=3)
    for name, ratio, zones in (
        ("kobe", "sb_sbmsy", KOBE),
        ("majuro", "sb_sbf0", majuro(runs.summary["limit"])),
    ):
        panels = Panels()
        for (run, stock), rows in runs.each("quantities", "stock"):
            x, y = (rows.where(quantity=key)["estimate"] for key in (ratio, "f_fmsy"))
            if len(x) and len(y):
                panels.add(runs.stock(stock), runs.points(run, x, y), zones=zones)
        caption = "Each model's recent status, in its colour below."
        yield Plot(
            name,
            f"{name.title()} plot",
            caption,
            panels,
            tall=True,
            x=label(ratio),
            y=label("f_fmsy"),
        )
    yield runs.trajectories()
    yield runs.table("distribution", "quantiles", "Over the models and their uncertainty.")


_KINDS = {
    "jitter": ("Jitter", _jitter),
    "retro": ("Retrospective", _retro),
    "profile": ("Profile", _profile),
    "aspm": ("Production-model check", _aspm),
    "selftest": ("Self-test", _selftest),
    "grid": ("Grid", _grid),
}


def diagnostics(sources: Sources) -> Iterator[Item]:
    given, seen = sources.of_type(Diagnostic), Counter[str]()
    count = Counter(found.summary["diagnostic"] for found in given.values())
    for source, found in given.items():
        runs, kind = _Runs(found), found.summary["diagnostic"]
        seen[kind] += 1
        (heading, make), prefix = _KINDS[kind], kind
        if count[kind] > 1:
            heading, prefix = f"{heading} ({source})", f"{kind}_{seen[kind]}"
        done, every = found.summary["converged"], found.summary["runs"]
        yield Notice(f"{heading}: {done} of {every} runs converged.", alarming=done < every)
        for item in (*make(runs), replace(runs.table("runs", "runs", ""), folded=True)):
            if not isinstance(item, Notice):
                item.name, item.title = f"{prefix}_{item.name}", f"{heading}: {item.title}"
            yield item
