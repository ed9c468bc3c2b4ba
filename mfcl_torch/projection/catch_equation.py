"""The fishing that takes a region's catches in one period, in every simulation at once."""

import torch
from torch import Tensor

from mfcl_torch.dynamics.system import LEAST_MORTALITY
from mfcl_torch.errors import ModelError

_SOLVED = 1e-11  # in log catch
_NEWTON_STEPS, _PLAIN_STEPS = 40, 2000


def take_catches(
    numbers: Tensor, known: Tensor, pattern: Tensor, unit: Tensor, catch: Tensor, largest: Tensor
) -> Tensor:
    """[simulation, record] the factor on each record's `pattern` of mortality that takes its
    `catch`, or else the `largest` [record] that is allowed.

    Stocks and ages are one axis of cells. `numbers` and the other mortality, `known`, are
    [simulation, cell]; `pattern` and `unit` are [record, cell].
    """
    vulnerability, records = pattern * unit, len(pattern)
    pairs = (vulnerability[:, None] * pattern).flatten(0, 1).T  # [cell, record x record]
    identity = torch.eye(records, dtype=catch.dtype, device=catch.device)
    factor = torch.zeros_like(catch)
    for attempt in range(_NEWTON_STEPS + _PLAIN_STEPS):
        total = torch.addmm(known, factor, pattern).clamp_(min=LEAST_MORTALITY)
        dead = -torch.expm1(-total)
        share = dead / total
        reach = ((numbers * share) @ vulnerability.T).clamp_(min=1e-200)
        wanted = torch.minimum(catch / reach, largest)
        if not ((wanted - factor).abs() > _SOLVED * wanted).any():
            return wanted
        # The plain step always converges, but slowly where most of the fish are taken.
        if attempt < 2 or attempt >= _NEWTON_STEPS:
            factor = wanted
            continue
        slope = (numbers * (1 - dead - share) / total) @ pairs
        free = (catch > 0) & ((wanted < largest) | (factor < largest))
        effect = slope.view(-1, records, records) * factor[:, None] * (free / reach)[..., None]
        error = torch.where(free, (factor * reach / catch).log(), 0.0)
        step = torch.linalg.solve_ex(identity + effect, error).result.nan_to_num_()
        factor = torch.minimum(factor * (-step.clamp_(-1, 1)).exp(), largest)
    raise ModelError("the future catch equations could not be solved; lower largest_f")
