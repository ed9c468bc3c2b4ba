"""A model's data and dimensions, as its forms see them."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mfcl_torch.data.covariates import by_step
from mfcl_torch.data.incidents import Incidents, find, find_rows, incident_keys, pack_records
from mfcl_torch.data.samples import pack_ages, pack_sizes
from mfcl_torch.data.tables import Rows, Tables, check_tables
from mfcl_torch.data.timeline import Timeline
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.structure import Reference, Stock

if TYPE_CHECKING:
    from mfcl_torch.model.spec import Spec

_MOST_STEPS = 20_000  # far beyond any assessment; a mistyped year must not take all memory
_LONGEST_GAP = 2000  # years with no record; a shorter one is only doubted


class Data:
    """The tables of one model, as NumPy arrays indexed from 0."""

    def __init__(self, spec: "Spec", tables: Tables) -> None:
        self.spec = spec
        self.oddities = oddities = spec.oddities
        undated_month = 1 if oddities.undated_rows_in_january else spec.time.first_month
        self._rows = rows = check_tables(tables, undated_month)
        self.fisheries = [fishery.name for fishery in spec.fisheries]
        self.regions = [region.name for region in spec.regions]
        self.stocks = [stock.name for stock in spec.stocks]
        self.stock_ages = np.array([stock.ages or spec.ages for stock in spec.stocks])
        self.ages = int(self.stock_ages.max())
        self.fishery_region = np.array(
            [find("region", fishery.region, self.regions) for fishery in spec.fisheries]
        )
        self.occurs = np.array([self._occurrence(stock.regions) for stock in spec.stocks])
        self.spawner = np.array([self._spawner(stock) for stock in spec.stocks])  # [stock]
        self.spawns = self.spawner == np.arange(len(self.stocks))
        self.in_tonnes = np.array([fishery.unit == "tonnes" for fishery in spec.fisheries])

        self.blank_catches = rows["catches"].only(np.zeros(len(rows["catches"]), dtype=bool))
        """The rows with neither catch nor effort that were passed over."""
        if not oddities.blank_rows_kept:
            self._pass_over_blank_rows()
        if not len(rows["catches"]):
            raise ModelError("the model needs a catches table with at least one row")
        keys = [incident_keys(rows[name], self.fisheries) for name in ("catches", "indices")]
        found = Incidents(np.concatenate(keys), self.fisheries, self.fishery_region)
        self.incidents = found
        for fishery in np.setdiff1d(np.arange(len(self.fisheries)), found.fishery):
            raise ModelError(f"fishery {self.fisheries[fishery]} has no catch or index record")
        self._refuse_stray_year(np.unique(found.year))
        if np.ptp(found.year) * spec.time.steps_per_year > _MOST_STEPS:
            raise ModelError(f"the records run from {found.year.min()} to {found.year.max()}")
        self.timeline = self.calendar(found.absolute, found.region)
        found.period = self.timeline.period_of(found.absolute)
        found.step = self.timeline.step[found.period]
        self.steps = self.timeline.steps
        if self.steps < 3 * spec.time.steps_per_year:
            raise ModelError("the records must span at least three years")

        stocks = spec.stocks
        self.catches = pack_records(
            rows["catches"], found, stocks, ("catch", "effort", "effort_weight", "sd")
        )
        self.indices = pack_records(
            rows["indices"], found, stocks, ("index", "relative_variance", "sd")
        )
        self.lengths = pack_sizes(rows["lengths"], "length", spec, found)
        self.weights = pack_sizes(rows["weights"], "weight", spec, found)
        self.aged = pack_ages(rows["ages"], spec, self.stock_ages, found)
        unknowable = np.isnan(rows["catches"]["catch"]) & np.isnan(rows["catches"]["effort"])
        rows["catches"].require(~unknowable, "both catch and effort are missing")

    def _refuse_stray_year(self, years: np.ndarray) -> None:
        """One that is far from the middle of the others, by its row."""
        middle = years[len(years) // 2]
        for gap in np.flatnonzero(np.diff(years) > _LONGEST_GAP):
            near, far = years[[gap, gap + 1] if years[gap] >= middle else [gap + 1, gap]]
            cause = f"the year {far} is {abs(far - near)} years from the nearest other, {near}"
            for name in ("catches", "indices"):
                self._rows[name].require(self._rows[name]["year"] != far, cause)

    def _pass_over_blank_rows(self) -> None:
        """But for index rows that date a sample, or that are all that a fishery has."""
        rows = self._rows
        blank = np.isnan(rows["catches"]["catch"]) & np.isnan(rows["catches"]["effort"])
        self.blank_catches = rows["catches"].only(blank)
        rows["catches"] = rows["catches"].only(~blank)
        sampled = [incident_keys(rows[n], self.fisheries) for n in ("lengths", "weights", "ages")]
        kept = np.isin(incident_keys(rows["indices"], self.fisheries), np.concatenate(sampled))
        kept |= ~np.isnan(rows["indices"]["index"])
        catching, indexing = (
            find_rows(rows[name], "fishery", self.fisheries) for name in ("catches", "indices")
        )
        kept |= ~np.isin(indexing, np.append(catching, indexing[kept]))
        rows["indices"] = rows["indices"].only(kept)

    def calendar(self, absolute: np.ndarray, region: np.ndarray) -> Timeline:
        """The model's, had it records at these dates and in these regions."""
        by_records = self.oddities.mortality_split_by_records
        releases = np.unique(self._rows["tag_releases"].dates()).tolist()
        return Timeline(self.spec.time, absolute, region, len(self.regions), by_records, releases)

    def _occurrence(self, regions: list[Reference] | None) -> np.ndarray:
        places = [find("region", region, self.regions) for region in regions or self.regions]
        return np.isin(np.arange(len(self.regions)), places)

    def _spawner(self, stock: Stock) -> int:
        """The stock whose spawning biomass drives this one's recruitment."""
        kin = [s for s in self.spec.stocks if (s.species, s.stock) == (stock.species, stock.stock)]
        if sorted(member.sex for member in kin) not in (["both"], ["female", "male"]):
            raise ModelError(f"{stock.name} needs one entry for both sexes, or one for each")
        return self.stocks.index(next(member.name for member in kin if member.sex != "male"))

    @cached_property
    def fished(self) -> np.ndarray:
        """[incident, stock] whether a catch record covers it."""
        return self.by_incident(np.ones(len(self.catches)), 0.0) > 0

    @cached_property
    def closed(self) -> np.ndarray:
        """[record] the catches of 0, which remove no fish whatever their effort. With
        `small_offsets`, those that are fitted with errors are fished like any other."""
        fitted = self.spec.catch.method == "errors" and self.oddities.small_offsets
        return (self.catches["catch"] == 0) & (not fitted)

    @cached_property
    def removes(self) -> np.ndarray:
        """[incident, stock] whether fish are taken."""
        return self.by_incident(1.0 * ~self.closed, 0.0) > 0

    def caught_stocks(self, first_period: int = 0) -> np.ndarray:
        """[fishery, stock] whether any of its catch records, from that period on, covers it."""
        later = self.incidents.period >= first_period
        caught = np.zeros((len(self.fisheries), len(self.stocks)), dtype=bool)
        np.logical_or.at(caught, self.incidents.fishery[later], self.fished[later])
        return caught

    def indexed_fisheries(self) -> np.ndarray:
        """Those with any value of an index."""
        known = self.indices.incident[~np.isnan(self.indices["index"])]
        return np.unique(self.incidents.fishery[known])

    @cached_property
    def slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Incidents at which fish are the same size share a slot. [slot] a period of each, and
        [incident] its slot."""
        period = self.incidents.period
        moment = period if self.spec.growth.varies_by_cohort else self.timeline.elapsed[period]
        _, first, slot = np.unique(moment, return_index=True, return_inverse=True)
        return period[first], slot

    @property
    def unit_row(self) -> np.ndarray:
        """[incident] its slot if its fishery weighs its catch, or else the number of slots."""
        periods, slot = self.slots
        return np.where(self.in_tonnes[self.incidents.fishery], slot, len(periods))

    def pool_names(self, pooled: np.ndarray) -> np.ndarray:
        """[row] the names of the stocks in each row of `pooled` [row, stock], joined by `+`."""
        pools, which = np.unique(pooled, axis=0, return_inverse=True)
        return np.array(["+".join(np.array(self.stocks)[pool]) for pool in pools])[which.ravel()]

    @cached_property
    def movement_matrix(self) -> np.ndarray:
        """[period] the movement matrix that opens it, or -1."""
        season, movement = self.timeline.movement_season, self.spec.movement
        if movement is None:
            return np.full_like(season, -1)
        if not movement.varies_by_year:
            return season
        return np.where(season >= 0, np.cumsum(season >= 0) - 1, -1)

    @property
    def tables(self) -> Tables:
        """The tables that have rows, with every column filled in."""
        return {name: rows.table for name, rows in self._rows.items() if len(rows)}

    def rows(self, table: str) -> Rows:
        """A checked table, for a form that packs its own data."""
        return self._rows[table]

    def labels(self) -> dict[str, list[str]]:
        """The labels of the axes that any form may use."""
        return {
            "stock": self.stocks,
            "region": self.regions,
            "fishery": self.fisheries,
            "age": [str(age + 1) for age in range(self.ages)],
            "step": self.timeline.step_labels(),
        }

    def find_fisheries(self, references: Sequence[Reference] | None) -> np.ndarray:
        """The places of the named fisheries; of all of them, given None."""
        if references is None:
            return np.arange(len(self.fisheries))
        places = [find("fishery", reference, self.fisheries) for reference in references]
        if len(set(places)) < len(places):
            raise ModelError(f"a fishery is named twice in {list(references)}")
        return np.array(places, dtype=int)

    def by_fishery(self, option: Any, fisheries: np.ndarray, name: str) -> np.ndarray:
        """[fishery] an option given once, or once for each of `fisheries`; the rest get 0."""
        values = np.asarray(option)
        if values.shape not in {(), fisheries.shape}:
            raise ModelError(f"{name} has {values.size} values for {len(fisheries)} fisheries")
        spread = np.zeros(len(self.fisheries), dtype=values.dtype)
        spread[fisheries] = values
        return spread

    def groups_of(self, groups: Any, fisheries: np.ndarray) -> np.ndarray:
        """[fishery] the option `groups`; without it, each of `fisheries` is in its own."""
        return self.by_fishery(fisheries if groups is None else groups, fisheries, "groups")

    def names_of(self, fisheries: Iterable[int]) -> list[str]:
        return [self.fisheries[fishery] for fishery in fisheries]

    def incident_columns(self, incident: np.ndarray) -> dict[str, np.ndarray]:
        """For a table: the fishery and the date of each."""
        found = self.incidents
        dates = {name: getattr(found, name)[incident] for name in ("year", "month", "week")}
        return {"fishery": np.array(self.fisheries)[found.fishery[incident]], **dates}

    def by_incident(self, values: np.ndarray, fill: float) -> np.ndarray:
        """[incident, stock] a value for each catch record, spread over the stocks that it pools."""
        spread = np.full((len(self.incidents), len(self.stocks)), fill)
        record, stock = np.nonzero(self.catches.stocks)
        spread[self.catches.incident[record], stock] = values[record]
        return spread

    @cached_property
    def fishing_incidents(self) -> np.ndarray:
        """[incident] those that set the scale of effort, and the dates of its catchability."""
        return np.logical_or(self.removes.any(axis=1), self.oddities.small_offsets)

    @cached_property
    def relative_effort(self) -> np.ndarray:
        """[incident, stock] effort with a mean of 1; a gap takes the last known value."""
        effort = self.by_incident(self.catches["effort"], np.nan)
        fishery = self.incidents.fishery
        for number, stock in np.ndindex(len(self.fisheries), len(self.stocks)):
            own = np.flatnonzero(fishery == number)
            known = own[~np.isnan(effort[own, stock]) & self.fishing_incidents[own]]
            last_known = (np.searchsorted(known, own, "right") - 1).clip(min=0)
            filled = effort[known[last_known], stock] if len(known) else 1.0
            effort[own, stock] = np.where(np.isnan(effort[own, stock]), filled, effort[own, stock])
        every = self.find_fisheries(None)
        given = self.spec.catch.effort_groups
        groups = every if given is None else self.by_fishery(given, every, "effort_groups")
        area = np.array([region.area for region in self.spec.regions])[self.fishery_region]
        for group in np.unique(groups):
            own = groups[fishery] == group
            relative_area = area[fishery[own], None] / area[groups == group].mean()
            counted = own & self.fishing_incidents
            mean = effort[counted if counted.any() else own].mean(axis=0)
            effort[own] /= mean.clip(min=1e-300) * relative_area
        return effort

    def covariate(self, name: str) -> np.ndarray:
        """[step, region] a covariate's mean in each step; a row with no month fills its year."""
        found = self.covariate_until(name, self.steps)
        for step, place in np.argwhere(np.isnan(found)):
            where = f"{self.timeline.step_labels()[step]} in region {self.regions[place]}"
            raise ModelError(f"the covariate {name!r} has no value for {where}")
        return found

    def covariate_until(self, name: str, end: int) -> np.ndarray:
        """The same for any number of steps, with NaN where there is no row."""
        return by_step(self._rows["covariates"], name, self.timeline, self.regions, end)
