"""From biology, selectivity and catchability to the solved population."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics import taped
from mfcl_torch.dynamics.fused import Catches, Fused
from mfcl_torch.dynamics.operators import Links
from mfcl_torch.dynamics.system import Rates, Schedule, Trajectory, scatter
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.catchability import LEAST_EFFORT, levelled
from mfcl_torch.processes.catchability.biomass_power import BiomassPower
from mfcl_torch.processes.initial import Start
from mfcl_torch.spec.form import Values
from mfcl_torch.tensors import stack_stocks, sum_by, to_tensor

if TYPE_CHECKING:
    from mfcl_torch.model.state import State


@dataclass(frozen=True)
class Population:
    rates: Rates
    trajectory: Trajectory
    level: Tensor  # [incident, stock], fishing mortality at a selectivity of 1


def _check(data: Data, by_effort: np.ndarray) -> None:
    incidents, catches = data.incidents, data.catches
    occurs = (catches.stocks & data.occurs.T[incidents.region[catches.incident]]).any(axis=1)
    for incident in catches.incident[~occurs & (catches["catch"] > 0)][:1]:
        raise ModelError(f"{incidents.label(incident)} has a catch, but no such stock occurs there")
    for fishery in np.setdiff1d(incidents.fishery[by_effort.any(axis=1)], levelled(data)):
        name = data.fisheries[fishery]
        raise ModelError(f'fishery {name} needs a [[catchability]] with form = "constant"')


class Fishing:
    """Which incidents remove fish, and how: by a catch that is solved for, or by their effort."""

    def __init__(self, data: Data, device: torch.device, closed: np.ndarray | None = None) -> None:
        """`closed` lists fisheries to leave out."""
        spec, incidents, catches = data.spec, data.incidents, data.catches
        self._data, self._fished = data, closed is None
        is_open = ~np.isin(incidents.fishery, [] if closed is None else closed)
        exact = ~np.isnan(catches["catch"]) & (spec.catch.method == "conditioned")
        if not exact.all() and not spec.catchability:
            missing = incidents.label(catches.incident[np.argmin(exact)])
            raise ModelError(f"the catch of {missing} is missing, so it needs a [[catchability]]")
        solved = np.flatnonzero(exact & (catches["catch"] > 0) & is_open[catches.incident])
        incident = catches.incident[solved]
        solved = solved[np.lexsort((incidents.region[incident], incidents.period[incident]))]
        incident, stocks = catches.incident[solved], catches.stocks[solved]
        by_effort = (data.by_incident(1.0 * ~exact, 0.0) > 0) & is_open[:, None]
        _check(data, by_effort)

        matrix = data.movement_matrix.copy()
        matrix[0] = matrix[0] if spec.initial_population.before_movement else -1
        ceiling = spec.catch.ceiling.limit if spec.catch.method == "conditioned" else np.inf
        self.schedule = Schedule(
            data.timeline,
            matrix,
            data.stock_ages,
            incidents.period[incident],
            incidents.region[incident],
            ceiling,
            device,
        )
        self._fused = Fused(self.schedule, device)
        removes = by_effort.copy()
        np.logical_or.at(removes, incident, stocks)
        self.idle = to_tensor(1.0 * ~removes, device)  # [incident, stock]
        rows = self.schedule.rows_of(incidents.period, incidents.region)
        self.rows = to_tensor(rows.reshape(len(incidents), -1), device)  # [incident, stock]
        self._duration = to_tensor(data.timeline.duration[:, None, :, None], device)
        self._solved = to_tensor(incident, device)
        self._pooled = to_tensor(1.0 * stocks, device)
        self._per_catch = to_tensor(stocks / catches["catch"][solved, None], device)
        self._effort = None
        if by_effort.any():
            self._effort = to_tensor((data.relative_effort + LEAST_EFFORT) * by_effort, device)
        self._by_period = to_tensor(np.argsort(incidents.period, kind="stable"), device)

    def _with_fishing(self, state: "State", natural: Tensor, level: Tensor) -> Tensor:
        rows = state.model.selection.table_rows.flatten(), self.rows.flatten()
        size = natural.numel() // natural.shape[-1]
        links = Links(*rows, state.model.kernels)
        return natural + links.spread(level.flatten(), state.selectivity_table, size).view_as(
            natural
        )

    def _catches(self, state: "State") -> Catches:
        selection = state.model.selection
        selected, yielded = (
            Links(rows.index_select(0, self._solved).flatten(), self.schedule.rows, True)
            for rows in (selection.table_rows, selection.yield_rows)
        )
        tables = state.selectivity_table, state.yield_table
        return Catches(tables[0], selected, self._pooled, tables[1], yielded, self._per_catch)

    def populate(self, state: "State", recruit_scale: Tensor | None = None) -> Population:
        """`recruit_scale` [step, stock] multiplies the recruits of every step but the first."""
        natural = self._duration * state.natural_mortality[:, None]
        mortality, level = natural, torch.zeros_like(self.idle)
        if self._effort is not None:
            level = self._effort * state.log_catchability.exp()
            mortality = self._with_fishing(state, natural, level)
        feedback = [
            (form, state.values[prefix])
            for prefix, form in state.model.forms.items()
            if isinstance(form, BiomassPower) and self._effort is not None
        ]
        early = mortality
        if feedback:
            effect = sum(
                torch.stack([f.early_log_effect(p) for p in own], 1) for f, own in feedback
            )
            early_level = level * torch.as_tensor(effect).exp()
            early = self._with_fishing(state, natural, early_level)

        ages, catches = self._data.ages, self._catches(state)
        shape = (*self._pooled.shape, ages)
        selectivity = catches.selectivity.index_select(0, catches.selected.left).view(shape)
        yields = catches.yields.index_select(0, catches.yielded.left).view(shape)
        recruits = stack_stocks(
            [biology.recruits for biology in state.biology], 1, len(self._data.regions)
        )
        rates = Rates(
            initial=stack_stocks(
                [self._initial(state, p, early) for p in state.values["initial_population"]],
                0,
                ages,
            ),
            recruits=recruits if recruit_scale is None else recruits * recruit_scale[..., None],
            movement=stack_stocks([biology.movement for biology in state.biology], 1, ages, -3),
            mortality=natural if feedback else mortality,
            selectivity=selectivity
            if self._pooled.shape[1] == 1
            else selectivity * self._pooled[..., None],
            vulnerability=yields * self._per_catch[..., None],
        )
        if feedback:
            response = _BiomassResponse(self, state, feedback, rates.initial, level)
            rates, *solution = taped.run(self.schedule, rates, response)
            trajectory, level = Trajectory.of(self.schedule, rates, *solution), response.levels()
        elif state.model.kernels:
            solved = catches if len(self._solved) else None
            trajectory = self._fused.trajectory(rates, solved, state.order)
        else:
            trajectory = state.model.solve(self.schedule, rates, state.order)
        if len(self._solved):
            level = level + sum_by(
                self._solved, trajectory.log_level.exp()[:, None] * self._pooled, len(level)
            )
        return Population(rates, trajectory, level)

    def _initial(self, state: "State", p: Values, mortality: Tensor) -> Tensor:
        spec, biology = self._data.spec, state.biology[p.stock]
        recruitment = state.values["recruitment"][p.stock]
        start = Start(
            recruits=biology.recruits,
            typical_recruits=lambda: (
                spec.recruitment.log_level(recruitment).exp()
                * spec.recruitment.share_of_sex(recruitment)
            ),
            natural_mortality=biology.natural_mortality,
            mortality=mortality[:, p.stock, :, : p.ages],
            movement=biology.movement,
            fished=self._fished,
            kernels=state.model.kernels,
        )
        return spec.initial_population.numbers(p, start)


class _BiomassResponse:
    """Fishing mortality that follows each region's biomass, period by period."""

    def __init__(
        self,
        fishing: Fishing,
        state: "State",
        effects: list[tuple[BiomassPower, list[Values]]],
        initial: Tensor,
        level: Tensor,
    ) -> None:
        self._order = order = fishing._by_period
        incidents = state.data.incidents
        sizes = np.bincount(incidents.period, minlength=state.data.timeline.periods).tolist()
        exponent = sum(
            torch.stack([form.of_incidents(p, p.exponent) for p in own], 1) for form, own in effects
        )
        self._measured = effects[0][1][0].measured
        _, stocks, regions, _ = fishing.schedule.shape
        parts = (
            level,
            torch.as_tensor(exponent),
            state.selectivity(),
            fishing.rows % (stocks * regions),
        )
        self._periods = list(zip(*(part[order].split(sizes) for part in parts), strict=True))
        self._weight = state.step_weight[0, :, :, None]
        self._initial = (initial @ self._weight).flatten() + 1e-100
        self._log_biomass = torch.zeros_like(self._initial)
        self._levels: list[Tensor] = []

    def __call__(self, period: int, numbers: Tensor) -> Tensor:
        if self._measured[period]:
            self._log_biomass = (
                ((numbers @ self._weight).flatten() + 1e-100) / self._initial
            ).log()
        level, exponent, selectivity, rows = self._periods[period]
        self._levels.append(level * (exponent * self._log_biomass[rows]).exp())
        return scatter(
            torch.zeros_like(numbers), rows.flatten(), self._levels[-1][..., None] * selectivity
        )

    def levels(self) -> Tensor:
        return torch.cat(self._levels)[self._order.argsort()]
