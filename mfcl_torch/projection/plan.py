"""A scenario as the recursion takes it: periods, each with its movement, mortality and fishing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from torch import Tensor

from mfcl_torch.advice.recent import FutureFishing, MeanYear, recent_steps
from mfcl_torch.errors import ModelError
from mfcl_torch.projection.idle import name_idle_settings
from mfcl_torch.projection.past import Past
from mfcl_torch.projection.records import (
    FutureRecords,
    ScenarioTable,
    future_records,
)
from mfcl_torch.projection.settings import Scenario
from mfcl_torch.tensors import to_tensor


@dataclass(frozen=True)
class Period:
    date: int  # weeks since the first model year began
    matrix: int  # its place in `FutureRates.movement`, or -1
    duration: Tensor  # [region, 1], its share of the step's natural mortality
    measures_biomass: bool
    by_effort: list[tuple[int, Tensor]]  # each region that has such records, and their places
    by_catch: list[tuple[int, Tensor]]


class FutureRates(NamedTuple):
    """What one set of parameters gives a plan."""

    natural: Tensor  # [stock, age]
    movement: Tensor  # [matrix, stock, age, to, from]
    selectivity: Tensor  # [kind, stock, age]
    weight: Tensor  # the same
    level: Tensor  # [record, stock]; for a catch, relative
    catch: Tensor  # [record]
    effort_power: Tensor  # [record, stock]
    biomass_power: Tensor  # the same


class FishingPlan:
    """`steps` lists the periods of each future step. The tensors are by record."""

    def __init__(
        self, past: Past, scenario: Scenario, table: ScenarioTable | None, end: int
    ) -> None:
        data, model = past.data, past.state.model
        device, self._asked, self._end = model.device, (scenario, table), end
        steps = scenario.span("base", data.timeline)
        self.base_steps = steps = recent_steps(data) if steps is None else steps
        self._year = MeanYear(data, steps)
        self.records = records = self._records(past)
        name_idle_settings(scenario, table, data, past.base(self._year), steps, end)
        surveyed = self._year.surveyed
        if table is not None:
            surveyed = surveyed[~np.isin(data.incidents.fishery[surveyed], table.fishery)]
        self._future = future = FutureFishing(
            model, records.fishery, records.date, surveyed, end, new_blocks=True
        )
        self.timeline = timeline = future.timeline
        self.region, self.kind, self.largest_f = future.region, future.kind, scenario.largest_f
        absent = ~(records.stocks & data.occurs.T[self.region])
        for record in np.flatnonzero((records.catch > 0) & absent.all(axis=1)):
            name = data.fisheries[records.fishery[record]]
            raise ModelError(f"fishery {name} has a catch, but no such stock occurs there")
        self.fishery = to_tensor(records.fishery, device)
        self.in_tonnes = to_tensor(data.in_tonnes[records.fishery, None, None], device)
        self._matrices = np.unique(future.matrix[future.matrix >= 0]).tolist()

        def by_region(chosen: np.ndarray) -> list[tuple[int, Tensor]]:
            return [
                (region, to_tensor(np.flatnonzero(chosen & (self.region == region)), device))
                for region in np.unique(self.region[chosen]).tolist()
            ]

        measured = np.zeros(timeline.periods, dtype=bool)
        if past.biomass_effects:
            measured = past.biomass_effects[0][0].measures_biomass(timeline)

        def period(place: int) -> Period:
            now, matrix = future.period == place, future.matrix[place]
            return Period(
                int(timeline.date[place]),
                self._matrices.index(matrix) if matrix >= 0 else -1,
                to_tensor(timeline.duration[place, :, None], device),
                bool(measured[place]),
                by_region(now & records.level.any(axis=1)),
                by_region(now & (records.catch > 0)),
            )

        self.steps = [[period(place) for place in places.tolist()] for places in future.steps]

    def _records(self, past: Past) -> FutureRecords:
        records = future_records(past, *self._asked, past.base(self._year), self._end)
        return records[np.lexsort((records.date, records.fishery))]

    def rates(self, past: Past) -> FutureRates:
        state, records, like = past.state, self._records(past), self._future.like
        # As in the fit, a catch has one level for all its stocks, or follows their catchabilities.
        relative = 1.0 * records.stocks
        if past.from_effort:
            caught = past.data.caught_stocks()[records.fishery]
            relative *= past.catchability(like, records.date) * caught
        by_record = (
            np.where(np.isnan(records.catch)[:, None], records.level, relative),
            np.nan_to_num(records.catch),
            past.effort_power(like),
            past.biomass_power(like),
        )
        return FutureRates(
            state.natural_mortality,
            state.rates.movement[self._matrices],
            self._future.selectivity(state),
            self._future.weight(state),
            *(to_tensor(part, state.model.device) for part in by_record),
        )
