"""Each stock's sizes, maturity, natural mortality, recruitment and movement."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from mfcl_torch.data import Data
from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import to_tensor

KG_PER_TONNE = 1000.0


@dataclass(frozen=True)
class Biology:
    """One stock. A slot is a moment at which fish are caught (see `Data.slots`)."""

    lengths: LengthAtAge
    recruits: Tensor  # [step, region]
    maturity: Tensor  # [age]
    natural_mortality: Tensor  # [age]
    movement: Tensor  # [matrix, age, to, from]
    step_weight: Tensor  # [step or 1, age], tonnes, at the start of the step
    slot_weight: Tensor  # [slot, age], tonnes
    slot_mean: Tensor  # [slot, age], length
    slot_sd: Tensor  # [slot, age]


class GrowthMoments:
    """The moments at which sizes are wanted, so that growth is evaluated at all in one go: a plain
    row, any rows by step, then a slot for each `step` and the share of it that has `elapsed`."""

    def __init__(
        self, data: Data, step: np.ndarray, elapsed: np.ndarray, device: torch.device
    ) -> None:
        spec, self._growth = data.spec, data.spec.growth
        steps = np.arange(data.steps if spec.growth.varies_by_cohort else 0)
        self.first_slot = 1 + len(steps)
        elapsed = np.concatenate([np.zeros(self.first_slot), elapsed])
        sd_elapsed = np.floor(elapsed * 12 + 1e-9) / 12 if spec.time.as_multifan else elapsed
        self.age = to_tensor(np.arange(data.ages) + elapsed[:, None], device)
        self._sd_age = to_tensor(np.arange(data.ages) + sd_elapsed[:, None], device)
        self._step = to_tensor(np.concatenate([steps, step]), device)

    def lengths(self, p: Values, recruits: Tensor) -> tuple[Tensor, Tensor]:
        """[moment, age] the mean and sd, given `recruits` [step, region]."""
        growth, age = self._growth, self.age[:, : p.ages]
        if growth.varies_by_cohort:
            age = age + pad(growth.age_shift(p, recruits.sum(1))[self._step], (0, 0, 1, 0))
        mean, sd = growth.at(p, age, self._sd_age[:, : p.ages])
        if (caught := growth.caught_length(p, age[self.first_slot :])) is not None:
            mean = torch.cat([mean[: self.first_slot], growth.with_offsets(p, caught)])
        return mean, sd


def biology_of(state: State, stock: int, moments: GrowthMoments) -> Biology:
    spec, slots = state.data.spec, moments.first_slot
    p = {section: found[stock] for section, found in state.values.items() if "[" not in section}
    ages = p["growth"].ages
    recruits = spec.recruitment.recruits(p["recruitment"])
    mean, sd = moments.lengths(p["growth"], recruits)
    weight = spec.weight.mean(p["weight"], mean, sd) / KG_PER_TONNE
    lengths = LengthAtAge(spec.growth, p["growth"], moments.age[0, :ages], mean[0], sd[0])
    if spec.movement is None:
        movement = recruits.new_ones(recruits.shape[1]).diag()[None, None]
    else:
        movement = spec.movement.matrices(p["movement"])
    return Biology(
        lengths=lengths,
        recruits=recruits,
        maturity=spec.maturity.at_age(p["maturity"], lengths),
        natural_mortality=spec.natural_mortality.at_age(p["natural_mortality"], lengths),
        movement=movement.expand(-1, ages, -1, -1),
        step_weight=weight[1:slots] if spec.growth.varies_by_cohort else weight[:1],
        slot_weight=weight[slots:],
        slot_mean=mean[slots:],
        slot_sd=sd[slots:],
    )
