"""The ages of tagged fish, from their lengths at release and the growth curve."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.likelihoods.tags.cohorts import Rules
from mfcl_torch.likelihoods.tags.records import Recaptures, Releases
from mfcl_torch.processes.spline import blend
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import stack_stocks, sum_by, take, to_tensor

_FEWEST = 1e-100  # keeps shares defined for a length that no stock reaches


def _between_means(mean: Tensor, length: Tensor) -> Tensor:
    """Age by linear interpolation of `length` [size] within `mean` [size, age]."""
    below = ((mean <= length[:, None]).sum(1, keepdim=True) - 1).clamp(0, mean.shape[1] - 2)
    low, high = (mean.gather(1, below + up).squeeze(1) for up in (0, 1))
    return below.squeeze(1) + (length - low) / (high - low).clamp(min=1e-9)


class TagAgeing:
    """A size is a length at one moment within the step; fish of one size are aged alike."""

    def __init__(
        self,
        data: Data,
        releases: Releases,
        recaptures: Recaptures,
        rules: Rules,
        device: torch.device,
    ) -> None:
        self._as_multifan = as_multifan = rules.as_multifan
        elapsed = np.zeros(len(releases)) if as_multifan else data.timeline.elapsed[releases.period]
        release = np.concatenate([releases.release, recaptures.release])
        lengths, length = np.unique(
            np.concatenate([releases.length, recaptures.length]), return_inverse=True
        )
        moments, moment = np.unique(elapsed, return_inverse=True)
        sizes, size = np.unique(moment[release] * len(lengths) + length, return_inverse=True)
        self.count = len(sizes)
        self.of_recapture = size[len(releases.release) :]  # [record]
        released = np.zeros((len(releases), self.count))
        np.add.at(released, (releases.release, size[: len(releases.release)]), releases.count)
        self._released = to_tensor(released, device)
        self._length = to_tensor(lengths[sizes % len(lengths)], device)
        self._moment = to_tensor(sizes // len(lengths), device)
        self._ages = to_tensor(np.arange(data.ages) + moments[:, None], device)
        self._age = to_tensor(np.arange(data.ages), device)
        self.mixed = bool((releases.stocks.sum(axis=1) > 1).any())
        self._members = to_tensor(1.0 * releases.stocks.T[..., None], device)
        paired = np.bincount(rules.fitted_with)[rules.fitted_with] > 1
        self._pairs = None
        if paired.any():
            self._pairs = to_tensor(rules.fitted_with, device), to_tensor(paired, device)
        self._place = [to_tensor(place, device) for place in (releases.period, releases.region)]

    def _lengths(self, state: State, growth: Values) -> list[Tensor]:
        """[size, age] the mean and sd at each size's moment."""
        age = self._ages[:, : growth.ages]
        return [
            t.index_select(0, self._moment) for t in state.data.spec.growth.at(growth, age, age)
        ]

    def classes(self, state: State) -> tuple[Tensor, Tensor]:
        """[stock, size] the younger of its two age classes, and the older one's share."""
        younger, shares = [], []
        for growth in state.values["growth"]:
            if self._as_multifan:
                age = state.data.spec.growth.age_at_length(growth, self._length)
            else:
                age = _between_means(self._lengths(state, growth)[0], self._length)
            age = age.clamp(0, growth.ages - 1)
            below = age.detach().nan_to_num().floor().clamp(max=growth.ages - 2)
            younger.append(below.long())
            shares.append(blend(age - below))
        return torch.stack(younger), torch.stack(shares)

    def stock_shares(self, state: State) -> Tensor:
        """[stock, release, size] how a release divides among its stocks: as do the fish of that
        length in its region."""
        if not self.mixed and self._pairs is None:
            return self._members.expand(-1, -1, self.count)
        period, region = self._place
        numbers = state.trajectory.numbers[period, :, region].transpose(0, 1)
        if self._pairs is not None:  # MULTIFAN-CL goes by fish of all sizes, and then loses half
            (leader, paired), present = self._pairs, (numbers * self._members).sum((0, 2))
            share = present / take(sum_by(leader, present, len(leader)), leader) / 2
            share = torch.where(paired, share, 1.0)
            return (self._members * share[:, None]).expand(-1, -1, self.count)
        densities = []
        for growth in state.values["growth"]:
            mean, sd = self._lengths(state, growth)
            densities.append(torch.exp(-0.5 * ((self._length[:, None] - mean) / sd) ** 2) / sd)
        density = stack_stocks(densities, 0, state.data.ages)
        present = (numbers @ density.mT + _FEWEST) * self._members
        return present / present.sum(0)

    def released(self, classes: tuple[Tensor, Tensor], stock_shares: Tensor) -> Tensor:
        """[stock, release, age] numbers of fish."""
        younger, share = (part[..., None] for part in classes)
        by_age = (self._age == younger) * (1 - share) + (self._age == younger + 1) * share
        return (self._released * stock_shares) @ by_age
