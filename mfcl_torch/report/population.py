"""Biomass, recruitment and fishing mortality through time; yield, and the stock-recruit curve."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.report.content import Item, Panels, Plot, Scale, joined
from mfcl_torch.report.frame import Frame, means
from mfcl_torch.report.marks import Line, Points, Tiles
from mfcl_torch.report.sources import Shown, Sources
from mfcl_torch.report.status import LIMIT
from mfcl_torch.report.words import age_label, label, region_title

_SERIES = {
    "sb_sbf0": ("Depletion", f"Against each step's SB without fishing. Dashed: {LIMIT:.0%}."),
    "spawning_biomass": ("Spawning biomass", "Dotted: had there been no fishing."),
    "biomass": ("Total biomass", "Dotted: had there been no fishing."),
    "recruitment": ("Recruitment", "Fish in the first age class."),
    "f": ("Fishing mortality", "Catch over total biomass."),
}
_RAGGED = ("recruitment", "f")  # from step to step, so that yearly means are drawn over them


def _title(shown: Shown, stock: str, region: str | None) -> str:
    return joined(shown.stock(stock), len(shown.spec.regions) > 1 and region_title(region))


def _series(sources: Sources, quantity: str) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        series = shown["series"]
        for (stock, region), rows in series.where(quantity=quantity).split("stock", "region"):
            if not (rows["estimate"] > 1e-30).any() or (region and stock in shown.sexes):
                continue
            own = series.where(stock=stock, region=region)
            rows = own.where(quantity=f"{quantity}_joint") or rows
            time = shown.time(rows)
            marks = [shown.estimate(time, rows)]
            if quantity in _RAGGED and shown.step != "year":
                marks[0].width, marks[0].faint = 0.7, True
                _, middle, mean = means(rows["year"], time, rows["estimate"])
                marks.append(shown.line(middle, mean))
            if len(without := own.where(quantity=f"unfished_{quantity}")):
                marks.append(Line(time, without["estimate"], colour=shown.colour, style=":"))
            levels = [LIMIT] if quantity == "sb_sbf0" else []
            title, y = _title(shown, stock, region), label(quantity, shown.step)
            panels.add(title, *marks, y=y, levels=levels)
    return panels


def _exploitation(sources: Sources) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for (stock, name), rows in shown["series"].where(region=None).split("stock", "quantity"):
            if name.startswith("exploitation_"):
                first, last = map(int, name.split("_")[1:])
                ages = f"{first} and over" if last == shown.spec.ages else f"{first}-{last}"
                title = joined(shown.stock(stock), f"age classes {ages}")
                line = shown.estimate(shown.time(rows), rows, width=1.1)
                panels.add(title, line, y=f"Share caught (per {shown.step})")
    return panels


def _mortality_at_age(sources: Sources) -> Plot:
    shown, panels, values = sources.fits[0], Panels(), [np.zeros(1)]
    for (stock, region), rows in shown["population"].split("stock", "region"):
        if (rows["numbers"] > 1e-30).any() and rows["fishing_mortality"].any():
            key = rows["year"] * (shown.spec.ages + 1) + rows["age"]
            _, year, age, value = means(key, rows["year"], rows["age"], rows["fishing_mortality"])
            panels.add(_title(shown, stock, region), Tiles(year, age, value=value))
            values.append(value)
    return Plot(
        "f_at_age",
        "Fishing mortality by age and region",
        "Instantaneous rates, as the mean of each year's steps." + sources.first_only,
        panels,
        x="Model year",
        y=age_label(shown.step),
        scale=Scale(label("f", shown.step), "YlOrRd", 0, np.concatenate(values).max(), power=0.5),
    )


def trends(sources: Sources) -> Iterator[Item]:
    bands = any(shown.banded and shown.fit.summary["hessian"] for shown in sources.fits)
    shaded = " Shaded: 95% interval." if bands else ""
    for quantity, (title, caption) in _SERIES.items():
        if quantity in _RAGGED and any(shown.step != "year" for shown in sources.fits):
            caption += " The heavy line is each year's mean."
        yield Plot(quantity, title, caption + shaded, _series(sources, quantity), x="Model year")
    caption = "Fish caught over fish alive, in groups of age classes." + shaded
    yield Plot("exploitation", "Exploitation rate", caption, _exploitation(sources), x="Model year")
    yield _mortality_at_age(sources)


def _up_to_peak(shown: Shown, rows: Frame) -> Frame:
    """Far enough to show the recent level and the fall beyond the peak."""
    peaks = shown["quantities"].where(quantity="f_multiplier")["estimate"]
    return rows.keep(rows["multiplier"] <= max(3, 2.5 * peaks.max(initial=0)))


def _yield(sources: Sources) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for (stock,), whole in shown["yield_curve"].split("stock"):
            rows, title = _up_to_peak(shown, whole), shown.stock(stock)
            column, factor, y = ("yield", 1, f"Yield (t per {shown.step})")
            if column not in rows:
                column, factor, y = ("yield_per_recruit", 1000, "Yield per recruit (kg)")
            now = rows.where(multiplier=1.0)
            peak = shown["quantities"].where(stock=stock)
            at, msy = (peak.where(quantity=name)["estimate"] for name in ("f_multiplier", "msy"))
            style: dict = {"colour": shown.colour, "size": 7, "on_top": True}
            panels.add(
                title,
                shown.line(rows["multiplier"], factor * rows[column]),
                Points(now["multiplier"], factor * now[column], hollow=True, **style),
                Points(at, msy, **style),
                y=y,
            )
    return panels


def _stock_recruit(sources: Sources) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for (stock,), rows in shown["stock_recruit"].split("stock"):
            curve = shown["stock_recruit_curve"].where(stock=stock)
            points = [
                Points(own["spawning_biomass"], own["recruitment"], colour=shown.colour, hollow=out)
                for out in (False, True)
                for own in [rows.where(fitted=not out)]
            ]
            form = shown.spec.stock_recruit
            y = label("recruitment", "year" if form is not None and form.yearly else shown.step)
            line = shown.line(curve["spawning_biomass"], curve["predicted"])
            panels.add(shown.stock(stock), line, *points, y=y)
    return panels


def productivity(sources: Sources) -> Iterator[Item]:
    caption = "At equilibrium. Open dot: recent F. Filled dot: MSY."
    if any(shown.sexes for shown in sources.fits):
        caption += " Two sexes take their MSY where their summed yield peaks."
    yield Plot("yield", "Yield", caption, _yield(sources), x="Multiple of recent F")
    caption = "The line is median recruitment. It was not fitted to open dots."
    panels = _stock_recruit(sources)
    yield Plot(
        "stock_recruit", "Stock and recruitment", caption, panels, x=label("spawning_biomass")
    )
