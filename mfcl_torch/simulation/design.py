"""A model made to predict every row of its data, whichever of them its likelihood fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from mfcl_torch.data import Data
from mfcl_torch.data.rows import locate, sample_keys
from mfcl_torch.data.tables import Tables
from mfcl_torch.likelihoods import DEFAULT_TERMS
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State


def operating_state(spec: Spec, data: Data, device: torch.device) -> State:
    """The state at the values of `spec`, whose terms predict every bin of every sample."""
    tables = dict(data.tables)
    if "ages" in tables:
        tables["ages"] = _at_every_age(data)
    terms: list[Any] = [term.for_every_row() for term in spec.likelihood]
    terms += _terms_for_the_rest(data)
    model = Model(Spec.model_validate(dict(spec) | {"likelihood": terms}), tables, device)
    return model.state(model.layout.start)


def with_tag_term(spec: Spec, tables: Tables) -> Spec:
    """A design may have releases and no recaptures, which alone bring in the default term."""
    fitted = any(term.fits == "tag_recaptures" for term in spec.likelihood)
    if fitted or not len(tables.get("tag_releases", ())):
        return spec
    terms = [*spec.likelihood, DEFAULT_TERMS["tag_recaptures"]]
    return Spec.model_validate(dict(spec) | {"likelihood": terms})


def _terms_for_the_rest(data: Data) -> Iterator[dict[str, Any]]:
    """The default term, for the fisheries whose data no term fits."""
    for table, rest in (
        ("lengths", np.unique(data.incidents.fishery[data.lengths.incident])),
        ("weights", np.unique(data.incidents.fishery[data.weights.incident])),
        ("indices", data.indexed_fisheries()),
    ):
        for term in data.spec.likelihood:
            if term.fits == table:
                rest = np.setdiff1d(rest, term.fitted_fisheries(data))
        if len(rest):
            yield {**DEFAULT_TERMS[table], "fisheries": data.names_of(rest)}


def aged_groups(data: Data) -> tuple[pa.Table, np.ndarray]:
    """A row for the aged fish of each sample, length bin and sample weight, and their number."""
    table, bins = data.tables["ages"], data.spec.length_bins
    assert bins is not None
    incident, pooled = locate(data, "ages")
    length, count, weight = (table[key].to_numpy() for key in ("length", "count", "sample_weight"))
    place = bins.place_of(length).clip(0, len(bins) - 1)
    keys = np.column_stack([incident, pooled, place, weight])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    total = np.bincount(group.ravel(), count)
    first = first[total > 0]
    groups = sample_keys(data, incident[first], pooled[first])
    groups = groups.append_column("length", [bins.edges()[place[first]]])
    return groups.append_column("sample_weight", [weight[first]]), total[total > 0]


def _at_every_age(data: Data) -> pa.Table:
    groups = aged_groups(data)[0].drop_columns("sample_weight")
    group, age = np.indices((len(groups), data.ages)).reshape(2, -1)
    table = groups.take(group).append_column("age", [age + 1])
    return table.append_column("count", [np.ones(len(age))])
