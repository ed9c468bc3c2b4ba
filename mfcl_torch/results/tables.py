"""The result tables that carry no standard errors: the population, the fisheries and the fits."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_torch.advice.status import Status
from mfcl_torch.advice.yield_curve import MULTIPLIERS, Equilibria
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import LEAST_EFFORT, Catchability
from mfcl_torch.processes.selectivity import LengthSelectivity
from mfcl_torch.results.derived import long_table, step_columns
from mfcl_torch.results.rows import table_of
from mfcl_torch.tensors import sum_by, to_numpy, to_tensor

_AT_ONCE = 500  # multipliers

Named = Iterator[tuple[str, pa.Table]]


def _along(labels: Any, trailing_axes: int) -> np.ndarray:
    return np.asarray(labels).reshape(-1, *[1] * trailing_axes)


def _where(shape: tuple[int, ...], columns: Mapping[str, Any], kept: np.ndarray) -> pa.Table:
    return long_table(shape, columns).filter(np.broadcast_to(kept, shape).ravel())


def components(state: State) -> pa.Table:
    """Each term of the objective, by fishery where it divides so."""
    sums: dict[str, np.ndarray] = {}
    for terms in state.model.terms(state):
        for name, term in terms.items():
            value = to_numpy(term)
            row = sums.setdefault(name, np.zeros(len(state.data.fisheries) + 1))
            if value.shape == row[1:].shape:
                row[1:] += value
            else:
                row[0] += value.sum()
    rows = [
        {"component": name, "fishery": fishery, "value": value}
        for name, row in sums.items()
        for fishery, value in zip([None, *state.data.fisheries], row.tolist(), strict=True)
        if value or (fishery is None and not row.any())
    ]
    return table_of(rows, component=str, fishery=str, value=float)


def _population(state: State) -> Named:
    data, age = state.data, np.arange(state.data.ages) + 1
    regions = len(data.regions)
    cell = data.incidents.step * regions + data.incidents.region
    fishing = sum_by(
        to_tensor(cell, state.model.device), state.fishing_mortality(), data.steps * regions
    )
    columns: dict[str, Any] = {
        **step_columns(data, 3),
        "stock": _along(data.stocks, 2),
        "region": _along(data.regions, 1),
        "age": age,
        "numbers": to_numpy(state.numbers),
        "fishing_mortality": to_numpy(fishing.unflatten(0, (-1, regions)).transpose(1, 2)),
    }
    yield "population", _where(state.numbers.shape, columns, age <= _along(data.stock_ages, 2))
    if data.spec.movement is not None:
        shares = to_numpy(state.rates.movement)
        columns = {
            "matrix": _along(np.arange(len(shares)) + 1, 4),
            "stock": _along(data.stocks, 3),
            "age": _along(age, 2),
            "to": _along(data.regions, 1),
            "from": data.regions,
            "share": shares,
        }
        has_age = _along(age, 2) <= _along(data.stock_ages, 3)
        yield "movement", _where(shares.shape, columns, has_age)


def _selectivity(state: State) -> Named:
    data, selection = state.data, state.model.selection
    curves, age = selection.curves, np.arange(data.ages) + 1
    labels = {
        "fishery": _along([data.fisheries[curve.fishery] for curve in curves], 2),
        "season": _along([curve.season + 1 for curve in curves], 2),
        "block": _along([curve.block + 1 for curve in curves], 2),
        "stock": _along(data.stocks, 1),
    }
    order = np.lexsort(
        [[getattr(c, key) for c in curves] for key in ("block", "season", "fishery")]
    )
    labels = {name: label if name == "stock" else label[order] for name, label in labels.items()}
    at_age = to_numpy(state.selection[0])[selection.first_row[order]]
    columns = {**labels, "age": age, "selectivity": at_age}
    yield "selectivity", _where(at_age.shape, columns, age <= _along(data.stock_ages, 1))
    if selection.in_length and data.spec.length_bins is not None:
        at_length = to_numpy(selection.at_length(state, "lengths"))[order]
        columns = {**labels, "length": data.spec.length_bins.middles(), "selectivity": at_length}
        own = _along([isinstance(curves[n].form, LengthSelectivity) for n in order], 2)
        yield "selectivity_at_length", _where(at_length.shape, columns, own)


def _catches(state: State) -> Named:
    data, records = state.data, state.data.catches
    caught, incident = state.catch_at_age(), records.incident
    columns: dict[str, Any] = {
        **data.incident_columns(incident),
        "stocks": data.pool_names(records.stocks),
        "observed": records["catch"],
        "predicted": state.catch_by_record(),
        "effort": records["effort"],
    }
    yield "catches_fit", long_table(incident.shape, columns)
    level, effort = to_numpy(state.population.level), data.by_incident(records["effort"], np.nan)
    columns = {
        **data.incident_columns(np.arange(len(level))[:, None]),
        "stock": data.stocks,
        "numbers": to_numpy(caught.sum(-1)),
        "tonnes": to_numpy((caught * state.weight()).sum(-1)),
        "fishing_level": level,
        "catchability": np.where(effort > 0, level / (data.relative_effort + LEAST_EFFORT), np.nan),
    }
    for form, values in state.forms_of(Catchability):
        passing = "effort" in form.deviation_kinds.values()
        name = "log_effort_deviations" if passing else f"log_{form.form}"
        effect = torch.stack([form.log_effect(p) for p in values], 1)
        columns[name] = columns.get(name, 0) + to_numpy(effect)
    yield "fishing", _where(level.shape, columns, data.fished)


def _fits(state: State) -> Named:
    found: dict[str, list[pa.Table]] = {}
    for form, values in state.forms_of(Likelihood):
        for p in values:
            for name, columns in form.tables(p, state).items():
                if "incident" in columns:
                    columns = {**state.data.incident_columns(columns.pop("incident")), **columns}
                if columns:
                    found.setdefault(f"{name}_fit", []).append(pa.table(columns))
    for name, parts in found.items():
        yield name, pa.concat_tables(parts, promote_options="default")


def _stock_recruit(state: State) -> Named:
    data, points, curves = state.data, [], []
    for stock, curve in state.curves.items():
        first_step = np.arange(len(curve.spawners)) * curve.p.span + curve.form.lag
        fitted = np.zeros(len(first_step), dtype=bool)
        fitted[curve.p.fitted] = True
        columns = {
            "stock": data.stocks[stock],
            **{name: column[first_step] for name, column in step_columns(data).items()},
            "spawning_biomass": to_numpy(curve.spawners),
            "recruitment": to_numpy(curve.observed),
            "predicted": to_numpy(curve.predicted),
            "fitted": fitted,
        }
        points.append(long_table(fitted.shape, columns))
        grid = curve.spawners.max() * to_tensor(np.linspace(0, 1.2, 101), state.model.device)
        line = {"spawning_biomass": to_numpy(grid), "predicted": to_numpy(curve.recruits(grid))}
        curves.append(long_table(grid.shape, {"stock": data.stocks[stock], **line}))
    yield "stock_recruit", pa.concat_tables(points)
    yield "stock_recruit_curve", pa.concat_tables(curves)


def _along_curve(cycle: Callable[[Tensor], Equilibria], device: torch.device) -> np.ndarray:
    """[catch, biomass or spawning biomass, stock, multiplier] in a mean step."""
    found = np.zeros(0)
    for first in range(0, len(MULTIPLIERS), _AT_ONCE):
        own = slice(first, first + _AT_ONCE)
        means = to_numpy(torch.stack(cycle(to_tensor(MULTIPLIERS[own], device))).mean(2).mT)
        found = found if first else np.zeros((*means.shape[:2], len(MULTIPLIERS)))
        found[..., own] = means
        if not means[1, :, -1].any():  # every stock has collapsed
            break
    return found


def _yield(status: Status) -> Named:
    data, equilibrium, device = status.data, status.points.curve, status.state.model.device
    columns = {"multiplier": MULTIPLIERS, "stock": _along(data.stocks, 1)}
    columns["yield_per_recruit"] = _along_curve(equilibrium.per_recruit, device)[0]
    kept: Any = np.ones(len(MULTIPLIERS), dtype=bool)
    if data.spec.stock_recruit is not None:
        names = ("yield", "biomass", "spawning_biomass")
        columns |= zip(names, _along_curve(equilibrium.at, device), strict=True)
        kept = (columns["biomass"] > 0).any(axis=0)
    yield "yield_curve", _where((len(data.stocks), len(MULTIPLIERS)), columns, kept)
    shares = []
    for unit in status.units:
        if (peak := status.points.peak(unit.kin)) is not None:
            by_stock = status.points.curve_of(unit.kin).catch_by_fishery(peak[0])
            catch = to_numpy(by_stock[:, unit.stocks].sum(1))
            labels = {"stock": unit.name, "fishery": data.fisheries}
            shares.append(long_table(catch.shape, {**labels, "yield_at_msy": catch}))
    if shares:
        yield "yield_by_fishery", pa.concat_tables(shares)


def _regional_yield(status: Status) -> Iterator[tuple[str, pa.Table]]:
    regions, parts = status.data.regions, []
    for unit in status.units if status.data.spec.advice.by_region else ():
        if found := status.by_region(unit):
            columns = {f"{name}_at_msy": to_numpy(part[0]) for name, part in found.items()}
            labels = {"stock": unit.name, "region": regions}
            parts.append(long_table((len(regions),), {**labels, **columns}))
    if parts:
        yield "yield_by_region", pa.concat_tables(parts)


def plain_tables(status: Status) -> dict[str, pa.Table]:
    state = status.state
    parts = [_population(state), _selectivity(state), _catches(state), _fits(state), _yield(status)]
    if state.data.spec.stock_recruit is not None:
        parts += [_stock_recruit(state), _regional_yield(status)]
    return {name: table for part in parts for name, table in part}
