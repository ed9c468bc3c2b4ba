"""Projected scenarios, and their risks."""

from collections.abc import Iterator

from mfcl_torch.projection import Projection
from mfcl_torch.report.content import Item, Notice, Panels, Plot, Table, joined
from mfcl_torch.report.frame import Frame
from mfcl_torch.report.marks import Line, colours
from mfcl_torch.report.sources import Sources
from mfcl_torch.report.words import label

_SHOWN = ("sb_sbf0", "spawning_biomass", "f_fmsy", "catch")


def projections(sources: Sources) -> Iterator[Item]:
    given = sources.of_type(Projection)
    scenarios = [(name, key) for name, own in given.items() for key in own.summary["scenarios"]]
    paths, risks, last, chances = Panels(), Panels(), [], []
    for (name, scenario), colour in zip(scenarios, colours(len(scenarios)), strict=True):
        projection, key = given[name], joined(len(given) > 1 and name, scenario)
        described = projection.summary["scenarios"][scenario]
        noisy = projection.summary["simulations"]
        status = Frame(projection.tables.get("status")).where(scenario=scenario)
        risk = Frame(projection.tables.get("risk")).where(scenario=scenario)
        several = len(status.distinct("stock")) > 1
        for (stock,), own in status.split("stock"):
            for quantity in _SHOWN:
                rows = own.where(quantity=quantity)
                middle = rows["median" if noisy else "estimate"]
                band = (rows["lower"], rows["upper"])
                line = Line(rows["year"], middle, band=band, colour=colour, label=key)
                paths.add(stock * several, line, y=label(quantity, "year"))
        for (stock, quantity, side, limit), rows in risk.split(
            "stock", "quantity", "side", "limit"
        ):
            if noisy:
                title = joined(stock * several, f"{label(quantity)} {side} {limit:g}")
                line = Line(rows["year"], rows["probability"], colour=colour, label=key)
                risks.add(title, line, levels=[0, 1])
        labels = {"Scenario": key, "Year": str(described["last_year"])}
        last += [labels | row for row in described["status"] if row["quantity"] in _SHOWN]
        chances += [labels | row for row in described["risk"] if noisy]
        if capped := ", ".join(row["fishery"] for row in described["capped"]):
            yield Notice(f"In {key}, the stock cannot always bear the catch of {capped}.")
    caption = "Yearly. With simulations, the line is their median, and 95% of them are shaded."
    yield Plot("projections", "Projected status", caption, paths, x="Model year")
    caption = "The share of simulations beyond each limit."
    yield Plot("risk", "Risk", caption, risks, x="Model year", y="Probability", from_zero=False)
    caption = "The estimate is the run with no noise; the rest describe the simulations."
    yield Table("projected_status", "Status in the last year", caption, last, folded=len(last) > 24)
    caption = "Probability so far counts a simulation that passed the limit in any year."
    yield Table(
        "projected_risk", "Risk in the last year", caption, chances, folded=len(chances) > 24
    )
