"""Tagged fish at liberty: all cohorts step together from one lag to the next."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics import implicit
from mfcl_torch.dynamics.system import Rates, Schedule, carried
from mfcl_torch.tags.cohorts import Cohorts, incidents_at
from mfcl_torch.tags.mixing import Mixing, Removals
from mfcl_torch.tags.records import Releases
from mfcl_torch.tensors import sum_by, take, to_tensor

if TYPE_CHECKING:
    from mfcl_torch.model.state import State

# MULTIFAN-CL's floors. They set the cost of a recapture where few tags are expected.
_STRAYS = 1e-6  # fish of each age that it spreads to every region at each movement
_AFTER_MOVING = {"pooled": 5e-10, "apart": 1e-12}
_AT_RELEASE, _ELSEWHERE = 1e-12, np.exp(-15)
_AFTER_MIXING = 1e-5


@dataclass(frozen=True)
class _Move:
    matrix: Tensor  # [row], among those of every matrix, stock and age; then the identity
    moves: Tensor | None  # [row, 1, 1], unless all do
    floor: float | None

    def __call__(self, matrices: Tensor, numbers: Tensor) -> Tensor:
        moved = torch.bmm(matrices.index_select(0, self.matrix), numbers)
        if self.floor is None:
            return moved
        total = moved.sum(1, keepdim=True)
        spread = (moved + _STRAYS) * (total / (total + moved.shape[1] * _STRAYS)) + self.floor
        return spread if self.moves is None else torch.where(self.moves, spread, moved)


@dataclass(frozen=True)
class _Lag:
    rows: int
    source: Tensor | None  # [row kept], of the last lag, unless all are
    destination: Tensor | None  # [row kept], unless no fish ages
    moves: list[_Move]
    extra: Tensor | None  # added to the survivors
    leaving: Tensor | None  # the places of the survivors that join the pool


class Liberty:
    def __init__(
        self,
        data: Data,
        releases: Releases,
        cohorts: Cohorts,
        mixing: Mixing,
        floors: str | None,
        device: torch.device,
    ) -> None:
        """`floors` names one of MULTIFAN-CL's two sets."""
        self._data, self._cohorts, self._mixing, self._device = data, cohorts, mixing, device
        self._floors, timeline = floors, data.timeline
        visit = tuple(part[cohorts.visits()[0] < cohorts.count] for part in cohorts.visits())
        cohort, period, region = visit
        cells, unmixed = cohorts.cells(*visit), cohorts.mixing(*visit)
        rate_rows = timeline.periods * len(data.stocks) * len(data.regions)
        dead = 2 * rate_rows * data.ages
        survival = cohorts.lookup(cells, cohorts.rate_rows(*visit) + rate_rows * unmixed, dead)
        survival[mixing.cells] = dead  # their survivors come from the catch equations
        self._survival = to_tensor(survival[: cohorts.starts[-1]], device)

        start = (period == cohorts.first[cohort]) & (
            region == releases.region[cohorts.release[cohort]]
        )
        released = cohorts.stock[cohort[start]] * len(releases) + cohorts.release[cohort[start]]
        none = len(data.stocks) * len(releases) * data.ages
        source = cohorts.lookup(cells[start], released, none)[: cohorts.starts[1]]
        self._released = to_tensor(source, device)
        self._seed = to_tensor(np.where(source < none, _AT_RELEASE, _ELSEWHERE), device)

        extra = np.zeros(cohorts.zero + 1)
        if floors == "pooled":
            fished = np.isin(np.arange(len(cohort)), incidents_at(data, period, region)[0])
            ageing = np.isin(period + 1, timeline.first_period) & (period < cohorts.last[cohort])
            extra[cells[unmixed & fished & ageing, :-2]] = _AFTER_MIXING
        leaves = (period == cohorts.last[cohort]) & (period < timeline.periods - 1)
        places = cells[leaves].ravel()
        order = np.argsort(places)[: (places < cohorts.zero).sum()]
        self._lags = [self._lag(lag, extra, places[order]) for lag in range(cohorts.lags)]
        self._staying = to_tensor(np.eye(len(data.regions))[None], device)
        if cohorts.pools:
            pool = cohorts.count + cohorts.stock[cohort[leaves]]
            joining = cohorts.cells(pool, period[leaves], region[leaves]).ravel()[order]
            self._joining = to_tensor(joining - cohorts.starts[-1], device)
            self._pool = _Pool(data, cohorts, floors is not None, device)

    def _lag(self, lag: int, extra: np.ndarray, leaving: np.ndarray) -> _Lag:
        data, cohorts = self._data, self._cohorts
        start, stop = cohorts.starts[lag : lag + 2]
        source = destination = None
        matrices = [data.movement_matrix[cohorts.period[lag]]]
        floors = [_AFTER_MOVING.get(self._floors or "")]
        if lag:
            block, age = np.nonzero(cohorts.live[lag - 1])
            steps = np.diff(data.timeline.step[cohorts.period[lag - 1 : lag + 1]], axis=0)[0]
            row = cohorts.row[lag, block, np.minimum(age + steps[block], cohorts.oldest[block])]
            source = None if (row >= 0).all() else np.flatnonzero(row >= 0)
            destination = row[row >= 0] - start // cohorts.row_size if steps.any() else None
        elif self._floors is None:
            matrices = floors = []
        else:  # it moves fish at release, by the year's first matrix
            matrices = [0 * matrices[0] - (data.spec.movement is None), *matrices]
            floors = [_AFTER_MOVING["pooled"], *floors][: 1 + (self._floors == "apart")]
        block, age = np.nonzero(cohorts.live[lag])
        moves = []
        for matrix, floor in zip(matrices, floors, strict=False):
            if (moving := matrix[block] >= 0).any():
                stock = cohorts.stock[cohorts.leader[block]]
                place = 1 + (matrix[block] * len(data.stocks) + stock) * data.ages + age
                some = self._tensor(None if moving.all() else moving[:, None, None])
                moves.append(_Move(to_tensor(place * moving, self._device), some, floor))
        leaving = leaving[(leaving >= start) & (leaving < stop)] - start
        return _Lag(
            len(block),
            self._tensor(source),
            self._tensor(destination),
            moves,
            self._tensor(extra[start:stop] if extra[start:stop].any() else None),
            self._tensor(leaving if len(leaving) else None),
        )

    def _tensor(self, array: np.ndarray | None) -> Tensor | None:
        return None if array is None else to_tensor(array, self._device)

    def follow(self, state: "State", released: Tensor, total: Tensor, removals: Removals) -> Tensor:
        """The vector of numbers, from `released` [stock, release, age] and the tags' total
        mortality [period, stock, region, age]. `removals` takes in the mixing periods' catches."""
        zero, shape = released.new_zeros(1), (-1, len(self._data.regions), self._cohorts.members)
        rates = torch.cat([total.flatten(), removals.natural.flatten()])
        survival = take(torch.cat([torch.exp(-rates), zero]), self._survival)
        survival_at = survival.split(np.diff(self._cohorts.starts).tolist())
        matrices = torch.cat([self._staying, state.rates.movement.flatten(0, 2)])
        numbers = take(torch.cat([released.flatten(), zero]), self._released)
        numbers = numbers if self._floors is None else numbers + self._seed
        history, leavers = [], []
        for number, lag in enumerate(self._lags):
            numbers = numbers.view(shape)
            if lag.source is not None:
                numbers = numbers.index_select(0, lag.source)
            if lag.destination is not None:
                numbers = sum_by(lag.destination, numbers, lag.rows)
            for move in lag.moves:
                numbers = move(matrices, numbers)
            history.append(numbers.flatten())
            numbers = removals.add_survivors(number, history[-1], history[-1] * survival_at[number])
            if lag.extra is not None:
                numbers = numbers + lag.extra
            if lag.leaving is not None:
                leavers.append(numbers.index_select(0, lag.leaving))
        if self._cohorts.pools:
            joining = sum_by(self._joining, torch.cat(leavers), self._pool.size)
            history.append(self._pool.numbers(state, joining, total).flatten())
        return torch.cat([*history, zero])


