"""Each stock's sizes, maturity, natural mortality, recruitment and movement."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.processes.growth import LengthAtAge
from mfcl_torch.spec.form import Values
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


class Biologist:
    """Evaluates growth at all moments in one go: a plain row, any rows by step, then the slots."""

    def __init__(self, data: Data, device: torch.device) -> None:
        self._spec = spec = data.spec
        period = data.slots[0]
        steps = np.arange(data.steps if spec.growth.varies_by_cohort else 0)
        self._first_slot = 1 + len(steps)
        elapsed = np.concatenate([np.zeros(self._first_slot), data.timeline.elapsed[period]])
        sd_elapsed = np.floor(elapsed * 12 + 1e-9) / 12 if spec.time.as_multifan else elapsed
        age = np.arange(data.ages)
        self._age = to_tensor(age + elapsed[:, None], device)
        self._sd_age = to_tensor(age + sd_elapsed[:, None], device)
        self._step = to_tensor(np.concatenate([steps, data.timeline.step[period]]), device)
        self._staying = to_tensor(np.eye(len(data.regions))[None, None], device)

    def describe(self, values: Mapping[str, list[Values]], stock: int) -> Biology:
        spec, p = self._spec, {section: found[stock] for section, found in values.items()}
        ages = p["growth"].ages
        recruits = spec.recruitment.recruits(p["recruitment"])
        age, plain_age = self._age[:, :ages], self._age[0, :ages]
        if spec.growth.varies_by_cohort:
            shift = spec.growth.age_shift(p["growth"], recruits.sum(1))[self._step]
            age = age + torch.nn.functional.pad(shift, (0, 0, 1, 0))
        mean, sd = spec.growth.at(p["growth"], age, self._sd_age[:, :ages])
        weight = spec.weight.mean(p["weight"], mean, sd) / KG_PER_TONNE
        lengths = LengthAtAge(spec.growth, p["growth"], plain_age, mean[0], sd[0])
        movement = self._staying if spec.movement is None else spec.movement.matrices(p["movement"])
        slots = self._first_slot
        return Biology(
            lengths=lengths,
            recruits=recruits,
            maturity=spec.maturity.at_age(p["maturity"], lengths),
            natural_mortality=spec.natural_mortality.at_age(p["natural_mortality"], lengths),
            movement=movement.expand(-1, ages, -1, -1),
            step_weight=weight[min(1, slots - 1) : slots],
            slot_weight=weight[slots:],
            slot_mean=mean[slots:],
            slot_sd=sd[slots:],
        )
