"""The objective: a sum of named terms.

Each term reads the State, which follows from the parameters in four stages:

1. Biology (`biology.py`): each stock's sizes, maturity, natural mortality, recruits and movement.
2. Fishing (`selection.py`, `fishing.py`): selectivity, and the mortality that effort gives.
3. Population (`population.py`): numbers at age, and the fishing levels that take the catches.
4. Predictions (`state.py`): the catch, the samples and the vulnerable fish of each incident.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from mfcl_torch.model.state import State
from mfcl_torch.spec.form import Form, Terms
from mfcl_torch.tensors import sum_squares


def negative_log_posterior(state: State) -> Tensor:
    terms = [term for named in named_terms(state) for term in named.values()]
    return torch.stack([term.sum() if term.ndim else term for term in terms]).sum()


def named_terms(state: State) -> Iterator[Terms]:
    yield from _process_penalties_and_likelihoods(state)
    yield from state.selectivity_penalties
    yield from state.model.binder.priors(state.pieces)
    if state.data.spec.catch.method == "conditioned":
        yield {"mortality_ceiling": _mortality_ceiling(state)}


def _process_penalties_and_likelihoods(state: State) -> Iterator[Terms]:
    """In the order of model.toml; those of a process, once for each stock."""
    for form, by_stock in state.forms_of(Form):
        for p in by_stock:
            yield form.penalties(p, state)


def _mortality_ceiling(state: State) -> Tensor:
    """The penalty on catches that need nearly all of the fish."""
    model, ceiling = state.model, state.data.spec.catch.ceiling
    needed, allowed = state.trajectory.needed, ceiling.penalty_from * ceiling.limit
    if model.has_age is not None:
        needed = needed * model.has_age
    return ceiling.weight * sum_squares(torch.relu(needed - allowed))
