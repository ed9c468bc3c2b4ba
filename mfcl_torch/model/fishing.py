"""The mortality that fishing causes."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.pools import groups_joined_by
from mfcl_torch.dynamics.implicit import Solver
from mfcl_torch.dynamics.operators import Links
from mfcl_torch.dynamics.system import Schedule, SolvedCatches
from mfcl_torch.errors import ModelError
from mfcl_torch.model.selection import Selection
from mfcl_torch.processes.catchability import LEAST_EFFORT, levelled
from mfcl_torch.spec.form import State
from mfcl_torch.tensors import sum_by, to_tensor


def _check(data: Data, by_effort: np.ndarray) -> None:
    incidents, catches = data.incidents, data.catches
    occurs = (catches.stocks & data.occurs.T[incidents.region[catches.incident]]).any(axis=1)
    for incident in catches.incident[~occurs & (catches["catch"] > 0)]:
        raise ModelError(f"{incidents.label(incident)} has a catch, but no such stock occurs there")
    for fishery in np.setdiff1d(incidents.fishery[by_effort.any(axis=1)], levelled(data)):
        name = data.fisheries[fishery]
        raise ModelError(f'fishery {name} needs a [[catchability]] with form = "constant"')


class Fishing:
    """Which incidents remove fish, and how: by a catch that is solved for, or by their effort."""

    def __init__(
        self,
        data: Data,
        selection: Selection,
        device: torch.device,
        closed: np.ndarray | None = None,
    ) -> None:
        """`closed` lists fisheries to leave out."""
        spec, incidents, catches = data.spec, data.incidents, data.catches
        self.as_fitted = closed is None
        self.initial_scale: Tensor | None = None
        """[stock, 1, age] any factor on the first numbers, for what the closure spares."""
        is_open = ~np.isin(incidents.fishery, [] if closed is None else closed)
        exact = ~np.isnan(catches["catch"]) & (spec.catch.method == "conditioned")
        exact |= data.closed
        if not exact.all() and not spec.catchability:
            missing = incidents.label(catches.incident[np.argmin(exact)])
            raise ModelError(f"the catch of {missing} is missing, so it needs a [[catchability]]")
        solved = np.flatnonzero(exact & (catches["catch"] > 0) & is_open[catches.incident])
        incident = catches.incident[solved]
        group = groups_joined_by(catches.stocks[solved])
        own_group = group[catches.stocks[solved].argmax(axis=1)]
        solved = solved[
            np.lexsort((incidents.region[incident], incidents.period[incident], own_group))
        ]
        incident, stocks = catches.incident[solved], catches.stocks[solved]
        by_effort = (data.by_incident(1.0 * ~exact, 0.0) > 0) & is_open[:, None]
        _check(data, by_effort)

        matrix = data.movement_matrix.copy()
        matrix[0] = matrix[0] if spec.initial_population.before_movement else -1
        ceiling = spec.catch.ceiling.limit if spec.catch.method == "conditioned" else np.inf
        places = incidents.period[incident], incidents.region[incident]
        taken = SolvedCatches(*places, stocks, *(own[incident] for own in selection.rows_in_tables))
        self.schedule = Schedule(
            data.timeline, matrix, data.stock_ages, group, taken, ceiling, device
        )
        self.solver = Solver(self.schedule, device)
        removes = by_effort.copy()
        np.logical_or.at(removes, incident, stocks)
        self.idle = to_tensor(1.0 * ~removes, device)  # [incident, stock]
        rows = self.schedule.rows_of(incidents.period, incidents.region)
        self.rows = to_tensor(rows, device)  # [incident, stock]
        self.duration = to_tensor(data.timeline.duration[:, None, :, None], device)
        catch, stock = np.nonzero(stocks)
        self._solved = to_tensor(incident[catch] * len(data.stocks) + stock, device)  # [link]
        self.per_catch = to_tensor(1 / catches["catch"][solved], device)
        self.by_period = to_tensor(np.argsort(incidents.period, kind="stable"), device)
        self.effort = None  # [incident, stock], of those that fish by it
        if by_effort.any():
            self.effort = to_tensor((data.relative_effort + LEAST_EFFORT) * by_effort, device)

    def effort_level(self, state: State) -> Tensor:
        """[incident, stock] the fishing level that effort gives."""
        if self.effort is None:
            return torch.zeros_like(self.idle)
        return self.effort * state.log_catchability.exp()

    def with_effort(self, state: State, natural: Tensor, level: Tensor) -> Tensor:
        """[period, stock, region, age] natural mortality, plus the fishing at these levels."""
        if self.effort is None:
            return natural
        model, size = state.model, natural.numel() // natural.shape[-1]
        links = Links(model.selection.table_rows.flatten(), self.rows.flatten(), model.kernels)
        fishing = links.spread(level.flatten(), state.selectivity_table, size)
        return natural + fishing.view_as(natural)

    def with_catches(self, level: Tensor, log_level: Tensor) -> Tensor:
        """[incident, stock] `level`, plus those that take the catches."""
        if not len(self._solved):
            return level
        solved = self.schedule.by_link(log_level.exp())
        return level + sum_by(self._solved, solved, level.numel()).view_as(level)


def merged_fishing(state: State, first: int, end: int) -> Tensor:
    """[fishery, stock, age] mean fishing mortality in the steps from `first` to before `end`, with
    each region weighted by its share of that age class."""
    found = state.data.incidents
    own = np.flatnonzero((found.step >= first) & (found.step < end))
    share = state.numbers / (state.numbers.sum(2, keepdim=True) + 1e-10)
    places = (found.step[own], found.region[own], found.fishery[own], own)
    steps, regions, fisheries, incidents = (to_tensor(part, share.device) for part in places)
    weighted = state.fishing_mortality(incidents) * share[steps, :, regions]
    return sum_by(fisheries, weighted, len(state.data.fisheries)) / (end - first)
