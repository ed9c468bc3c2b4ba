"""Fits to samples of lengths, weights and ages, and to recaptures of tags."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.report.content import Item, Panels, Plot, Scale
from mfcl_torch.report.frame import Frame, every_year, totals
from mfcl_torch.report.marks import GREY, PALE, Bars, Bubbles, Points, Tiles
from mfcl_torch.report.sources import Shown, Sources
from mfcl_torch.report.words import age_label, in_steps

_RESIDUALS = Scale("Pearson residual; red is more fish than predicted", "RdBu_r", -3, 3, True)
_FEWEST_TAGS = 0.5  # observed or predicted, for a fishery to have a panel


def _bin_widths(shown: Shown, size: str, rows: Frame) -> np.ndarray:
    """[row] among the samples of one fishery."""
    own = next(f for f in shown.spec.fisheries if f.name == rows["fishery"][0])
    bins = getattr(own, f"{size}_bins") or getattr(shown.spec, f"{size}_bins")
    return bins.widths()[bins.place_of(rows[size])]


def _pearson(rows: Frame, edge: np.ndarray, width: np.ndarray) -> Tiles:
    """Of the effective counts in each year and bin. A wide bin takes several tiles."""
    size, predicted, step = rows["effective_size"], rows["predicted"], width.min()
    cells, first, which = np.unique(rows["year"] + 1j * edge, True, True)
    _, excess, variance = totals(
        which, size * (rows["observed"] - predicted), size * predicted * (1 - predicted)
    )
    value = excess / np.sqrt(variance.clip(min=1e-12))
    tiles = np.rint(width[first] / step)
    cell, tile = np.nonzero(np.arange(tiles.max()) < tiles[:, None])
    middle = cells.imag[cell] + (tile + 0.5) * step
    return Tiles(cells.real[cell], middle, value=value[cell], step=(1, step))


def _yearly_means(rows: Frame, middle: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each year, its observed and predicted mean size, and the se that the model expects."""
    seen, expected = (rows["effective_size"] * rows[key] for key in ("observed", "predicted"))
    year, count, observed, total, first, second = totals(
        rows["year"], seen, seen * middle, expected, expected * middle, expected * middle**2
    )
    variance = (second / total - (first / total) ** 2).clip(min=0)
    return year, observed / count, first / total, np.sqrt(variance / count)


def _sizes(sources: Sources, size: str, unit: str) -> Iterator[Item]:
    summed, yearly, residuals = Panels(), Panels(), Panels()
    for shown in sources.fits:
        table = shown[f"{size}s_fit"]
        for title, _, rows in shown.by_fishery(table.keep(table["effective_size"] > 0), "stocks"):
            width, weight = _bin_widths(shown, size, rows), rows["effective_size"]
            middle = rows[size] + width / 2
            x, seen, expected = totals(
                middle, weight * rows["observed"], weight * rows["predicted"]
            )
            widths = width[np.unique(middle, return_index=True)[1]]
            bars = Bars(x, seen / seen.sum(), width=widths[:, None], colour=PALE)
            summed.add_fit(title, bars, shown.line(x, expected / seen.sum(), "predicted"))
            year, observed, predicted, se = _yearly_means(rows, middle)
            span = (observed - 2 * se, observed + 2 * se)
            points = Points(year, observed, bars=span, colour=GREY, size=2.2)
            yearly.add_fit(title, points, shown.line(year, predicted, "predicted", width=1.2))
            if shown is sources.fits[0]:
                residuals.add(title, _pearson(rows, rows[size], width))
    axis = f"{size.title()} ({unit})"
    caption = "All samples, weighted by effective size. Any pooled tail is in its innermost bin."
    title = f"{size.title()} compositions"
    yield Plot(f"{size}s", title, caption, summed, x=axis, y="Share of fish", same_x=True)
    caption = "Bars: two standard errors, from the effective sample size."
    yield Plot(
        f"mean_{size}",
        f"Mean {size}",
        caption,
        yearly,
        from_zero=False,
        x="Year",
        y=f"Mean {size} ({unit})",
    )
    caption = "Each year's samples together, at their effective size." + sources.first_only
    title = f"{size.title()} residuals"
    yield Plot(f"{size}_residuals", title, caption, residuals, x="Year", y=axis, scale=_RESIDUALS)


