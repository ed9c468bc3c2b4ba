"""All of a model's tags: what is worked out once, and the way from a State to their numbers."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.catch_equation import caught_share
from mfcl_torch.likelihoods.composition import MULTIFAN_IDLE_LEVEL
from mfcl_torch.likelihoods.tags.ages import TagAgeing
from mfcl_torch.likelihoods.tags.cohorts import Cohorts, Rules
from mfcl_torch.likelihoods.tags.expected import Tagged, reporting_places
from mfcl_torch.likelihoods.tags.liberty import Liberty, Reading
from mfcl_torch.likelihoods.tags.mixing import Mixing, Removals
from mfcl_torch.likelihoods.tags.multifan_loss import MultifanLoss
from mfcl_torch.likelihoods.tags.records import Recaptures, Releases
from mfcl_torch.spec.form import State
from mfcl_torch.tensors import sum_by, take, to_tensor

_LEAST_REPORTING = 1e-6  # added to a rate that divides


@dataclass(frozen=True)
class Aged:
    """The parts of the recaptures, at one set of parameter values."""

    count: Tensor  # [part]
    age: Tensor  # [2, part], the two classes at recapture
    share: Tensor  # [2, part]


class Programme:
    """A part is the fish of one stock in one record of recaptures."""

    def __init__(
        self,
        data: Data,
        releases: Releases,
        recaptures: Recaptures,
        rules: Rules,
        device: torch.device,
    ) -> None:
        self.data, self.releases, self.recaptures = data, releases, recaptures
        self.rules, self.device = rules, device
        legacy, incidents, step = rules.as_multifan, data.incidents, data.timeline.step
        self.sizes = sizes = TagAgeing(data, releases, recaptures, rules, device)
        self.cohorts = cohorts = Cohorts(data, releases, rules)
        rates = rules.multifan_loss
        self._loss = MultifanLoss(cohorts, rates, device) if rates.any() else None
        self.record, stock = np.nonzero(recaptures.stocks)  # [part]
        release, self.incident = recaptures.release[self.record], recaptures.incident[self.record]
        period, cohort = incidents.period[self.incident], cohorts.number[release, stock]
        pooled = period > cohorts.last[cohort]
        self.cohort = np.where(pooled, cohorts.count + stock, cohort)
        self.unmixed = cohorts.mixing(self.cohort, period, incidents.region[self.incident])
        own = np.flatnonzero(self.unmixed)
        self.mixing = mixing = Mixing(data, cohorts, rules, cohort[own], self.incident[own], device)

        def tensor(array: np.ndarray) -> Tensor:
            return to_tensor(array, device)

        older = step[period] - step[releases.period[release]]
        older[pooled & legacy] = data.ages  # it counts every pooled recapture in the last class
        size = sizes.of_recapture[self.record]
        self._older = tensor(older + np.arange(2)[:, None])
        self._oldest = tensor(data.stock_ages[stock] - 1)
        self._size = tensor(stock * sizes.count + size)
        self._stock_share = tensor((stock * len(releases) + release) * sizes.count + size)
        self._record, self._count = tensor(self.record), tensor(recaptures.count[self.record])
        self.counted = rules.fitted_with[release] == release  # [part]
        self._unmixed, self._catch = tensor(own), tensor(mixing.catch_of)
        self._reporting = tensor(reporting_places(data, cohorts, mixing.cohort, mixing.incident))
        self._raised = tensor(rules.raised[cohorts.release[mixing.cohort]])
        first = np.searchsorted(incidents.fishery, incidents.fishery[mixing.incident])
        selected = first if legacy else mixing.incident
        self._selected = tensor(selected * len(data.stocks) + cohorts.stock[mixing.cohort])
        self._duration = tensor(data.timeline.duration[:, None, :, None])
        self._durations = tensor(cohorts.durations[:, None, None])

    def liberty(self, reading: Reading | None = None) -> Liberty:
        """By default, it reads every place."""
        every = np.arange(self.cohorts.size)
        reading = reading or Reading(every, every, len(every))
        parts = (self.data, self.releases, self.cohorts, self.mixing)
        return Liberty(*parts, reading, self.rules, self._loss, self.device)

    def follow(
        self,
        state: State,
        liberty: Liberty,
        reporting: Tensor,
        raising: Tensor,
        loss: Tensor | None,
    ) -> tuple[Tagged, Aged]:
        """`reporting` [stock, release + 1, fishery] gives the reported catch, and `raising` the
        true catch of mixing periods. `loss` [stock] is per step."""
        classes, stock_shares = self.sizes.classes(state), self.sizes.stock_shares(state)
        count = self._count
        if self.sizes.mixed:
            share = take(stock_shares, self._stock_share)
            whole = sum_by(self._record, share, len(self.recaptures.count))
            count = count * share / take(whole, self._record)
        younger, older_share = (take(part, self._size) for part in classes)
        age = torch.minimum(younger + self._older, self._oldest)
        aged = Aged(count, age, torch.stack([1 - older_share, older_share]))

        trajectory, natural = state.trajectory, state.natural_mortality
        total, survival, share = trajectory.mortality, trajectory.survival, trajectory.caught_share
        if loss is not None:
            total, natural = total + self._duration * loss[:, None, None], natural + loss[:, None]
            survival, share = torch.exp(-total), caught_share(total, np.inf)
        natural = (self._durations * natural).flatten(0, 1)
        taken = sum_by(self._catch, take(count, self._unmixed), len(self.mixing))
        raised = taken / (take(raising, self._reporting) + _LEAST_REPORTING)
        removals = Removals(
            self.mixing,
            state,
            natural,
            torch.where(self._raised, raised, taken),
            state.selectivity_table.index_select(
                0, take(state.model.selection.table_rows, self._selected)
            ),
        )
        released = self.sizes.released(classes, stock_shares)
        numbers = liberty.follow(state, released, survival, removals)
        level = state.population.level
        if self.rules.as_multifan:
            level = level + MULTIFAN_IDLE_LEVEL * state.model.fishing.idle
        rates = (share.flatten(0, 2), natural)
        catches = torch.cat(removals.catches)
        penalty = removals.penalty
        return Tagged(state, numbers, reporting, level, *rates, catches, penalty, self._loss), aged
