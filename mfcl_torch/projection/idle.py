"""Warnings of whatever a scenario asks for, or seems to, and will not get."""

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find
from mfcl_torch.errors import caution, listed
from mfcl_torch.projection.past import BaseYear
from mfcl_torch.projection.records import ScenarioTable
from mfcl_torch.projection.settings import Scenario
from mfcl_torch.spec.structure import Reference


def _of_table(table: ScenarioTable, data: Data, end: int) -> None:
    first, last = data.timeline.year_of(data.steps), data.timeline.year_of(end - 1)
    for fishery in np.unique(table.fishery):
        missing = np.setdiff1d(np.arange(first, last + 1), table.year[table.fishery == fishery])
        if len(missing):
            cause = f"the table has no row for {data.fisheries[fishery]} in {listed(missing)}"
            caution(f"{cause}, so it is closed then; give 0 if that is meant")
    if (table.year > last).any():
        caution(f"the table's rows after {last} are not used, since the projection ends then")


def _named(scenario: Scenario) -> list[Reference]:
    """The fisheries that it means to keep fishing."""
    named = list(scenario.rule.fisheries or ()) if scenario.rule else []
    for factors in (scenario.catch, scenario.effort):
        if isinstance(factors, dict):
            named += [name for name, factor in factors.items() if factor]
    return named


def _of_fisheries(
    scenario: Scenario, tabled: np.ndarray, data: Data, base: BaseYear, last_base_step: int
) -> None:
    since = data.removes.any(axis=1) & (data.incidents.step > last_base_step)
    named = {find("fishery", name, data.fisheries) for name in _named(scenario)}
    fishing = base.fishery[(base.catch > 0) | base.level.any(axis=1)]
    if idle := sorted({*data.incidents.fishery[since], *named} - {*fishing, *tabled}):
        cause = f"the base years have no catch of {', '.join(data.names_of(idle))}"
        advice = "choose other base_years, or give a table"
        caution(f"{cause}, so there is nothing to multiply and no future catch; {advice}")
    left_out = np.setdiff1d(base.fishery[base.catch > 0], tabled)
    if len(tabled) and scenario.catch is scenario.effort is None and len(left_out):
        names = ", ".join(data.names_of(left_out))
        caution(f"the table has no rows for {names}, so these fisheries are closed")


def _of_covariates(data: Data, end: int) -> None:
    for prefix, form in data.spec.forms().items():
        name = getattr(form, "covariate", None)
        if not isinstance(name, str) or form.kind == "recruitment":
            continue
        if not np.isnan(data.covariate_until(name, end)[data.steps :]).all():
            cause = f"the future rows of the covariate {name!r} are not used by {prefix}"
            caution(f"{cause}, which stays as in the last year")


def name_idle_settings(
    scenario: Scenario,
    table: ScenarioTable | None,
    data: Data,
    base: BaseYear,
    base_steps: np.ndarray,
    end: int,
) -> None:
    if table is not None:
        _of_table(table, data, end)
    tabled = np.zeros(0, dtype=int) if table is None else table.fishery
    _of_fisheries(scenario, tabled, data, base, base_steps[-1])
    _of_covariates(data, end)
