"""Tagged fish at liberty: all cohorts step together from one lag to the next."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.paths import Itinerary, Paths, diagonals
from mfcl_torch.likelihoods.tags.cohorts import Cohorts, Rules, incidents_at
from mfcl_torch.likelihoods.tags.mixing import Mixing, Removals
from mfcl_torch.likelihoods.tags.multifan_loss import MultifanLoss
from mfcl_torch.likelihoods.tags.records import Releases
from mfcl_torch.spec.form import State
from mfcl_torch.tensors import sum_by, to_tensor

# MULTIFAN-CL's floors. They set the cost of a recapture where few tags are expected.
_AFTER_MOVING = {"pooled": 5e-10, "apart": 1e-12, None: 0.0}
_ELSEWHERE = np.exp(-15)  # at release, in the other regions


class Reading(NamedTuple):
    """The numbers that are wanted: those at each of `places` are added to one of `size` rows."""

    places: np.ndarray
    rows: np.ndarray
    size: int


class Liberty:
    """Early lags, in which some cohort is mixing, are taken one at a time; the rest in one go."""

    def __init__(
        self,
        data: Data,
        releases: Releases,
        cohorts: Cohorts,
        mixing: Mixing,
        reading: Reading,
        rules: Rules,
        loss: MultifanLoss | None,
        device: torch.device,
    ) -> None:
        floors = ("apart" if rules.pool_after is None else "pooled") if rules.as_multifan else None
        self._data, self._cohorts, self._device, self._size = data, cohorts, device, reading.size
        timeline, count, regions = data.timeline, cohorts.count, len(data.regions)
        self._loss, self._kind = loss, np.zeros(count, dtype=int) if loss is None else loss.kind
        per_lag, age = count * regions, np.arange(data.ages)
        visit = tuple(part[cohorts.visits()[0] < count] for part in cohorts.visits())
        cohort, period, region = visit
        place = cohorts.places(*visit)
        unmixed = cohorts.mixing(*visit)
        rate_row = cohorts.rate_rows(*visit)
        early = place[unmixed].max(initial=0) // per_lag + 1
        split, rate_rows = early * per_lag, len(cohorts.natural_row)

        released = releases.region[cohorts.release[:count], None] == np.arange(regions)
        source = cohorts.stock[:count] * len(releases) + cohorts.release[:count]
        self._source, self._region = self._tensors(source, 1.0 * released[..., None])
        seed = np.where(released, rules.release_floor, _ELSEWHERE) * rules.as_multifan
        self._seed = to_tensor(seed[..., None] * (age <= cohorts.oldest[:, None, None]), device)
        self._early = [self._at_release(floors, rules.release_matrix)]
        self._early += [
            [self._one_lag(self._itinerary(lag, lag + 1), floors)] for lag in range(1, early)
        ]

        survival = np.full(cohorts.pool_start, rate_rows)
        survival[place] = np.where(unmixed, rate_rows + 1 + cohorts.natural_row[rate_row], rate_row)
        survival[mixing.places] = rate_rows  # their survivors come from the catch equations
        self._survival, self._extra = to_tensor(survival[:split], device), None
        if loss is not None:
            kept = np.ones(cohorts.pool_start)
            kept[place] = loss.kept[loss.kind[cohort], period, region]
            self._kept = to_tensor(kept[:split].reshape(early, per_lag, 1), device)
        if floors == "pooled":
            fished = np.isin(np.arange(len(cohort)), incidents_at(data, period, region)[0])
            ageing = np.isin(period + 1, timeline.first_period) & (period < cohorts.last[cohort])
            extra, own = np.zeros((split, data.ages)), unmixed & fished & ageing
            young = age < cohorts.oldest[cohort[own], None] - 1
            young &= cohorts.live(cohort[own], period[own])
            extra[place[own]] = rules.mixing_floor * young
            self._extra = to_tensor(extra.reshape(early, per_lag, -1), device)

        places, rows = reading.places, reading.rows
        self._read_early = self._tensors(places[places < split], rows[places < split])
        pooled = places >= cohorts.pool_start
        late = (places >= split) & ~pooled
        leaves = (period == cohorts.last[cohort]) & (period < timeline.periods - 1)
        soon, later = leaves & (place < split), leaves & (place >= split)
        survival_row = self._kind[cohort] * rate_rows + rate_row
        exits, exit_of = np.unique(survival_row[later], return_inverse=True)
        self._leave_early = self._tensors(place[soon], rate_row[soon]) if soon.any() else None
        self._exits, self._entries = self._tensors(exits, exits % rate_rows)
        self._late = None
        if early < cohorts.lags:
            self._late = Paths(
                self._itinerary(early, cohorts.lags),
                np.append(places[late], place[later]) - split,
                np.append(rows[late], reading.size + exit_of),
                (reading.size + len(exits), regions, data.ages),
                device,
                _AFTER_MOVING[floors],
            )
        self._pool = None
        if cohorts.pools:
            filled, row = np.unique(rows[pooled], return_inverse=True)
            self._pool_rows, opens = to_tensor(filled, device), cohorts.first[count:].min()
            visits = places[pooled] - cohorts.pool_start - opens * len(data.stocks) * regions
            shape = (len(filled), regions, data.ages)
            itinerary = self._pool_itinerary(opens, floors)
            row, visits = row[visits >= 0], visits[visits >= 0]
            self._pool = Paths(
                itinerary, visits, row, shape, device, _AFTER_MOVING[floors], fed=True
            )

    def _pool_itinerary(self, opens: int, floors: str | None) -> Itinerary:
        """A member for each stock, which those that leave their cohorts join."""
        data, stock = self._data, np.arange(len(self._data.stocks))
        period = np.arange(opens, data.timeline.periods)[:, None] + 0 * stock
        before, matrix = (period - 1) * len(stock) + stock, data.movement_matrix[period]
        if floors is not None:
            matrix[0] = -1  # MULTIFAN-CL does not move the first to join
        return Itinerary(
            origin=before[0],
            length=np.full(len(stock), len(period)),
            oldest=data.stock_ages - 1,
            survives=before,
            older=np.isin(period, data.timeline.first_period),
            matrix=np.where(matrix >= 0, matrix * len(stock) + stock, -1),
            youngest=0 * period,
        )

    def _tensors(self, *arrays: np.ndarray) -> list[Tensor]:
        return [to_tensor(array, self._device) for array in arrays]

    def _itinerary(self, start: int, stop: int) -> Itinerary:
        data, cohorts, cohort = self._data, self._cohorts, np.arange(self._cohorts.count)
        first, stock, stocks = cohorts.first[cohort], cohorts.stock[cohort], len(data.stocks)
        lag = np.arange(start, stop)[:, None]
        period = (first + lag).clip(max=data.timeline.periods - 1)
        matrix = data.movement_matrix[period]
        before = self._kind * data.timeline.periods + (period - 1).clip(min=0)
        return Itinerary(
            origin=cohort,
            length=(cohorts.last[cohort] - first + 1).clip(start, stop) - start,
            oldest=cohorts.oldest,
            survives=before * stocks + stock,
            older=np.isin(period, data.timeline.first_period) & (lag > 0),
            matrix=np.where(matrix >= 0, matrix * stocks + stock, -1),
            youngest=cohorts.youngest(cohort, period),
        )

    def _one_lag(self, itinerary: Itinerary, floors: str | None) -> Paths:
        regions = len(self._data.regions)
        every = np.arange(self._cohorts.count * regions)
        shape = (len(every), regions, self._data.ages)
        return Paths(itinerary, every, every, shape, self._device, _AFTER_MOVING[floors])

    def _at_release(self, floors: str | None, matrix: int) -> list[Paths]:
        """MULTIFAN-CL moves fish as they are released, by one `matrix`; and with no pool, again
        by that of their period."""
        if floors is None or self._data.spec.movement is None:
            return []
        itinerary = self._itinerary(0, 1)
        stock = self._cohorts.stock[None, : self._cohorts.count]
        matrix %= self._data.movement_matrix.max(initial=0) + 1
        first = itinerary._replace(matrix=matrix * len(self._data.stocks) + stock)
        moves = [self._one_lag(first, "pooled")]
        return [*moves, self._one_lag(itinerary, floors)] if floors == "apart" else moves

    def follow(
        self, state: State, released: Tensor, survival: Tensor, removals: Removals
    ) -> Tensor:
        """[row, age] the reading, from `released` [stock, release, age] and the tags' `survival`
        [period, stock, region, age]. `removals` takes in the catches of the mixing periods."""
        movement = diagonals(state.rates.movement)
        by_row, zero = survival.flatten(0, 2), survival.new_zeros((1, survival.shape[-1]))
        table = torch.cat([by_row, zero, torch.exp(-removals.natural)])
        early = table.index_select(0, self._survival).chunk(len(self._early))
        numbers = released.flatten(0, 1).index_select(0, self._source)[:, None] * self._region
        numbers, history, survivors = (numbers + self._seed).flatten(0, 1), [], []
        for lag, moves in enumerate(self._early):
            for move in moves:
                numbers = move(numbers, zero[:0], movement)
            history.append(numbers)
            numbers = removals.add_survivors(lag, numbers, numbers * early[lag])
            numbers = numbers if self._loss is None else numbers * self._kept[lag]
            survivors.append(numbers)
            numbers = numbers if self._extra is None else numbers + self._extra[lag]
        by_kind = survival if self._loss is None else self._loss.survival(survival)
        if self._late is None:
            found, leavers = zero.new_zeros((self._size, zero.shape[1])), zero[:0]
        else:
            found = self._late(numbers, by_kind, movement)
            found, leavers = found.split([self._size, len(self._exits)])
        places, rows = self._read_early
        found = found.index_add(0, rows, torch.cat(history).index_select(0, places))
        if self._pool is None:
            return found
        leavers = leavers * by_kind.flatten(0, 2).index_select(0, self._exits)
        joining = sum_by(self._entries, leavers, len(by_row))
        if self._leave_early is not None:
            places, rows = self._leave_early
            joining = joining.index_add(0, rows, torch.cat(survivors).index_select(0, places))
        pool = self._pool(joining, survival, movement)
        return found.index_add(0, self._pool_rows, pool)
