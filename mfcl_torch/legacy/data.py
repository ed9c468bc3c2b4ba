"""A run's .frq and companion files as the model's frame and data tables."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import InputError, read_age_length, read_labels
from mfcl_converters.paths import in_any_case
from mfcl_torch.data.tables import SOURCE
from mfcl_torch.data.timeline import Timeline, weeks_since_year_zero
from mfcl_torch.legacy.run import Run
from mfcl_torch.spec.structure import Bins, Stock, Time


def stocks_of(run: Run) -> list[Stock]:
    flags, ages = run.flags, run.values["age_classes"]
    if (ages != ages[0]).any() or not run.frq.stock_regions.all():
        cause = "stocks that differ in ages or regions cannot be read from legacy files"
        raise InputError(run.frq.path, None, f"{cause}; describe them in a model.toml")
    female = flags.by_stock("species", 2).ravel() != 0
    if not female.any():
        species = [Stock(species=f"species {n + 1}") for n in range(run.stocks)]
        return species if run.stocks > 1 else [Stock()]
    if female.tolist() not in ([True, False], [False, True]):
        flags.refuse("species", 2, "it needs two stocks, of which one is female", female.argmax())
    return [Stock(sex="female" if is_female else "male") for is_female in female]


def fishery_names(run: Run) -> list[str]:
    """From labels.tmp, if there is one; or else their numbers."""
    numbers = [str(number + 1) for number in range(run.frq.fisheries)]
    path = in_any_case(run.frq.path.with_name("labels.tmp"))
    if not path.is_file():
        return numbers
    names = list(read_labels(path).names)
    if len(names) not in (len(numbers), run.frq.model_fisheries):
        run.note(
            f"{len(names)} labels for {len(numbers)} fisheries; they are not used", (path, None)
        )
        return numbers
    names = names[: len(numbers)]
    clashing = [names.count(name) > 1 or name.isdecimal() or not name for name in names]
    return [
        f"{n}.{name}" if clash else name
        for n, name, clash in zip(numbers, names, clashing, strict=True)
    ]


def _bins(run: Run, size: str) -> Bins | None:
    count, first, width, grouping = (
        getattr(run.frq, name)
        for name in (f"{size}_bins", f"first_{size}", f"{size}_width", f"{size}_grouping")
    )
    grouping = max(grouping, 1)
    if count <= 1:
        return None
    return Bins(first=first, width=width * grouping, count=math.ceil(count / grouping))


def _time(run: Run) -> dict[str, Any]:
    frq = run.frq
    return {
        "steps_per_year": frq.recruitments_per_year,
        "first_month": frq.recruitment_month or 1,
        "movement_weeks": frq.movement_weeks.tolist() or [4 * (frq.recruitment_month or 1) - 3],
        "as_multifan": True,
    }


def frame(run: Run) -> dict[str, Any]:
    """The parts of the Spec that the .frq settles."""
    frq, flags = run.frq, run.flags
    if frq.age_data or frq.age_bins:
        raise InputError(frq.path, None, "catch-at-age data in the .frq are not supported")
    if frq.data_flags[1:].any():
        raise InputError(frq.path, None, "data flags 2-5 (projection years) are not supported")
    if not frq.recruitment_seasons.all():
        raise InputError(frq.path, None, "season-region flags of 0 (no recruits) are not supported")
    if frq.recruitments_per_year not in (1, 2, 3, 4, 6, 12):
        raise InputError(frq.path, None, "the recruitments in a year must divide its 12 months")
    flags.choose("age", 57, dict.fromkeys([0, frq.recruitments_per_year]))
    return {
        "ages": run.ages,
        "time": _time(run),
        "stocks": stocks_of(run),
        "regions": [
            {"name": str(n + 1), "area": area} for n, area in enumerate(frq.region_sizes.tolist())
        ],
        "fisheries": [
            {"name": name, "region": str(region), "unit": "tonnes" if weighed else "numbers"}
            for name, region, weighed in zip(
                fishery_names(run), frq.fishery_regions, frq.data_flags[0], strict=True
            )
        ],
        "length_bins": _bins(run, "length"),
        "weight_bins": _bins(run, "weight"),
    }


def timeline_of(run: Run) -> Timeline:
    dates = weeks_since_year_zero(*(run.frq.column(name) for name in ("year", "month", "week")))
    return Timeline(Time(**_time(run)), dates, 0 * dates, 1)


def first_free_step(run: Run) -> int:
    """From 0. Deviations are held before the year in parest flag 243, if it has any records."""
    own = run.frq.column("year") == run.flags.parest(243)
    if not own.any():
        if run.flags.parest(243):
            run.flags.refuse("parest", 243, f"{run.frq.path.name} has no record in that year")
        return 0
    dates = weeks_since_year_zero(*(run.frq.column(key)[own] for key in ("year", "month", "week")))
    return int(timeline_of(run).step_of(dates.min()))


class _FrqRecords:
    def __init__(self, run: Run) -> None:
        self.frq = run.frq
        self.fisheries = pa.array(fishery_names(run))
        self.stocks = np.array([stock.name for stock in stocks_of(run)])
        self.fishery, self.stock = run.frq.column("fishery") - 1, run.frq.column("stock") - 1

    def leads(self, data: Any) -> np.ndarray:
        """[record] a pooled value stands in full on each member's row, and counts once."""
        return self.frq.pooled(data).argmax(axis=1) == self.stock

    def table(
        self, record: np.ndarray, pooled: np.ndarray | None, **columns: np.ndarray
    ) -> pa.Table:
        keys = {name: self.frq.column(name)[record] for name in ("year", "month", "week", "line")}
        keys["fishery"] = self.fisheries.take(self.fishery[record])
        if pooled is not None and len(self.stocks) > 1:
            pools, which = np.unique(pooled, axis=0, return_inverse=True)
            keys["stocks"] = pa.array(["+".join(self.stocks[pool]) for pool in pools]).take(
                which.ravel()
            )
        return pa.table(keys | columns, metadata={SOURCE: str(self.frq.path)})

    def sizes(self, size: Any) -> pa.Table:
        record, counts = self.frq.samples(size)
        counted = counts > 0  # reweighted samples hold rounding errors just below zero
        sample, place = np.nonzero(counted & self.leads(size)[record, None])
        edge = getattr(self.frq, f"first_{size}") + place * getattr(self.frq, f"{size}_width")
        pooled = self.frq.pooled(size)[record[sample]]
        return self.table(record[sample], pooled, **{size: edge, "count": counts[sample, place]})


