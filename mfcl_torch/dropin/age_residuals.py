"""agelengthresids.dat: the observed and predicted ages at each length, in each aged sample."""

from collections.abc import Iterator

import numpy as np

from mfcl_converters import read_age_length
from mfcl_torch.dropin.printing import row
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.likelihoods.composition import MULTIFAN_IDLE_LEVEL
from mfcl_torch.tensors import to_numpy, to_tensor

_LEAST = 1e-10  # MULTIFAN-CL adds it to each sum


def _shares(values: np.ndarray) -> np.ndarray:
    return values / (values.sum(axis=-1, keepdims=True) + _LEAST)


def age_residuals(solution: Solution) -> Iterator[str]:
    state, frq, incidents = solution.state, solution.frq, solution.data.incidents
    aged = read_age_length(solution.run.companion(".age_length"), frq)
    keys = zip(incidents.fishery + 1, incidents.year, incidents.month, strict=True)
    incident_of = {key: incident for incident, key in reversed(list(enumerate(keys)))}
    samples = list(zip(*(aged.column(name) for name in ("fishery", "year", "month")), strict=True))
    incident = np.array([incident_of[sample] for sample in samples])
    caught = state.sampled_at_age(to_tensor(incident, solution.model.device), MULTIFAN_IDLE_LEVEL)
    at_age = to_numpy(caught / caught.sum(-1, keepdim=True))  # [sample, stock, age]
    key, slot = to_numpy(state.size_key("lengths")), solution.data.slots[1][incident]
    for sample in np.flatnonzero(aged.counts.any(axis=(1, 2))):
        (fishery, year, month), stock = samples[sample], max(aged.column("stock")[sample], 1) - 1
        counts = aged.counts[sample]  # [length, age]
        counts = _shares(counts) if aged.column("effective_size").any() else counts
        predicted = _shares(at_age[sample, stock] * key[slot[sample], stock].T)
        yield f"Fishery {fishery + stock * frq.fisheries} Year {year} Month {month}"
        for own, expected in zip(counts, predicted, strict=True):
            yield from (f"{own.sum():.6g}", row(_shares(own)), row(expected))
