"""Effort as an observation: the true fishing mortality, seen through fresh effort deviations."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from mfcl_torch.data import Data
from mfcl_torch.data.rows import locate, with_column
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import LEAST_EFFORT, Catchability
from mfcl_torch.simulation.deviations import deviations_of, independent_draw, places_of


def _deviations(model: Model) -> Iterator[tuple[str, np.ndarray]]:
    """Each parameter of estimated effort deviations, and its incidents."""
    for name in deviations_of(model, "effort"):
        form = model.forms[name.rpartition(".")[0]]
        assert isinstance(form, Catchability)
        yield name, np.flatnonzero(np.isin(model.data.incidents.fishery, form.chosen(model.data)))


def observed_effort(
    state: State, catches: pa.Table, random: np.random.Generator
) -> tuple[pa.Table, dict[str, np.ndarray]]:
    """`catches` with new effort, and the parameters with the deviations that go with it.

    Effort stays as it is where it has a Cobb-Douglas effect. The model takes it there as a known
    covariate, and error in it would pull the exponent towards zero.
    """
    model, data, layout = state.model, state.data, state.model.layout
    noisy = np.ones(len(data.fisheries), dtype=bool)
    for form, (p, *_) in state.forms_of(Catchability):
        if form.added_effort_power(p) is not None:
            noisy[form.chosen(data)] = False
    x = layout.start.copy()
    error = np.zeros((len(data.incidents), len(data.stocks)))
    for name, own in _deviations(model):
        block = layout.blocks[name]
        x[places_of(model, name)] = independent_draw(model, name, random)
        exact = block.position[block.estimated & ~noisy[data.incidents.fishery[own]]]
        x[exact] = layout.start[exact]
        x = x.clip(layout.lower, layout.upper)
        error[own] += (block.value - layout.values(x)[name]).T
    incident, pooled = locate(data, "catches")
    factor = np.exp((error[incident] * pooled).sum(axis=1) / pooled.sum(axis=1))
    catches = with_column(catches, "effort", catches["effort"].to_numpy() * factor)
    return catches, _keeping_mortality(model, catches)


def _keeping_mortality(model: Model, catches: pa.Table) -> dict[str, np.ndarray]:
    """The deviations that make up for the change in effort, which the model scales and fills in."""
    data, x = model.data, model.layout.start.copy()
    after = Data(model.spec, {**data.tables, "catches": catches}).relative_effort
    change = np.log((data.relative_effort + LEAST_EFFORT) / (after + LEAST_EFFORT))
    done = np.zeros(len(data.incidents), dtype=bool)
    for name, own in _deviations(model):
        block = model.layout.blocks[name]
        x[places_of(model, name)] += (change * ~done[:, None])[own].T[block.estimated & block.leads]
        done[own] = True
    return model.layout.values(x.clip(model.layout.lower, model.layout.upper))
