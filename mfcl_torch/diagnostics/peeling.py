"""The model as it would have been some years earlier."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_torch.assessment import Assessment
from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find_rows
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.errors import ModelError


def tables_until(data: Data, steps: int) -> dict[str, pa.Table]:
    """The records of the first `steps`. A fishery that starts later keeps one empty record, in
    the last year, so that the model still has every fishery."""
    tables, present = dict(data.tables), np.zeros(len(data.fisheries), dtype=bool)
    within = data.incidents.step < steps
    present[data.incidents.fishery[within]] = True
    for name in tables.keys() - {"covariates"}:
        kept = data.timeline.step_of(data.rows(name).dates()) < steps
        if name == "tag_releases":
            kept &= data.rows(name).dates() <= data.incidents.absolute[within].max()
        tables[name] = tables[name].filter(kept)
    if "tag_recaptures" in tables:
        released = pc.field("release").isin(tables["tag_releases"]["release"].combine_chunks())
        tables["tag_recaptures"] = tables["tag_recaptures"].filter(released)
    for name, blank in (("catches", {"catch": 0.0, "effort": 0.0}), ("indices", {"index": None})):
        fishery = find_rows(data.rows(name), "fishery", data.fisheries)
        date = data.rows(name).dates()
        for absent in np.setdiff1d(fishery, fishery[data.timeline.step_of(date) < steps]):
            if name == "indices" and present[absent]:
                continue
            own = np.flatnonzero(fishery == absent)
            first = own[date[own].argmin()]
            row = data.tables[name].slice(first, 1).to_pylist()[0] | blank
            years = np.arange(1, data.steps + 1)
            earlier = data.timeline.step_of(date[first] - WEEKS * years) < steps
            row["year"] -= int(years[earlier.argmax()])
            empty = pa.Table.from_pylist([row], tables[name].schema)
            tables[name], present[absent] = pa.concat_tables([tables[name], empty]), True
    return {name: table for name, table in tables.items() if len(table)}


def peeled(data: Data, years: int) -> Assessment:
    """`data` is that of a Model, whose Spec has every default spelt out."""
    tables = tables_until(data, data.steps - years * data.timeline.steps_per_year)
    new = Data(data.spec, tables)
    spec = data.spec.with_forms(lambda form: form.over_other_years(data, new))
    fitted = {"catches", "indices", "covariates", *(term.fits for term in spec.likelihood)}
    fitted |= {"tag_releases"} if "tag_recaptures" in fitted else set()
    if "indices" in tables and np.isnan(new.indices["index"]).all():
        raise ModelError("no index is left, so the size of the stock cannot be estimated")
    return Assessment(spec, {name: table for name, table in tables.items() if name in fitted})
