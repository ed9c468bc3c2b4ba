from typing import Any

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.catchability import LEAST_EFFORT, Catchability
from mfcl_torch.spec.base import Integers, Switches
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import soft_floor

_MOST_LOG_LEVEL = 0.2
_REDUNDANT = 1e-8  # the length of what is left of a term, below which it is dropped


def orthonormal_terms(
    fishery: np.ndarray, time: np.ndarray, known: np.ndarray, degree: int, seasonal: bool
) -> np.ndarray:
    """[record, term] a constant, a sine and cosine of the time of year, and powers of the time
    since each fishery began; each is made orthonormal to those before, over the `known` records."""
    along = np.zeros(len(time))
    for own in (fishery == number for number in np.unique(fishery)):
        along[own] = (time[own] - time[own].min()) / (np.ptp(time[own]) or 1)
    waves = [wave(2 * np.pi * (time % 1)) for wave in (np.sin, np.cos) if seasonal]
    kept = np.zeros((0, len(time)))
    for term in (np.ones(len(time)), *waves, *(along ** (n + 1) for n in range(degree))):
        for earlier in kept:
            term = term - (term[known] @ earlier[known]) * earlier
        if (length := np.linalg.norm(term[known])) >= _REDUNDANT and len(kept) < known.sum():
            kept = np.vstack([kept, term / length])
    return kept.T


@register("polynomial")
class PolynomialCatchability(Catchability):
    """A trend in log catchability: a polynomial in time and, if `seasonal`, a yearly sine wave.
    Its terms are orthonormal over the records that have both catch and effort. Each option takes
    one value, or one for each fishery; a group follows its first."""

    degree: Integers = 2
    seasonal: Switches = False
    groups: Integers | None = None
    """Fisheries with the same number have one trend."""
    as_multifan: bool = False
    """Have a constant term too, in place of the form "constant"; and keep the log fishing level of
    a missing catch below 0.2."""
    coefficients: Parameter = parameter(0.0, axes=("term",), lower=-500.0, upper=500.0, null=0.0)

    @property
    def sets_level(self) -> bool:
        return self.as_multifan

    def _terms(self, data: Data) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """By each group's first fishery, its incidents and its terms [incident, term]."""
        chosen, incidents, found = self.chosen(data), data.incidents, {}
        group = data.groups_of(self.groups, chosen)
        degree = data.by_fishery(self.degree, chosen, "degree")
        seasonal = data.by_fishery(self.seasonal, chosen, "seasonal")
        if (degree < 0).any():
            raise ModelError("degree must be at least 0")
        both = ~np.isnan(data.catches["catch"]) & (data.catches["effort"] > 0)
        known = np.isin(np.arange(len(incidents)), data.catches.incident[both])
        time = incidents.year + (incidents.month - 0.5) / 12
        for first in chosen[np.sort(np.unique(group[chosen], return_index=True)[1])]:
            own = np.flatnonzero(np.isin(incidents.fishery, chosen[group[chosen] == group[first]]))
            if not known[own].any():
                name = data.fisheries[first]
                raise ModelError(f"fishery {name} has no record with both catch and effort")
            shape = (degree[first], seasonal[first])
            terms = orthonormal_terms(incidents.fishery[own], time[own], known[own], *shape)
            found[data.fisheries[first]] = own, terms if self.as_multifan else terms[:, 1:]
        return found

    def axes(self, data: Data) -> dict[str, list[str]]:
        counts = {name: terms.shape[1] for name, (_, terms) in self._terms(data).items()}
        return {"term": [f"{name} {n + 1}" for name, count in counts.items() for n in range(count)]}

    def prepare(self, data: Data) -> dict[str, Any]:
        incidents, terms = zip(*self._terms(data).values(), strict=True)
        blocks = block_diag(*terms)
        design = np.zeros((len(data.incidents), blocks.shape[1]))
        design[np.concatenate(incidents)] = blocks
        return {
            "design": design,
            "missing": np.isnan(data.by_incident(data.catches["catch"], 0.0)),
            "most": _MOST_LOG_LEVEL - np.log(data.relative_effort + LEAST_EFFORT),
        }

    def log_effect(self, p: Values) -> Tensor:
        effect, most = p.design @ p.coefficients, p.most[:, p.stock]
        if not self.as_multifan:
            return effect
        return torch.where(p.missing[:, p.stock], most - soft_floor(most - effect, 0.01), effect)

    def future_effect(
        self, p: Values, data: Data, like: Tensor, year: np.ndarray, month: np.ndarray
    ) -> Tensor:
        return self.log_effect(p)[like]  # a polynomial is never extrapolated
