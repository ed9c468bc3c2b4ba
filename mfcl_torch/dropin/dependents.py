"""The quantities of a .var file, under MULTIFAN-CL's labels, with their derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.advice.status import Status
from mfcl_torch.dropin.fishery_report import log_catchability
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.dropin.yield_report import curve_line, spawning_units, yield_curve
from mfcl_torch.estimation.derivatives import jacobian
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.model.state import State
from mfcl_torch.model.unfished import unfished
from mfcl_torch.processes.catchability.effort_deviations import EffortDeviations
from mfcl_torch.processes.catchability.seasonal import SeasonalCatchability
from mfcl_torch.tensors import to_numpy, to_tensor

Labelled = tuple[list[str], Tensor]


def _log_kg(tonnes: Tensor) -> Tensor:
    return (KG_PER_TONNE * tonnes).log()


def _numbered(name: str, values: Tensor) -> Labelled:
    places = (",".join(str(n + 1) for n in place) for place in np.ndindex(values.shape))
    return [f"{name}({place})" for place in places], values.flatten()


def _one(label: str, value: Tensor) -> Labelled:
    return [label], value.reshape(1)


def _along(name: str, grid: Tensor, values: Tensor) -> Labelled:
    return [f"{name} {place:.1f}" for place in grid.tolist()], values


class _Quantities:
    def __init__(self, solution: Solution, state: State, short: bool) -> None:
        self.solution, self.flags, self.state = solution, solution.flags, state
        self.status = Status(state)
        self.short = short
        self.steps, self.year = state.data.steps, state.data.timeline.steps_per_year
        self.recent = self.year * state.data.spec.advice.recent_years
        word = "species" if state.data.spawns.all() else "sex"
        self.units = {
            f"_{word}_{unit.spawner + 1}" if solution.frq.stocks > 1 else "": unit
            for unit in spawning_units(self.status)
        }

    def _biomass(self, state: State, suffix: str = "") -> Iterator[Labelled]:
        total = state.biomass_by_region.flatten(1)
        adult = state.spawning_biomass_by_region.flatten(1)
        yield _numbered(f"rbio{suffix}", _log_kg(total.sum(1)))
        yield _numbered(f"adult_rbio{suffix}", _log_kg(adult.sum(1)))
        yield _numbered(f"ln_reg_bio{suffix}", _log_kg(total.T))
        yield _numbered(f"ln_adult_reg_bio{suffix}", _log_kg(adult.T))

    def compared(self) -> Iterator[Labelled]:
        """Those that have a counterpart without fishing."""
        if not self.short:
            yield from self._biomass(self.state)
        for name, span in ((self.steps, self.year), ("recent", self.recent)):
            for whose, unit in self.units.items():
                mean = self.state.spawning_biomass[-span:, unit.spawner].mean()
                yield _one(f"adult_rbio({name}{whose})", _log_kg(mean))

    def without_fishing(self) -> Iterator[Labelled]:
        other = unfished(self.state)[0]
        if not self.short:
            yield from self._biomass(other, "_noeff")
        span = self.year * self.state.data.spec.advice.unfished_years
        for whose, unit in [*self.units.items()] * 2:
            mean = other.spawning_biomass[: -self.year, unit.spawner][-span:].mean()
            yield _one(f"average_adult_rbio_noeff({span}_periods{whose})", _log_kg(mean))

    def _trends(self) -> Iterator[Labelled]:
        state = self.state
        biomass, adults = state.biomass_by_region.sum((1, 2)), state.spawning_biomass.sum(1)
        recruits = state.recruits.sum((1, 2))
        yield [f"sv({n})" for n in (10, 11, 12)], biomass.new_zeros(3)
        if self.flags.age(120):
            rates = self.status.fished(next(iter(self.units.values()))).series
            names = [name for name in rates if name.startswith("exploitation")]
            for ages, name in zip(("2-5", "6-nage"), names, strict=False):
                yield _numbered(f"ln_avg_exp_{ages}", (rates[name] + 1e-10).log())
        yield _one("ln_rbio_maxr", (biomass[-1] / biomass.max()).log())
        yield _one(f"log(rbio({self.steps})/rbio(1))", (biomass[-1] / biomass[0]).log())
        yield _one("ln_ln_rbio_mean", (biomass[-1] / biomass.mean()).log())
        yield _numbered("ln_rel_bio", (biomass / biomass.mean()).log())
        yield _numbered("ln_abs_bio", _log_kg(biomass))
        first = adults[: max(self.flags.age(95), 1)].mean()
        yield _one("relative_spawning_biomass", (adults[-1] / first).log())
        yield _numbered("ln_relative_recr", (recruits / recruits.mean()).log())
        yield _numbered("ln_abs_recr", recruits.log())

    def _catchability(self) -> Iterator[Labelled]:
        state, frq = self.state, self.solution.frq
        log_q = log_catchability(state)
        plain = log_catchability(state, (EffortDeviations, SeasonalCatchability))
        for number, (stock, fishery) in enumerate(np.ndindex(frq.stocks, frq.fisheries), 1):
            first, last = np.flatnonzero(state.data.incidents.fishery == fishery)[[0, -1]]
            yield _one(f"lcatch-diff({number})", log_q[last, stock] - log_q[first, stock])
            if self.flags.fish(27)[fishery]:
                change = plain[last, stock] - plain[first, stock]
                yield _one(f"unseasoned_lcatch-diff({number})", change)

    def _yields(self) -> Iterator[Labelled]:
        for suffix, unit in self.units.items():
            whose = suffix if len(self.units) > 1 else ""
            figures = self.status.fished(unit)
            if not self.short:
                grid, *curves = yield_curve(self.status, unit)
                names = ("yield", "equilib_SB", "equilib_totbio")
                for name, values in zip(names, curves, strict=True):
                    yield _along(f"pred_{name}_for_F_mult{whose}", grid, values)
            if "msy" in figures.single:
                ratios = {"AdultB/AdultBmsy": "sb_sbmsy", "TotalB/TotalBmsy": "b_bmsy"}
                for label, name in {} if self.short else (ratios | {"F/Fmsy": "f_fmsy"}).items():
                    yield _numbered(label + whose, figures.series[name])
                    yield _numbered(f"ln_{label}{whose}", figures.series[name].log())
                yield _one(f"average_F/Fmsy(recent{whose})", figures.single["f_fmsy"])
                yield _one(f"average_SB/SBmsy(recent{whose})", figures.single["sb_sbmsy"])
                yield _one(f"MSY{whose}", figures.single["msy"])
            if not self.short:
                line = curve_line(self.state.curves[unit.spawner])
                yield _along(f"pred_rec_for_bio_level{whose}", *line)

    def _at_age(self) -> Iterator[Labelled]:
        mortality = self.state.natural_mortality[0]
        yield _numbered("diffusion_rate_for_age_class", torch.zeros_like(mortality))
        if self.flags.age(73):
            deviations = self.state.values["natural_mortality"][0].deviations
            yield [f"age_pars(2,{age + 1})" for age in range(len(deviations))], deviations
        yield _numbered("nat_mort", mortality.log())

    def others(self) -> Iterator[Labelled]:
        if not self.short:
            yield from self._trends()
            yield from self._catchability()
        if self.state.data.spec.stock_recruit is not None:
            yield from self._yields()
        if not self.short:
            yield from self._at_age()


@dataclass(frozen=True)
class VarRows:
    """Those of a .var. The last `len(compared)` are differences from the run without fishing."""

    labels: list[str]
    values: np.ndarray
    jacobian: np.ndarray  # [row, variable]
    compared: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def numbers(self) -> np.ndarray:
        count = len(self.compared)
        return np.append(np.arange(len(self.labels) - count), np.arange(count)) + 1

    @property
    def sides(self) -> np.ndarray:
        """[row, 2] a difference's values with and without fishing; NaN in other rows."""
        others = np.full((len(self.labels) - len(self.compared), 2), np.nan)
        return np.vstack([others, self.compared])


