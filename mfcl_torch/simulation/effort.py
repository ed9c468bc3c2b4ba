"""Effort as an observation: the true fishing mortality, seen through fresh effort deviations."""

import numpy as np
import pyarrow as pa

from mfcl_torch.model import Model
from mfcl_torch.processes.catchability.effort_deviations import EffortDeviations
from mfcl_torch.processes.catchability.effort_power import EffortPower
from mfcl_torch.simulation.design import locate, with_column
from mfcl_torch.simulation.deviations import deviation_names, independent_draw, places_of


def observed_effort(
    model: Model, catches: pa.Table, random: np.random.Generator
) -> tuple[pa.Table, dict[str, np.ndarray]]:
    """`catches` with new effort, and the parameters with the deviations that go with it.

    Effort stays as it is where it has a Cobb-Douglas effect. The model takes it there as a known
    covariate, and error in it would pull the exponent towards zero.
    """
    data, layout = model.data, model.layout
    noisy = np.ones(len(data.fisheries), dtype=bool)
    for form in model.forms.values():
        if isinstance(form, EffortPower):
            noisy[form.chosen(data)] = False
    x = layout.start.copy()
    error = np.zeros((len(data.incidents), len(data.stocks)))
    for name in deviation_names(model, "effort"):
        form, block = model.forms[name.rpartition(".")[0]], layout.blocks[name]
        assert isinstance(form, EffortDeviations)
        own = np.flatnonzero(np.isin(data.incidents.fishery, form.chosen(data)))
        x[places_of(model, name)] = independent_draw(model, name, random)
        exact = block.position[block.estimated & ~noisy[data.incidents.fishery[own]]]
        x[exact] = layout.start[exact]
        x = x.clip(layout.lower, layout.upper)
        error[own] += (block.value - layout.values(x)[name]).T
    incident, pooled = locate(data, "catches")
    factor = np.exp((error[incident] * pooled).sum(axis=1) / pooled.sum(axis=1))
    return with_column(catches, "effort", catches["effort"].to_numpy() * factor), layout.values(x)