def _ages(run: Run, records: _FrqRecords) -> pa.Table:
    path, frq, bins = run.companion(".age_length"), run.frq, _bins(run, "length")
    if not path.is_file():
        run.flags.refuse("parest", 240, f"it needs the file {path.name}")
    aged = read_age_length(path, frq)
    if aged.ages != run.ages or bins is None:
        raise InputError(path, None, f"it has {aged.ages} ages, but the model has {run.ages}")
    keys = zip(*(frq.column(name).tolist() for name in ("year", "month", "fishery")), strict=True)
    record_of = {key: record for record, key in reversed(list(enumerate(keys)))}
    record = []
    for *key, line in zip(
        *(aged.column(n).tolist() for n in ("year", "month", "fishery", "line")), strict=True
    ):
        if tuple(key) not in record_of:
            cause = f"{frq.path.name} has no record of fishery {key[2]} in {key[0]}-{key[1]}"
            raise InputError(path, line, cause)
        record.append(record_of[tuple(key)])
    sample, place, age = np.nonzero(aged.counts)
    weight = aged.column("effective_size")
    return records.table(
        np.array(record)[sample],
        aged.column("stock").clip(min=1)[sample, None] - 1 == np.arange(run.stocks),
        length=bins.edges()[place],
        age=age + 1,
        count=aged.counts[sample, place, age],
        sample_weight=weight[sample] if weight.any() else np.ones(len(sample)),
    )


def tables(run: Run) -> dict[str, pa.Table]:
    frq, flags, records = run.frq, run.flags, _FrqRecords(run)
    catch, effort, weight = (frq.column(name) for name in ("catch", "effort", "effort_weight"))
    weighted = flags.fish(66)[records.fishery] != 0
    lacking = weighted & ~np.isnan(effort) & np.isnan(weight) & (frq.version > 5)
    for line in frq.column("line")[lacking]:
        raise InputError(frq.path, line, "fish flag 66 needs this record's penalty weight")
    indexed = flags.fish(92)[records.fishery] != 0
    own = np.flatnonzero(~indexed & records.leads("catch"))
    found = {
        "catches": records.table(
            own,
            frq.pooled("catch")[own],
            catch=catch[own],
            effort=effort[own],
            effort_weight=weight[own],
        )
    }
    own = np.flatnonzero(indexed & (records.stock == 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        found["indices"] = records.table(
            own, None, index=catch[own] / effort[own], relative_variance=weight[own]
        )
    found["lengths"] = records.sizes("length")
    if not flags.parest(181):
        found["weights"] = records.sizes("weight")
    if flags.parest(240):
        found["ages"] = _ages(run, records)
    return {name: table for name, table in found.items() if len(table)}
