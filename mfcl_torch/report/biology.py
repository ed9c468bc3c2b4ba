"""Growth, maturity, natural mortality and movement."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.report.content import Item, Panels, Plot, Scale, joined
from mfcl_torch.report.frame import Frame, means
from mfcl_torch.report.marks import Line, Tiles, colours
from mfcl_torch.report.sources import Shown, Sources
from mfcl_torch.report.words import age_label, label, region_title

_AT_AGE = {
    "mean_length": "growth",
    "mean_weight": "weight",
    "maturity": "maturity",
    "natural_mortality": "natural mortality",
}
_MOST_MATRICES = 12  # more are a series through time, of which the mean is shown
_MOST_NUMBERED = 6  # regions


def _at_age(sources: Sources) -> Panels:
    panels = Panels()
    for shown in sources.fits:
        for (stock,), own in shown["at_age"].split("stock"):
            for quantity, title in _AT_AGE.items():
                rows = own.where(quantity=quantity)
                marks = [shown.estimate(rows["age"], rows)]
                if quantity == "mean_length" and shown.banded:
                    spread = 2 * own.where(quantity="sd_length")["estimate"]
                    marks += [
                        Line(rows["age"], edge, colour=shown.colour, style=":", width=1)
                        for edge in (rows["estimate"] - spread, rows["estimate"] + spread)
                    ]
                panels.add(
                    joined(shown.stock(stock), title),
                    *marks,
                    x=age_label(shown.step),
                    y=label(quantity, shown.step),
                )
    return panels


def _moves(shown: Shown) -> Iterator[tuple[str, list[str], Frame]]:
    """Each stock's name in titles, the regions where it occurs, and its moves among those."""
    for (stock,), rows in shown["movement"].split("stock"):
        alive = shown["population"].where(stock=stock)
        present = set(alive.keep(alive["numbers"] > 1e-30).distinct("region"))
        regions = [region.name for region in shown.spec.regions if region.name in present]
        if len(regions) > 1:
            among = np.isin(rows["from"], regions) & np.isin(rows["to"], regions)
            yield shown.stock(stock), regions, rows.keep(among)


def _matrices(shown: Shown) -> Panels:
    panels = Panels()
    for stock, regions, rows in _moves(shown):
        count = len(rows.distinct("matrix"))
        by = ["matrix"] if 1 < count <= _MOST_MATRICES else []
        for matrix, own in rows.split(*by):
            start, end = (np.array([regions.index(n) for n in own[key]]) for key in ("from", "to"))
            _, x, y, share = means(start * len(regions) + end, end, start, own["share"])
            cells = Tiles(x, y, value=share, numbered=len(regions) <= _MOST_NUMBERED)
            when = f"move {matrix[0]} of the year" if matrix else count > 1 and "mean of all moves"
            panels.add(joined(stock, when), cells, names=(regions, regions))
    return panels


def _by_age(shown: Shown) -> Panels:
    """Only for stocks whose movement depends on age."""
    panels, names = Panels(), [region.name for region in shown.spec.regions]
    colour = dict(zip(names, colours(len(names)), strict=True))
    for stock, _, rows in _moves(shown):
        links = {
            link: means(own["age"], own["share"])
            for link, own in rows.keep(rows["from"] != rows["to"]).split("from", "to")
        }
        if any(np.ptp(share) > 1e-9 for _, share in links.values()):
            for (start, end), (age, share) in sorted(
                links.items(), key=lambda x: names.index(x[0][0])
            ):
                line = Line(age, share, colour=colour[end], label=f"to {region_title(end)}")
                panels.add(joined(stock, f"from {region_title(start)}"), line)
    return panels


def biology(sources: Sources) -> Iterator[Item]:
    caption = "Dotted: two sd of length either side. Shaded: 95% interval, where there is one."
    yield Plot("biology", "Growth, maturity and natural mortality", caption, _at_age(sources))
    first = sources.fits[0]
    yield Plot(
        "movement",
        "Movement",
        "Each row sums to 1; the mean of all ages." + sources.first_only,
        _matrices(first),
        x="To region",
        y="From region",
        scale=Scale("Share of fish in one move", "Blues", 0, 1),
    )
    caption = "The mean of all moves." + sources.first_only
    yield Plot(
        "movement_by_age",
        "Movement by age",
        caption,
        _by_age(first),
        x=age_label(first.step),
        y="Share leaving in one move",
    )
