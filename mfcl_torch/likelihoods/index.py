from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.pools import Pools
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Columns, Likelihood
from mfcl_torch.spec.base import Integers, Numbers, Switches
from mfcl_torch.spec.form import State, Values, narrowed, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.spec.structure import Reference
from mfcl_torch.tensors import sum_by, to_numpy

_OFFSET = 1e-10  # added before a logarithm, with `small_offsets`
_NO_FISH = 1e-100


def series_mean(p: Values, values: Tensor) -> Tensor:
    """[record] the weighted mean of the `values` that share its catchability."""
    return sum_by(p.series, p.share * values, len(values)).index_select(0, p.series)


@register("index")
class Index(Likelihood):
    """Lognormal indices of vulnerable numbers or biomass, half way through their periods. Log
    catchability is the mean log residual, weighted by precision. Each option takes one value, or
    one for each fishery."""

    fits: ClassVar[str] = "indices"

    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, all that have an index."""
    sd: Numbers = 0.2
    """Of the log index, for the records that have no sd of their own."""
    by_record: Switches = True
    """Multiply the variance by each record's relative_variance."""
    groups: Integers | None = None
    """Fisheries with the same number have one catchability."""
    constant: bool = True
    """Whether to include log(variance) / 2."""
    power: Parameter | None = parameter(
        1.0, axes=("fishery",), optional=True, lower=0.05, upper=4.0, null=1.0
    )
    """The index is proportional to abundance to this power; below 1, it is hyperstable."""

    def _chosen(self, data: Data) -> np.ndarray:
        indexed = data.indexed_fisheries()
        chosen = indexed if self.fisheries is None else data.find_fisheries(self.fisheries)
        for fishery in np.setdiff1d(chosen, indexed):
            raise ModelError(f"fishery {data.fisheries[fishery]} has no index")
        if not len(chosen):
            raise ModelError("there is no index for this term to fit")
        return chosen

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"fishery": data.names_of(self._chosen(data))}

    def prepare(self, data: Data) -> dict[str, Any]:
        chosen, indices = self._chosen(data), data.indices
        fishery = data.incidents.fishery[indices.incident]
        kept = np.isin(fishery, chosen) & ~np.isnan(indices["index"])
        fishery = fishery[kept]
        stocks = indices.stocks[kept]
        relative = indices["relative_variance"][kept]
        sd = data.by_fishery(self.sd, chosen, "sd")[fishery]
        by_record = data.by_fishery(self.by_record, chosen, "by_record")[fishery]
        own_sd = indices["sd"][kept]
        sd, by_record = np.where(np.isnan(own_sd), sd, own_sd), by_record & np.isnan(own_sd)
        group = data.groups_of(self.groups, chosen)[fishery]
        wrong = (indices["index"][kept] <= 0) | (sd <= 0) | (by_record & (relative <= 0))
        for incident in indices.incident[kept][wrong]:
            where = data.incidents.label(incident)
            raise ModelError(f"the index of {where}, and its variance, must be above 0")
        for incident in indices.incident[kept][~np.isnan(own_sd) & (relative != 1)]:
            where = data.incidents.label(incident)
            raise ModelError(f"the index of {where} has both an sd and a relative_variance")
        rescaled = data.oddities.index_variance_rescaled
        offset = _OFFSET * data.oddities.small_offsets
        mean = np.bincount(fishery, relative)[fishery] / np.bincount(fishery)[fishery]
        factor = np.divide(relative, mean if rescaled else 1, out=np.ones(len(sd)), where=by_record)
        variance = sd**2 * factor
        series = np.unique(np.column_stack([group, stocks]), axis=0, return_inverse=True)[1].ravel()
        is_weighted = not rescaled or not np.isnan(own_sd).all()
        weight = 1 / variance if is_weighted else np.ones(len(series))
        return {
            "records": np.flatnonzero(kept),
            "pools": Pools(indices.incident[kept], stocks),
            "fishery": fishery,
            "place": (fishery[:, None] == chosen).argmax(axis=1),
            "log_index": np.log(indices["index"][kept] + offset),
            "offset": offset,
            "variance": variance,
            "spread": self.constant * np.log(variance),
            "series": series,
            "share": weight / np.bincount(series, weight)[series],
        }

    def _residuals(self, p: Values, state: State) -> Tensor:
        links = p.pools.incidents, p.pools.stocks
        vulnerable = p.pools.total(state.vulnerable_at_age(*links) * state.unit(*links))
        log_abundance = (vulnerable + (p.offset or _NO_FISH)).log()
        if self.power is not None:
            log_abundance = log_abundance * p.power[p.place]
        residuals = p.log_index - log_abundance
        return residuals - series_mean(p, residuals)

    def value(self, p: Values, state: State) -> Tensor:
        misfit = (p.spread + self._residuals(p, state) ** 2 / p.variance) / 2
        return sum_by(p.fishery, misfit, len(state.data.fisheries))

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        indices, records = state.data.indices, to_numpy(p.records)
        return {
            "incident": indices.incident[records],
            "stocks": state.data.pool_names(indices.stocks[records]),
            "observed": to_numpy(p.log_index.exp()) - p.offset,
            "predicted": to_numpy((p.log_index - self._residuals(p, state)).exp()),
            "sd": to_numpy(p.variance.sqrt()),
        }

    def expected_values(self, p: Values, state: State) -> Columns:
        return self.fitted(p, state) | {"series": to_numpy(p.series)}

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        chosen = self._chosen(old)
        if not (kept := np.isin(chosen, new.indexed_fisheries())).any():
            return None
        options = narrowed(self, ("sd", "by_record", "groups"), kept)
        fisheries = old.names_of(chosen[kept])
        return self.carried_over(old, new, fisheries=fisheries, **options)