def with_differences(fished: VarRows, without: VarRows) -> VarRows:
    count = len(without.labels)
    labels = [f"{own} - {other}" for own, other in zip(fished.labels, without.labels, strict=False)]
    return VarRows(
        fished.labels + labels,
        np.append(fished.values, fished.values[:count] - without.values),
        np.vstack([fished.jacobian, fished.jacobian[:count] - without.jacobian]),
        np.column_stack([fished.values[:count], without.values]),
    )


def is_short(labels: list[str]) -> bool:
    """Whether they are the list of parest flag 37, which has no series."""
    return not any(label.startswith("ln_reg_bio") for label in labels)


class Dependents:
    """The quantities of the run with fishing, or of that without."""

    @torch.enable_grad()
    def __init__(self, solution: Solution, fished: bool, short: bool) -> None:
        self._model, self._variables = solution.model, solution.variables
        self._x = to_tensor(solution.point.x, self._model.device).requires_grad_()
        own = _Quantities(solution, self._model.state(self._x, 1), short)
        parts = [*own.compared(), *own.others()] if fished else list(own.without_fishing())
        self._taped = torch.cat([values for _, values in parts])
        self.labels = [label for labels, _ in parts for label in labels]
        self.values = to_numpy(self._taped)

    @torch.enable_grad()
    def rows(self) -> VarRows:
        slopes = jacobian(self._taped, self._x, self._model.workload)
        return VarRows(self.labels, self.values, self._variables.jacobian(slopes))

    def weighted_slopes(self, weights: np.ndarray) -> np.ndarray:
        """[variable] the gradient of a weighted sum of the quantities."""
        (slopes,) = torch.autograd.grad(self._taped, self._x, to_tensor(weights, self._x.device))
        return self._variables.jacobian(to_numpy(slopes))
