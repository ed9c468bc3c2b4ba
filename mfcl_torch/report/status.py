"""The first things to know: the state of each stock, and whether the fit can be trusted."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from mfcl_torch.report.content import Item, Notice, Panels, Plot, Table, Zone
from mfcl_torch.report.frame import means
from mfcl_torch.report.marks import INK, Points
from mfcl_torch.report.sources import Shown, Sources
from mfcl_torch.report.words import label
from mfcl_torch.results.doubts import legacy_gaps

LIMIT = 0.2  # of spawning biomass without fishing: the WCPFC's limit reference point for tunas
_HEADLINES = ("sb_sbf0", "sb_latest_sbf0", "sb_sbmsy", "f_fmsy", "f_multiplier", "msy_per_year")
_RED, _ORANGE, _YELLOW, _GREEN = "#f3b5ae", "#fad7a8", "#fbf1b4", "#c5e6c4"
KOBE: list[Zone] = [
    ((0, 1), (1, inf), _RED),
    ((1, inf), (1, inf), _ORANGE),
    ((0, 1), (0, 1), _YELLOW),
    ((1, inf), (0, 1), _GREEN),
]


def majuro(limit: float) -> list[Zone]:
    return [
        ((0, limit), (0, inf), _RED),
        ((limit, inf), (1, inf), _ORANGE),
        ((limit, inf), (0, 1), _GREEN),
    ]


def _notices(shown: Shown) -> Iterator[Notice]:
    summary, name = shown.fit.summary, shown.label or "This fit"
    gradient = f"its largest gradient is {summary['max_gradient']:.2g}"
    if summary["converged"]:
        yield Notice(f"{name} converged: {gradient}.", alarming=False)
    elif summary["evaluations"] == 1:
        yield Notice(f"{name} was evaluated at given values, and not fitted here: {gradient}.")
    else:
        yield Notice(f"{name} did not converge: {gradient}. Do not base advice on it.")
    if summary["hessian"] is None:
        yield Notice(f"{name} has no Hessian, and so no intervals.")
    elif not summary["hessian"]["positive_definite"]:
        names = "; ".join(summary["hessian"]["undetermined"][:5]) or "any parameter"
        yield Notice(
            f"{name} has a Hessian that is not positive definite: it does not determine {names}. "
            "Whatever depends on those has no interval."
        )
    if summary["components"].get("mortality_ceiling", 0) > 1:
        yield Notice(f"{name} has too few fish for some catches: mortality reaches its ceiling.")
    for gap in legacy_gaps(shown.fit.tables["quantities"]):
        yield Notice(f"{name}: {gap}.")


def _recent(shown: Shown) -> dict[str, dict[str, dict[str, Any]]]:
    """By stock, with sexes together, and quantity. A ratio is its joint form."""
    found = {}
    for (stock,), rows in shown["quantities"].split("stock"):
        own = {row["quantity"]: row for row in rows.rows()}
        found[stock] = {name: own.get(f"{name}_joint", row) for name, row in own.items()}
    return {stock: own for stock, own in found.items() if stock not in shown.sexes}


def _headlines(sources: Sources) -> Table:
    rows = [
        {
            **({"Fit": shown.name} if shown.label else {}),
            **({"Stock": stock} if shown.stock(stock) else {}),
            "Quantity": ("Recent " if name in ("sb_sbf0", "sb_sbmsy", "f_fmsy") else "")
            + label(name, shown.step),
            "Estimate": row["estimate"],
            "Lower 95%": row["lower"],
            "Upper 95%": row["upper"],
            "Name in the results": row["quantity"],
        }
        for shown in sources.fits
        for stock, found in _recent(shown).items()
        for name in (*_HEADLINES, "sb_latest")
        if (row := found.get(name)) is not None
    ]
    rows.sort(key=lambda row: row.get("Stock", ""))
    advice = sources.fits[0].spec.advice
    caption = (
        f"SB is spawning biomass. Recent is the mean of the last {advice.recent_years} years (for "
        "F, a year earlier), and latest that of the last year. SB(F=0) is the mean without fishing "
        f"over the {advice.unfished_years} years before the last. F is catch over total biomass, "
        "so F / F(MSY) differs from one over the multiple of recent F that gives MSY, which "
        "Pacific assessments also call F / F(MSY). A ratio's interval counts its divisor's error."
    )
    if any(shown.spec.advice != advice for shown in sources.fits):
        caption += f" These spans are those of {sources.fits[0].name}; the fits' settings differ."
    return Table("status", "Main figures", caption, rows, folded=len(sources.fits) > 6)


def _phase_panels(sources: Sources, ratio: str, zones: list[Zone]) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for stock, recent in _recent(shown).items():
            if ratio not in recent or "f_fmsy" not in recent:
                continue
            series = shown["series"].where(stock=stock, region=None)
            across, up = series.where(quantity=ratio), series.where(quantity="f_fmsy")
            years, x, y = means(up["year"], across["estimate"], up["estimate"])
            (x_now, *x_span), (y_now, *y_span) = (
                np.array([[recent[name][key]] for key in ("estimate", "lower", "upper")], float)
                for name in (ratio, "f_fmsy")
            )
            colour = shown.colour if shown.label else INK
            style: dict[str, Any] = {"colour": colour, "size": 7, "on_top": True}
            first, last, now = ("", "", "") if shown.label else (years[0], years[-1], "recent")
            spans: dict[str, Any] = {"across": tuple(x_span), "bars": tuple(y_span)}
            panels.add(
                shown.stock(stock),
                shown.line(x, y, width=0.9, marker="" if shown.label else "."),
                Points(x[:1], y[:1], marker="s", hollow=True, label=str(first), **style),
                Points(x[-1:], y[-1:], marker="^", hollow=True, label=str(last), **style),
                Points(x_now, y_now, label=now, **style | spans),
                zones=zones,
            )
    return panels


def stock_status(sources: Sources) -> Iterator[Item]:
    for shown in sources.fits:
        yield from _notices(shown)
    yield _headlines(sources)
    path = (
        "The line joins yearly means, from the square to the triangle. The dot is the recent "
        "status, with any 95% intervals."
    )
    for name, ratio, zones, more in (
        ("kobe", "sb_sbmsy", KOBE, ""),
        ("majuro", "sb_sbf0", majuro(LIMIT), f" Red is below {LIMIT:.0%}."),
    ):
        panels, title = _phase_panels(sources, ratio, zones), f"{name.title()} plot"
        yield Plot(name, title, path + more, panels, x=label(ratio), y=label("f_fmsy"), tall=True)
    rows = [
        {"Fit": shown.name, "Meaning": label(row["quantity"], shown.step), **row}
        for shown in sources.fits
        for row in shown["quantities"].rows()
    ]
    caption = (
        "In a legacy run, the error of a ratio under its plain name takes its divisor as known."
    )
    yield Table("quantities", "All reference points and ratios", caption, rows, folded=True)


def convergence(sources: Sources) -> Iterator[Item]:
    rows = []
    for shown in sources.fits:
        summary, hessian = shown.fit.summary, shown.fit.summary["hessian"] or {}
        rows.append(
            {
                "Fit": shown.name,
                "Converged": summary["converged"],
                "Objective": f"{summary['objective']:.4f}",
                "Largest gradient": summary["max_gradient"],
                "Parameters": summary["parameters"],
                "On a bound": len(summary["on_bounds"]),
                "Evaluations": summary["evaluations"],
                "Hessian positive definite": hessian.get("positive_definite"),
                "Condition number": hessian.get("condition"),
            }
        )
    yield Table(
        "convergence", "How the fit ended", "The objective is the value that is minimised.", rows
    )
    kept = ("label", "estimate", "lower_bound", "upper_bound", "gradient")
    rows = [
        {"Fit": shown.name} | {key: row[key] for key in kept}
        for shown in sources.fits
        for row in shown["parameters"].where(on_bound=True).rows()
    ]
    caption = "Standard errors take these as known."
    yield Table("on_bounds", "Parameters on a bound", caption, rows, folded=True)
    rows = [
        {"Fit": shown.name, **row}
        for shown in sources.fits
        for row in shown["weakest_directions"].rows()
    ]
    caption = "Eigenvectors of the scaled Hessian, flattest first, by their heaviest parameters."
    yield Table("least_determined", "Least determined directions", caption, rows, folded=True)


def likelihood(sources: Sources) -> Iterator[Item]:
    terms: dict[str, dict[str, Any]] = {}
    for shown in sources.fits:
        for name, value in shown.fit.summary["components"].items():
            terms.setdefault(name, {"Component": name})[shown.label or "Value"] = value
    total = {shown.label or "Value": shown.fit.objective for shown in sources.fits}
    rows = [*terms.values(), {"Component": "total", **total}]
    caption = (
        "Negative log-likelihoods and penalties. Compare fits only on the same data and weights."
    )
    yield Table("components", "Components of the objective", caption, rows, decimals=3)
    rows = [
        {"Fit": shown.name, "Fishery": fishery.name}
        | dict(zip(own["component"], own["value"].tolist(), strict=True))
        for shown in sources.fits
        for _, fishery, own in shown.by_fishery(shown["components"])
    ]
    title, folded = "Components by fishery", len(sources.fits) > 1
    yield Table("components_by_fishery", title, "", rows, decimals=3, folded=folded)
