"""A model made to predict every row of its data, whichever of them its likelihood fits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from mfcl_torch.data import Data
from mfcl_torch.data.rows import locate, sample_keys
from mfcl_torch.data.tables import Tables
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.likelihoods.composition import SizeLikelihood
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State
from mfcl_torch.spec.form import Values

_UNTRIMMED = {
    "tail_share": None,
    "smallest_sample": 0.0,
    "fewest_bins": None,
    "drop_single_bins": False,
}


def terms_fitting(state: State, table: str) -> Iterator[tuple[Likelihood, Values]]:
    for prefix, form in state.model.forms.items():
        if isinstance(form, Likelihood) and form.fits == table:
            yield form, state.values[prefix][0]


def fitted_columns(
    term: Likelihood, p: Values, state: State, *needed: str
) -> dict[str, np.ndarray]:
    columns = term.fitted(p, state)
    if missing := [name for name in needed if name not in columns]:
        cause = f"its fitted values have no column {missing[0]!r}"
        raise ModelError(f"the likelihood {term.form!r} cannot be simulated: {cause}")
    return columns


def operating_state(spec: Spec, data: Data, device: torch.device) -> State:
    """The state at the values of `spec`, whose terms predict every bin of every sample."""
    tables = dict(data.tables)
    if "ages" in tables:
        tables["ages"] = _at_every_age(data)
    terms: list[Any] = [
        _untrimmed(term) if isinstance(term, SizeLikelihood) else term for term in spec.likelihood
    ]
    terms += _terms_for_the_rest(data)
    model = Model(Spec.model_validate(dict(spec) | {"likelihood": terms}), tables, device)
    return model.state(model.layout.start)


def _untrimmed(term: SizeLikelihood) -> SizeLikelihood:
    own = {key: value for key, value in _UNTRIMMED.items() if key in type(term).model_fields}
    return term.model_copy(update=own)


def with_tag_term(spec: Spec, tables: Tables) -> Spec:
    """A design may have releases and no recaptures, which alone bring in the default term."""
    if not len(tables.get("tag_releases", ())) or any(
        t.fits == "tag_recaptures" for t in spec.likelihood
    ):
        return spec
    return Spec.model_validate(dict(spec) | {"likelihood": [*spec.likelihood, {"form": "tags"}]})


def _terms_for_the_rest(data: Data) -> Iterator[dict[str, Any]]:
    """The default term, for the fisheries whose data no term fits."""
    defaults = {
        "lengths": (data.lengths.incident, {"form": "robust_normal", "samples": "lengths"}),
        "weights": (data.weights.incident, {"form": "robust_normal", "samples": "weights"}),
        "indices": (data.indices.incident[~np.isnan(data.indices["index"])], {"form": "index"}),
    }
    for table, (incidents, default) in defaults.items():
        rest = np.unique(data.incidents.fishery[incidents])
        for term in data.spec.likelihood:
            if term.fits == table:
                rest = np.setdiff1d(rest, data.find_fisheries(getattr(term, "fisheries", None)))
        if len(rest):
            yield default | {"fisheries": [data.fisheries[fishery] for fishery in rest]}


def aged_groups(data: Data) -> tuple[pa.Table, np.ndarray]:
    """A row for the aged fish of each sample, length bin and sample weight, and their number."""
    table, bins = data.tables["ages"], data.spec.length_bins
    assert bins is not None
    incident, pooled = locate(data, "ages")
    length, count, weight = (table[key].to_numpy() for key in ("length", "count", "sample_weight"))
    place = np.floor((length - bins.first) / bins.width + 1e-9).astype(int)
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
