"""Predict each index for the year after a peel's last, from that year's catches alone."""

from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood, expected_columns
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.processes.initial import InitialPopulation, Start
from mfcl_torch.processes.recruitment import Recruitment
from mfcl_torch.results.rows import table_of
from mfcl_torch.spec.base import Numbers
from mfcl_torch.spec.form import Values
from mfcl_torch.spec.structure import Catch, MortalityCeiling
from mfcl_torch.tensors import to_numpy

COLUMNS = {
    "fishery": str, "stocks": str, "year": int, "month": int, "week": int,
    "observed": float, "predicted": float, "naive": float,
}  # fmt: skip
_RECENT_YEARS = 10  # whose mean recruitment the next year gets
_NO_CEILING = 100.0  # a model with catch errors has none


class _KnownRecruitment(Recruitment):
    form: ClassVar[str] = "known"
    known: Numbers  # [step, stock, region]

    def prepare(self, data: Data) -> dict[str, Any]:
        return {**super().prepare(data), "known": self.known}

    def log_recruits(self, p: Values) -> Tensor:
        return self.recruits(p).log()

    def recruits(self, p: Values) -> Tensor:
        return p.known[:, p.stock]


class _KnownStart(InitialPopulation):
    form: ClassVar[str] = "known"
    known: Numbers  # [stock, region, age]
    unmoved: bool

    @property
    def before_movement(self) -> bool:
        return self.unmoved

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"known": self.known}

    def numbers(self, p: Values, start: Start) -> Tensor:
        return p.known[p.stock, :, : p.ages]


def _taken(state: State, by_stock: bool) -> list[dict[str, Any]]:
    """The catches that the model predicts, as records in the order of its own."""
    data = state.data
    caught, records = state.catch_in_units(), data.catches
    incident, pooled = records.incident, records.stocks
    if by_stock:
        record, stock = np.nonzero(pooled)
        incident, pooled = incident[record], np.eye(len(data.stocks), dtype=bool)[stock]
    catch = (caught[incident] * pooled).sum(axis=1)
    columns = {**data.incident_columns(incident), "stocks": data.pool_names(pooled), "catch": catch}
    return pa.table(columns).to_pylist()


def _one_year_on(peel: State, whole: State) -> State:
    """The peel's own history, and then a year of the whole data's catches."""
    data, every, year = peel.data, whole.data, peel.data.timeline.steps_per_year
    by_effort, spec = data.spec.catch.method == "errors", data.spec.model_copy(deep=True)
    steps, later = every.incidents.step[every.catches.incident], []
    for row, step, catch in zip(_taken(whole, False), steps, every.catches["catch"], strict=True):
        if data.steps <= step < data.steps + year:
            later.append(row if np.isnan(catch) else row | {"catch": catch})
    ahead = every.timeline.step_of(every.rows("indices").dates()) - data.steps
    indices = every.tables["indices"].filter((ahead >= 0) & (ahead < year))
    tables = {
        "catches": pa.Table.from_pylist(_taken(peel, by_effort) + later),
        "indices": pa.concat_tables([data.tables["indices"], indices]),
        **{name: table for name, table in data.tables.items() if name == "covariates"},
    }
    longer = Data(spec, tables)
    recruits = np.stack([to_numpy(stock.recruits) for stock in peel.biology], axis=1)
    coming = [recruits[season - year :: -year][:_RECENT_YEARS].mean(0) for season in range(year)]
    spec.recruitment = _KnownRecruitment(known=np.concatenate([recruits, coming])[: longer.steps])
    unmoved = spec.initial_population.before_movement
    spec.initial_population = _KnownStart(known=to_numpy(peel.rates.initial), unmoved=unmoved)
    spec.stock_recruit, spec.catchability = None, []
    spec.likelihood = [term for term in spec.likelihood if term.fits == "indices"]
    if by_effort:
        spec.catch = Catch(ceiling=MortalityCeiling(limit=_NO_CEILING))
    spec.growth = spec.growth.over_other_years(data, longer) or spec.growth
    model = Model(spec, tables, peel.model.device)
    state = model.state(model.layout.start)
    history, again = (to_numpy(own.biomass_by_region[: data.steps]) for own in (peel, state))
    if not np.allclose(again, history, rtol=0.01):
        raise ModelError("its history cannot be carried a year on")
    return state


def _predictions(term: Likelihood, p: Values, state: State, steps: int) -> list[dict[str, Any]]:
    """Each series' catchability comes from its records in the first `steps`."""
    data, found, rows = state.data, state.data.incidents, []
    columns = expected_columns(term, p, state, "incident", "stocks", "observed", "predicted")
    incident, observed = columns["incident"], columns["observed"]
    pool = np.unique(columns["stocks"], return_inverse=True)[1]
    series = columns.get("series", pool * len(data.fisheries) + found.fishery[incident])
    residual = np.log(observed / columns["predicted"])
    past = found.step[incident] < steps
    for record in np.flatnonzero(~past):
        own = past & (series == series[record])
        earlier = np.flatnonzero(own & (found.fishery[incident] == found.fishery[incident[record]]))
        if not len(earlier):
            continue
        alike = earlier[found.month[incident[earlier]] == found.month[incident[record]]]
        rows.append(
            {key: int(getattr(found, key)[incident[record]]) for key in ("year", "month", "week")}
            | {
                "fishery": data.fisheries[found.fishery[incident[record]]],
                "stocks": str(columns["stocks"][record]),
                "observed": observed[record],
                "predicted": columns["predicted"][record] * np.exp(residual[own].mean()),
                "naive": observed[(alike if len(alike) else earlier)[-1]],
            }
        )
    return rows


def hindcast(peel: Model, whole: Model) -> pa.Table:
    """`naive` is the index's last value at the same time of year."""
    with torch.no_grad():
        state = _one_year_on(peel.state(peel.layout.start), whole.state(whole.layout.start))
        rows = [
            row
            for term, p in state.terms_fitting("indices")
            for row in _predictions(term, p, state, peel.data.steps)
        ]
    return table_of(rows, **COLUMNS)
