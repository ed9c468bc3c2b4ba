"""A scenario as the recursion takes it: periods, each with its movement, mortality and fishing."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.errors import ModelError
from mfcl_torch.projection.past import Past
from mfcl_torch.projection.records import ScenarioTable, extended_timeline, future_records
from mfcl_torch.projection.settings import Scenario
from mfcl_torch.tensors import to_tensor


@dataclass(frozen=True)
class Period:
    date: int  # weeks since the first model year began
    movement: Tensor | None  # [stock, age, to, from]
    natural: Tensor  # [stock, region, age]
    measures_biomass: bool
    by_effort: list[tuple[int, Tensor]]  # each region that has such records, and their places
    by_catch: list[tuple[int, Tensor]]


class FishingPlan:
    """`steps` lists the periods of each future step. The tensors are by record."""

    def __init__(
        self, past: Past, scenario: Scenario, table: ScenarioTable | None, end: int
    ) -> None:
        self._past, data, device = past, past.data, past.state.model.device
        steps = scenario.span("base", data.timeline)
        self.base_steps = steps = past.default_base() if steps is None else steps
        records = future_records(past, scenario, table, past.base(steps), end)
        self.records = records = records[np.lexsort((records.date, records.fishery))]
        surveyed = data.indices.incident
        surveyed = surveyed[np.isin(data.incidents.step[surveyed], steps)]
        if table is not None:
            surveyed = surveyed[~np.isin(data.incidents.fishery[surveyed], table.fishery)]
        self.timeline = timeline = extended_timeline(data, records, surveyed, end)
        period, like = timeline.period_of(records.date), past.like(records.fishery, records.date)
        self.region = data.fishery_region[records.fishery]
        by_catch, absent = ~np.isnan(records.catch), ~(records.stocks & data.occurs.T[self.region])
        for record in np.flatnonzero((records.catch > 0) & absent.all(axis=1)):
            name = data.fisheries[records.fishery[record]]
            raise ModelError(f"fishery {name} has a catch, but no such stock occurs there")

        # As in the fit, a catch has one level for all its stocks, or follows their catchabilities.
        relative = 1.0 * records.stocks
        if past.from_effort:
            relative *= (
                past.catchability(like, records.date) * data.caught_stocks()[records.fishery]
            )
        level = np.where(by_catch[:, None], relative, records.level)
        selectivity = past.state.selectivity(to_tensor(like, device))
        self.pattern = to_tensor(level[..., None], device) * selectivity  # [record, stock, age]
        peak = self.pattern.flatten(1).amax(1)
        self.largest = scenario.largest_f / peak.clamp(min=1e-100)  # of a factor on the pattern
        moments, moment = np.unique(timeline.elapsed[period], return_inverse=True)
        self.weight = past.weight(moments)[to_tensor(moment, device)]  # [record, stock, age]
        in_tonnes = to_tensor(data.in_tonnes[records.fishery, None, None], device)
        self.unit = torch.where(in_tonnes, self.weight, 1.0)
        self.catch = to_tensor(np.nan_to_num(records.catch), device)
        self.fishery = to_tensor(records.fishery, device)
        self.effort_power = to_tensor(past.effort_power(like), device)  # [record, stock]
        self.biomass_power = to_tensor(past.biomass_power(like), device)

        def by_region(chosen: np.ndarray) -> list[tuple[int, Tensor]]:
            return [
                (region, to_tensor(np.flatnonzero(chosen & (self.region == region)), device))
                for region in np.unique(self.region[chosen]).tolist()
            ]

        natural = past.state.natural_mortality[:, None]
        measured = np.zeros(timeline.periods, dtype=bool)
        if past.biomass_effects:
            measured = past.biomass_effects[0][0].measures_biomass(timeline)
        self.steps: list[list[Period]] = [[] for _ in range(data.steps, end)]
        for place in np.flatnonzero((timeline.step >= data.steps) & (timeline.step < end)):
            date, now = int(timeline.date[place]), period == place
            made = Period(
                date,
                self._movement(timeline.movement_season[place]),
                natural * to_tensor(timeline.duration[place, :, None], device),
                bool(measured[place]),
                by_region(now & records.level.any(axis=1)),
                by_region(now & (records.catch > 0)),
            )
            self.steps[timeline.step[place] - data.steps].append(made)

    def _movement(self, season: int) -> Tensor | None:
        """As it last was in this season."""
        data = self._past.data
        if season < 0 or data.spec.movement is None:
            return None
        matrix = data.movement_matrix[data.timeline.movement_season == season][-1]
        return self._past.state.rates.movement[matrix]