class _Pool:
    """Tags that have been long at liberty, of all releases together."""

    def __init__(self, data: Data, cohorts: Cohorts, floors: bool, device: torch.device) -> None:
        self._shape, self._age = cohorts.pool_shape, cohorts.pool_age
        self.size = int(np.prod(self._shape))
        matrix, strays = data.movement_matrix.copy(), np.zeros(self._shape)
        opens = cohorts.first[cohorts.count :].min()
        matrix[: opens + floors] = -1  # MULTIFAN-CL does not move the first to join
        strays[matrix >= 0, ..., 1:] = _STRAYS * floors
        none = np.zeros(0, dtype=int)
        ages = data.stock_ages - self._age
        self._schedule = Schedule(data.timeline, matrix, ages, none, none, np.inf, device)
        self._strays = to_tensor(strays, device)
        self._recruits = to_tensor(np.zeros((data.steps, *self._shape[1:3])), device)

    def numbers(self, state: "State", joining: Tensor, total: Tensor) -> Tensor:
        """[period, stock, region, age], given the survivors that join at each period's end."""
        no_catch = joining.new_zeros((0, self._shape[1], self._shape[3]))
        rates = Rates(
            initial=joining.new_zeros(self._shape[1:]),
            recruits=self._recruits,
            movement=state.rates.movement[:, :, self._age :],
            mortality=total[..., self._age :].contiguous(),
            selectivity=no_catch,
            vulnerability=no_catch,
        )
        arrivals = carried(self._schedule, rates, joining.view(self._shape)) + self._strays
        return implicit.fed(self._schedule, rates, arrivals, state.order, state.model.solver)
