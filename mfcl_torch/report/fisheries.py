"""Catches, selectivity, catchability, effort deviations and indices of abundance."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.report.content import Item, Panels, Plot, joined
from mfcl_torch.report.frame import Frame, dates, every_year, means, totals
from mfcl_torch.report.marks import GREY, PALE, Bars, Line, Points, colours
from mfcl_torch.report.sources import Shown, Sources
from mfcl_torch.report.words import age_label, region_title

_Z_95 = 1.959964
_STYLES = ("-", "--", ":", "-.")
_DEVIATIONS = "log_effort_deviations"


def _total_catch(sources: Sources) -> Panels:
    shown, panels = sources.fits[0], Panels()
    names = [region.name for region in shown.spec.regions]
    home = {
        fishery.name: names[at - 1] if isinstance(at := fishery.region, int) else at
        for fishery in shown.spec.fisheries
    }
    for (stock,), rows in shown["fishing"].split("stock"):
        region, base = np.array([home[name] for name in rows["fishery"]]), np.zeros(1)
        for name, colour in zip(names, colours(len(names)), strict=True):
            year, tonnes = totals(rows["year"], rows["tonnes"] * (region == name))
            key = region_title(name) if len(names) > 1 else ""
            bars = Bars(year, base + tonnes, base=base, width=0.9, colour=colour, label=key)
            panels.add(shown.stock(stock), bars)
            base = bars.y
    return panels


def _catches(sources: Sources) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for title, fishery, rows in shown.by_fishery(shown["catches_fit"], "stocks"):
            year, observed, predicted = totals(rows["year"], rows["observed"], rows["predicted"])
            y = "Catch (t)" if fishery.unit == "tonnes" else "Catch (fish)"
            line = shown.line(*every_year(year, predicted), "predicted", width=1)
            panels.add_fit(title, Bars(year, observed, colour=PALE), line, y=y)
    return panels


def _curves(shown: Shown, rows: Frame, along: str) -> Iterator[Line]:
    """One fishery's. They differ in colour by stock or else season, unless that shows the fit."""
    stocks = [stock.name for stock in shown.spec.stocks]
    varies = {key: len(rows.distinct(key)) > 1 for key in ("season", "block")}
    for (season, block), curves in rows.split("season", "block"):
        lines = {
            stock: shown.line(own[along], own["selectivity"], style=_STYLES[(block - 1) % 4])
            for (stock,), own in curves.split("stock")
        }
        longest = max(lines.values(), key=lambda line: len(line.x))
        if all(line.within(longest) for line in lines.values()):
            lines = {"": longest}
        when = [f"{key} {n}" for key, n in (("season", season), ("block", block)) if varies[key]]
        for stock, line in lines.items():
            if not shown.label:
                shade = stocks.index(stock) + 1 if stock else season * varies["season"]
                line.colour = colours(max(8, shade + 1))[shade]
                line.label = joined(stock or (len(stocks) > 1 and "every stock"), *when)
            elif block > 1:
                line.label = ""
            yield line


def _selectivity(sources: Sources, table: str, along: str) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for title, _, rows in shown.by_fishery(shown[table]):
            x = age_label(shown.step) if along == "age" else "Length (cm)"
            panels.add(title, *_curves(shown, rows, along), x=x)
    return panels


def _catchability(sources: Sources) -> tuple[Panels, Panels]:
    levels, deviations = Panels(), Panels()
    for shown in sources.fits:
        for title, _, rows in shown.by_fishery(shown["fishing"], "stock"):
            rows = rows.ordered(dates(rows))
            rows = rows.keep(rows["fishing_level"] > 0)
            time, value = dates(rows), rows["catchability"]
            if _DEVIATIONS in rows and rows[_DEVIATIONS].any():
                points = Points(time, rows[_DEVIATIONS], colour=shown.colour, size=1.6)
                points.label = shown.label
                deviations.add(title, points, levels=[0])
                value = value / np.exp(rows[_DEVIATIONS])
            if shown.spec.catch.method == "errors" or _DEVIATIONS in rows:
                levels.add(title, shown.line(time[value > 0], value[value > 0], width=0.8))
            else:
                levels.add(
                    title, Points(time, value, colour=shown.colour, size=1.6, label=shown.label)
                )
    return levels, deviations


