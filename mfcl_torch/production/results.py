"""A fitted production model: its estimates with standard errors, as tables."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from torch import Tensor

from mfcl_converters.errors import StrPath
from mfcl_torch.errors import caution
from mfcl_torch.estimation.derivatives import Workload
from mfcl_torch.estimation.uncertainty import Uncertainty, uncertainty_at
from mfcl_torch.production.likelihood import Arrays, Evaluation, IndexLikelihood
from mfcl_torch.results.base import FittedResults
from mfcl_torch.results.derived import Derived, long_table, with_errors
from mfcl_torch.storage import store
from mfcl_torch.tensors import to_numpy, to_tensor

_WORDS = {
    "log_k": "K",
    "log_r": "r",
    "log_initial": "the initial biomass",
    "trend": "the catchability trend",
    "log_sd": "the sd of an index",
    "innovations": "a recruitment deviation",
}


class ProductionFit(FittedResults):
    kind = "production"

    def __repr__(self) -> str:
        ending = "converged" if self.converged else "not converged"
        return f"<ProductionFit: {self.summary['model']}, objective {self.objective:.4f}, {ending}>"

    @property
    def estimates(self) -> dict[str, dict[str, float | None]]:
        """By name, such as "msy": its estimate, se, lower and upper."""
        return self.summary["estimates"]


def load_production(folder: StrPath) -> ProductionFit:
    """Read a folder that `ProductionFit.save`, or `mfcl-torch production --out`, wrote."""
    return ProductionFit(*store.read(folder, ProductionFit.kind))


def _rows(likelihood: IndexLikelihood, found: Evaluation, free: list[str]) -> Iterator[Derived]:
    series, history = likelihood.dynamics.series, found.history
    biomass = history.series["biomass"]
    harvest = to_tensor(series.catch.sum(1), biomass.device) / biomass[:-1]
    single = likelihood.dynamics.quantities(found.p, history)
    single |= {"initial_biomass": biomass[0], "final_biomass": biomass[-1]}
    single["depletion"] = history.series["depletion"][-1]
    if "msy" in single:
        single["msy_per_year"] = single["msy"] * series.steps_per_year
        single["f_msy"] = single["msy"] / single["b_msy"]
        single["b_bmsy"] = biomass[-1] / single["b_msy"]
        single["f_fmsy"] = harvest[-series.steps_per_year :].mean() / single["f_msy"]
    for name, value in single.items():
        yield Derived("estimates", {"quantity": name}, value)
    by_index: dict[str, Tensor] = {"q": found.p["log_q"].exp(), "index_sd": found.p["log_sd"].exp()}
    if "trend" in free:
        by_index["catchability_change"] = found.catchability[-1] / found.catchability[0] - 1
    for name, values in by_index.items():
        own = [f"{name}[{series.fleets[fleet]}]" for fleet in series.indexed]
        labels = {"quantity": own if len(own) > 1 else name}
        yield Derived("estimates", labels, values, name != "catchability_change")
    moment = series.year[0] * series.steps_per_year + series.season[0] - 1 + np.arange(len(biomass))
    for name, values in (history.series | {"f": harvest}).items():
        year, season = np.divmod(moment[: len(values)], series.steps_per_year)
        yield Derived("series", {"quantity": name, "year": year, "season": season + 1}, values)


def _uncertainty(likelihood: IndexLikelihood, values: Arrays, free: list[str]) -> Uncertainty:
    objective, x = likelihood.objective(values, free), likelihood.pack(values, free)
    found = uncertainty_at(objective, x)
    names = np.repeat(free, [values[name].size for name in free])
    for name in dict.fromkeys(names[found.held]):
        cause = f"{_WORDS[name]} is on a bound, so the data do not determine it"
        caution(f"{cause}; the standard errors take it as known")
    if not found.positive_definite:
        caution("the Hessian is not positive definite, so some errors are missing")
    return found


def tabulate(
    likelihood: IndexLikelihood, values: Arrays, free: list[str], errors: bool
) -> tuple[dict[str, pa.Table], dict[str, float]]:
    """The tables, and the terms of the objective. Whatever had a closed form is among `free`, so
    that its own error counts."""
    series = likelihood.dynamics.series
    x = to_tensor(likelihood.pack(values, free), likelihood.dynamics.device).requires_grad_()
    found = likelihood.evaluate(x, values, free, 1)
    uncertainty = _uncertainty(likelihood, values, free) if errors else None
    rows = list(_rows(likelihood, found, free))
    tables = with_errors(rows, x, Workload(x.device, 40 * len(series.year)), uncertainty)
    dates, fleets = {"year": series.year, "season": series.season}, np.array(series.fleets)[:, None]
    tables["catches"] = long_table(
        series.catch.T.shape, {"fleet": fleets, **dates, "catch": series.catch.T}
    )
    predicted = to_numpy(found.predicted).T
    fitted = {
        "observed": series.index.T,
        "predicted": predicted,
        "residual": np.log(series.index.T / predicted),
    }
    columns = {"fleet": fleets[series.indexed], **dates, **fitted}
    tables["indices"] = long_table(
        predicted.shape, columns | {"catchability": to_numpy(found.catchability).T}
    )
    return tables, {name: value.item() for name, value in found.terms.items()}
