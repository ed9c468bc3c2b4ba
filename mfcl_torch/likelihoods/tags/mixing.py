"""Mixing periods, in which a release suffers just the fishing mortality that takes its own
recaptures, since it has yet to spread through the population."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.likelihoods.tags.cohorts import Cohorts, Rules
from mfcl_torch.likelihoods.tags.levels import Visits, fishing_levels
from mfcl_torch.spec.form import State
from mfcl_torch.tensors import soft_floor, take, to_tensor

_LEAST_SURVIVAL, _FRINGE = 0.2, 0.02  # recaptures are scaled down so that some tags remain
_FEWEST = 1e-12  # keeps the share that is taken defined where no tags are left
_STEPS, _MULTIFAN_STEPS = 30, 9  # of Newton's method; it takes one fewer with a ceiling
_EXTRA_CATCH = 1e-5  # tags that MULTIFAN-CL adds to each catch that has a ceiling
_SPARE_MORTALITY = 0.1  # beyond a ceiling, before the penalty starts


@dataclass(frozen=True)
class _Lag:
    """The visits with recaptures at one lag; each has room for as many catches as the busiest."""

    places: Tensor  # [visit], within this lag
    live: Tensor  # [visit, age]
    natural_rows: Tensor  # [visit]
    catch: Tensor  # [visit, room], among all catches; a spare place repeats the first
    used: Tensor  # [visit, room]
    kept: Tensor  # [catch of this lag], its flat place in [visit, room]
    weight: Tensor  # [visit], of the penalty on too large a catch


class Mixing:
    """A catch is a cohort and an incident with recaptures, ordered by lag."""

    def __init__(
        self,
        data: Data,
        cohorts: Cohorts,
        rules: Rules,
        cohort: np.ndarray,
        incident: np.ndarray,
        device: torch.device,
    ) -> None:
        """`cohort` and `incident` list the recaptures in mixing periods."""
        incidents, self.ceiling = data.incidents, rules.mixing_ceiling or np.inf
        multifan_steps = _MULTIFAN_STEPS if self.ceiling == np.inf else _MULTIFAN_STEPS - 1
        self.steps = multifan_steps if rules.as_multifan else _STEPS
        lag = incidents.period[incident] - cohorts.first[cohort]
        shape = (cohorts.lags, cohorts.count, len(data.regions), len(incidents))
        keys = np.ravel_multi_index((lag, cohort, incidents.region[incident], incident), shape)
        keys, self.catch_of = np.unique(keys, return_inverse=True)  # [recapture]
        lag, self.cohort, region, self.incident = np.unravel_index(keys, shape)  # [catch]
        _, first, counts = np.unique(keys // len(incidents), return_index=True, return_counts=True)
        self.visits = (self.cohort[first], incidents.period[self.incident[first]], region[first])
        self.places = cohorts.places(*self.visits)
        natural_rows = cohorts.natural_row[cohorts.rate_rows(*self.visits)]
        live = cohorts.live(*self.visits[:2])
        self.lags: dict[int, _Lag] = {}
        for number in np.unique(lag).tolist():
            own = lag[first] == number
            room = np.arange(counts[own].max())
            used = room < counts[own, None]
            arrays = (
                self.places[own] % (cohorts.count * len(data.regions)),
                1.0 * live[own],
                natural_rows[own],
                first[own, None] + room * used,
                1.0 * used,
                np.flatnonzero(used),
                rules.excess_weight[cohorts.release[self.visits[0][own]]],
            )
            self.lags[number] = _Lag(*(to_tensor(array, device) for array in arrays))

    def __len__(self) -> int:
        return len(self.incident)


class Removals:
    """The mixing periods of one evaluation. It gathers the catches and a penalty as it goes."""

    def __init__(
        self, mixing: Mixing, state: State, natural: Tensor, taken: Tensor, selectivity: Tensor
    ) -> None:
        """`natural` [duration x stock, age] is all loss but to fishing. `taken` [catch] and
        `selectivity` [catch, age] describe the catches."""
        self.natural, self._mixing, self._state = natural, mixing, state
        self._taken, self._selectivity = taken, selectivity
        self.catches = [natural.new_zeros((0, natural.shape[-1]))]  # [catch, age], by lag
        self.penalty = natural.new_zeros(())

    def add_survivors(self, lag: int, numbers: Tensor, survivors: Tensor) -> Tensor:
        """`survivors` of this lag's `numbers`, with those of its visits that have recaptures."""
        if (own := self._mixing.lags.get(lag)) is None:
            return survivors
        ceiling, state = self._mixing.ceiling, self._state
        present = numbers.index_select(0, own.places)
        taken = take(self._taken, own.catch) * own.used
        visits = Visits(
            present,
            self.natural.index_select(0, own.natural_rows),
            self._selectivity.index_select(0, own.catch.flatten()).view(*taken.shape, -1),
            self._scaled_down(taken, present, own.weight)
            if ceiling == np.inf
            else taken + _EXTRA_CATCH * own.used,
        )
        level = fishing_levels(
            visits, ceiling, self._mixing.steps, state.order, state.model.kernels
        )
        fishing = level[..., None] * visits.selectivity
        total = visits.natural + fishing.sum(1)
        if ceiling < np.inf:
            excess = torch.relu(total - ceiling - _SPARE_MORTALITY) * own.live
            self.penalty = self.penalty + own.weight @ (excess * excess).sum(1)
        caught = fishing * (present * caught_share(total, np.inf))[:, None]
        self.catches.append(caught.flatten(0, 1).index_select(0, own.kept))
        left = present * torch.exp(-total)
        return survivors.index_add(0, own.places, left)

    def _scaled_down(self, taken: Tensor, present: Tensor, weight: Tensor) -> Tensor:
        share = taken.sum(1) / (present.sum(1) + _FEWEST)
        spare = 1 - _FRINGE - share
        shortfall = torch.relu(_LEAST_SURVIVAL - spare)
        self.penalty = self.penalty + weight @ (shortfall * shortfall)
        allowed = 1 - _FRINGE - soft_floor(spare, _LEAST_SURVIVAL)
        return taken * torch.where(shortfall > 0, allowed / share, 1.0)[:, None]