def sizes(sources: Sources) -> Iterator[Item]:
    yield from _sizes(sources, "length", "cm")
    yield from _sizes(sources, "weight", "kg")


def ages(sources: Sources) -> Iterator[Item]:
    fits, residuals = Panels(), Panels()
    for shown in sources.fits:
        table = shown["ages_fit"]
        for title, _, rows in shown.by_fishery(table.keep(table["count"] > 0), "stocks"):
            bins = shown.spec.length_bins
            assert bins is not None
            count, middle = rows["count"], bins.middles()[bins.place_of(rows["length"])]
            cells, fish = totals(middle + 1j * rows["age"], count)
            bubbles = Bubbles(cells.real, cells.imag, share=fish / fish.max(), colour=GREY)
            moments = (1, rows["age"], rows["expected_age"], rows["sd_age"] ** 2)
            x, fish, observed, expected, variance = totals(middle, *(count * m for m in moments))
            line = shown.line(x, expected / fish, "predicted")
            fits.add_fit(title, bubbles, line, y=age_label(shown.step))
            excess, reach = (observed - expected) / fish, 2 * np.sqrt(variance) / fish
            span = (excess - reach, excess + reach)
            points = Points(x, excess, bars=span, colour=shown.colour, label=shown.label)
            residuals.add(title, points, levels=[0], y=in_steps("Residual", shown.step))
    caption = "A bubble's area goes with its weighted count of fish. The line is mean age."
    yield Plot("ages", "Age at length", caption, fits, x="Length (cm)")
    caption = "Observed less predicted mean age in each length bin, with two standard errors."
    yield Plot(
        "age_residuals", "Age residuals", caption, residuals, x="Length (cm)", from_zero=False
    )


def _add_recaptures(panels: Panels, title: str, shown: Shown, rows: Frame) -> None:
    year, observed, predicted = totals(rows["year"], rows["observed"], rows["predicted"])
    if max(observed.sum(), predicted.sum()) >= _FEWEST_TAGS:
        line = shown.line(*every_year(year, predicted), "predicted")
        panels.add_fit(title, Bars(year, observed, colour=PALE), line)


def tags(sources: Sources) -> Iterator[Item]:
    attrition, yearly = Panels(), Panels()
    for shown in sources.fits:
        every, x = shown["tag_attrition_fit"], in_steps("Time at liberty", shown.step)
        for title, rows in (("all recaptures", every), ("after mixing", every.where(mixing=False))):
            steps, seen, expected = totals(
                rows["steps_at_liberty"], rows["observed"], rows["predicted"]
            )
            points = Points(steps[seen > 0], seen[seen > 0], colour=GREY, size=4)
            line = shown.line(steps, np.where(expected > 0.01, expected, np.nan), "predicted")
            attrition.add_fit(title, points, line, x=x)
        mixed = shown["tag_recaptures_fit"].where(mixing=False)
        _add_recaptures(yearly, "all fisheries", shown, mixed)
        for title, _, rows in shown.by_fishery(mixed):
            _add_recaptures(yearly, title, shown, rows)
    caption = (
        "Before tags are pooled. Recaptures during mixing are not fitted; a count of 0 has no dot."
    )
    yield Plot(
        "tag_attrition", "Tag attrition", caption, attrition, y="Recaptures (tags)", log_y=True
    )
    caption = (
        "After mixing. Where fisheries' recaptures are fitted as a group, compare the group's sum."
    )
    yield Plot(
        "tag_recaptures",
        "Recaptures by fishery",
        caption,
        yearly,
        same_x=True,
        x="Year",
        y="Recaptures (tags)",
    )