def fisheries(sources: Sources) -> Iterator[Item]:
    caption = "As the model takes it, in weight." + sources.first_only
    yield Plot("catch", "Total catch", caption, _total_catch(sources), x="Year", y="Catch (t)")
    caption = "Yearly sums. A year with any unknown catch has no bar."
    yield Plot("catch_fit", "Catch by fishery", caption, _catches(sources), x="Year", same_x=True)
    caption = "A curve for each stock, season and time block, on the scale that the model uses."
    for table, along in (("selectivity", "age"), ("selectivity_at_length", "length")):
        panels = _selectivity(sources, table, along)
        yield Plot(table, f"Selectivity at {along}", caption, panels, y="Selectivity (relative)")
    levels, deviations = _catchability(sources)
    caption = (
        "F at a selectivity of 1 for a unit of relative effort, less any deviation. Dots are "
        "implied by catches that are taken as exact."
    )
    y = "F per relative effort"
    yield Plot("catchability", "Catchability", caption, levels, x="Year", y=y, same_x=True)
    yield Plot(
        "effort_deviations",
        "Effort deviations",
        "A trend suggests a change in catchability that the model lacks.",
        deviations,
        x="Year",
        y="Deviation (log)",
        from_zero=False,
        same_x=True,
    )


def _catch_rates(sources: Sources) -> Panels:
    """Where catch is predicted from effort, catch rates play the part of indices."""
    panels = Panels()
    for shown in (shown for shown in sources.fits if shown.spec.catch.method == "errors"):
        table = shown["catches_fit"]
        known = table.keep((table["effort"] > 0) & np.isfinite(table["observed"]))
        for title, fishery, rows in shown.by_fishery(known, "stocks"):
            rows = rows.ordered(dates(rows))
            time, expected = dates(rows), rows["predicted"] / rows["effort"]
            own = shown["fishing"].where(fishery=fishery.name)
            if _DEVIATIONS in own:
                own = own.keep(np.isin(own["stock"], rows["stocks"][0].split("+")))
                when, deviation = means(dates(own), own[_DEVIATIONS])
                expected /= np.exp(np.interp(time, when, deviation))
            points = Points(time, rows["observed"] / rows["effort"], colour=GREY, size=1.8)
            y = "Tonnes per effort" if fishery.unit == "tonnes" else "Fish per effort"
            panels.add_fit(title, points, shown.line(time, expected, "predicted", width=0.9), y=y)
    return panels


def indices(sources: Sources) -> Iterator[Item]:
    fits, residuals = Panels(), Panels()
    for shown in sources.fits:
        for title, _, rows in shown.by_fishery(shown["indices_fit"], "stocks"):
            rows = rows.ordered(dates(rows))
            time, observed, size = dates(rows), rows["observed"], 3 if len(rows) < 100 else 1.8
            factor = np.exp(_Z_95 * rows["sd"])
            bars = (observed / factor, observed * factor)
            line = shown.line(time, rows["predicted"], "predicted", width=1.2)
            fits.add_fit(title, Points(time, observed, bars=bars, colour=GREY, size=size), line)
            standard = np.log(observed / rows["predicted"]) / rows["sd"]
            points = Points(time, standard, colour=shown.colour, size=size, label=shown.label)
            residuals.add(title, points, levels=[-2, 0, 2])
    caption = "Bars: the 95% interval that the likelihood assumes."
    yield Plot("indices", "Indices of abundance", caption, fits, x="Year", y="Index (as given)")
    caption = "Log of observed over predicted, in assumed sd."
    yield Plot(
        "index_residuals",
        "Index residuals",
        caption,
        residuals,
        from_zero=False,
        x="Year",
        y="Residual (sd)",
    )
    caption = "The line is predicted catch over effort, with any effort deviation divided out."
    yield Plot("catch_rates", "Catch per unit of effort", caption, _catch_rates(sources), x="Year")
