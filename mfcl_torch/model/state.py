"""Everything that follows from one set of parameter values, each part worked out on first use."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.equilibrium import survivorship
from mfcl_torch.dynamics.operators import Links
from mfcl_torch.dynamics.system import Rates, Trajectory
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model.biology import Biology, biology_of
from mfcl_torch.model.fishing import Fishing
from mfcl_torch.model.population import Population, populate
from mfcl_torch.model.sizes import stock_key
from mfcl_torch.model.unfished import unfished
from mfcl_torch.processes.catchability import Catchability, summed
from mfcl_torch.processes.stock_recruit import FittedCurve
from mfcl_torch.spec.form import Form, Terms, Values
from mfcl_torch.tensors import pick, stack_stocks, to_numpy

if TYPE_CHECKING:
    from mfcl_torch.model.model import Model

_PLUS_GROUP_SLACK = 1e-6  # in MULTIFAN-CL's unfished spawning biomass per recruit
_F = TypeVar("_F", bound=Form)


def _take(values: Tensor, incidents: Tensor | None, stocks: Tensor | None = None) -> Tensor:
    return values if incidents is None else pick(values, incidents, stocks)


class State:
    """What likelihood terms and derived quantities read. Biomass is in tonnes.

    Methods that take `incidents` (places in `data.incidents`; by default all) return
    [incident, stock, age]. With `stocks` [incident, n], that axis has only those of each.
    """

    def __init__(self, model: "Model", x: Tensor, order: int) -> None:
        self.model, self.data, self.order = model, model.data, order
        self.pieces = model.binder.pieces(x)
        self.values = {prefix: bound.values(self.pieces) for prefix, bound in model.bound.items()}
        self._fishing: Fishing = model.fishing
        self._recruit_scale: Tensor | None = None
        self._keys: dict[str, Tensor] = {}

    def variant(self, fishing: Fishing, recruit_scale: Tensor | None = None) -> "State":
        """The same biology under other fishing; `recruit_scale` [step, stock] scales recruits."""
        other = copy.copy(self)
        other.set_fishing(fishing, recruit_scale)
        return other

    def set_fishing(self, fishing: Fishing, recruit_scale: Tensor | None) -> None:
        """Take up other fishing, and forget whatever followed from the last."""
        self._fishing, self._recruit_scale = fishing, recruit_scale
        for name in ("population", "spawning_biomass_by_region", "_exposed", "curves"):
            vars(self).pop(name, None)

    def without_fishing(self) -> "State":
        return unfished(self, self.model.kernels)[1]

    def forms_of(self, kind: type[_F]) -> list[tuple[_F, list[Values]]]:
        """The model's forms of one kind, each with its values by stock. Selectivities are apart."""
        forms = self.model.forms.items()
        return [(form, self.values[prefix]) for prefix, form in forms if isinstance(form, kind)]

    def terms_fitting(self, table: str) -> list[tuple[Likelihood, Values]]:
        return [(term, own[0]) for term, own in self.forms_of(Likelihood) if term.fits == table]

    # Biology

    @cached_property
    def biology(self) -> list[Biology]:
        return [
            biology_of(self, stock, self.model.moments) for stock in range(len(self.data.stocks))
        ]

    def _stacked(self, part: Callable[[Biology], Tensor], axis: int, fill: float = 0.0) -> Tensor:
        return stack_stocks(
            [part(stock) for stock in self.biology], axis, self.data.ages, fill=fill
        )

    @cached_property
    def natural_mortality(self) -> Tensor:
        """[stock, age] per step."""
        return self._stacked(lambda stock: stock.natural_mortality, 0, 1.0)

    @cached_property
    def maturity(self) -> Tensor:
        """[stock, age]"""
        return self._stacked(lambda stock: stock.maturity, 0)

    @cached_property
    def step_weight(self) -> Tensor:
        """[step or 1, stock, age] at the start of the step."""
        return self._stacked(lambda stock: stock.step_weight, 1)

    @cached_property
    def _units(self) -> Tensor:
        weight = self._stacked(lambda stock: stock.slot_weight, 1)
        return torch.nn.functional.pad(weight, (0, 0, 0, 0, 0, 1), value=1.0)

    def weight(self, incidents: Tensor | None = None, stocks: Tensor | None = None) -> Tensor:
        """Of one fish, when it is caught."""
        weight = pick(self._units, _take(self.model.slot, incidents), stocks)
        if not self.model.selection.weighs_by_length:
            return weight
        return weight * pick(self.heaviness, _take(self.model.selection.row, incidents), stocks)

    def unit(self, incidents: Tensor | None = None, stocks: Tensor | None = None) -> Tensor:
        """What one fish adds to its fishery's catch or index: its weight, or 1."""
        if self.model.selection.weighs_by_length:
            in_tonnes = _take(self.model.in_tonnes, incidents)
            return torch.where(in_tonnes, self.weight(incidents, stocks), 1.0)
        return pick(self._units, _take(self.model.unit_row, incidents), stocks)

    def unit_sum(self, incidents: Tensor, stocks: Tensor | None = None) -> Tensor:
        """[incident, stock] `unit`, summed over ages."""
        return pick(self._units.sum(-1), _take(self.model.unit_row, incidents), stocks)

    def bin_lengths(
        self, size: str, stock: int, edges: bool = False
    ) -> tuple[Tensor, Tensor | None]:
        """The lengths at the middles (or edges) of the bins of "lengths" or "weights", and for
        weights, the change in length per unit of weight."""
        points = self.model.bin_points[size, edges]
        if size == "lengths":
            return points, None
        return self.data.spec.weight.length_of(self.values["weight"][stock], points.clamp(min=1e-9))

    def size_key(self, size: str) -> Tensor:
        """[slot, stock, age, bin] how each age spreads over the bins of "lengths" or "weights"."""
        if size not in self._keys:
            keys = [stock_key(self, size, stock) for stock in range(len(self.biology))]
            self._keys[size] = stack_stocks(keys, 1, self.data.ages, -2)
        return self._keys[size]

    # Fishing

    @cached_property
    def selection(self) -> tuple[Tensor, list[Terms]]:
        """Selectivity [row, stock, age] (see `Selection`), and the penalties on it."""
        return self.model.selection.evaluate(self)

    @property
    def selectivity_penalties(self) -> list[Terms]:
        return self.selection[1]

    def selectivity(
        self,
        incidents: Tensor | None = None,
        curves: Tensor | None = None,
        stocks: Tensor | None = None,
    ) -> Tensor:
        """`curves` take the place of the incidents' own."""
        selection = self.model.selection
        if incidents is None or curves is None:
            rows, curves = _take(selection.row, incidents), _take(selection.curve, incidents)
        else:
            rows = selection.rows_of(incidents, curves)
        found = pick(self.selection[0], rows, stocks)
        if selection.environment is None:
            return found
        slopes = pick(selection.covariate_slopes(self), curves, stocks)
        return found * (slopes * _take(selection.environment, incidents)[:, None, None]).exp()

    @cached_property
    def heaviness(self) -> Tensor:
        """[row, stock, age] the mean weight of the fish that are selected, over that of all."""
        return self.model.selection.heaviness(self)

    @cached_property
    def selectivity_table(self) -> Tensor:
        """[row, age]; `Selection.table_rows` gives the row of each incident and stock."""
        by_incident = self.model.selection.environment is not None
        return (self.selectivity() if by_incident else self.selection[0]).flatten(0, 1)

    @cached_property
    def yield_table(self) -> Tensor:
        """[row, age] selectivity times `unit`; see `Selection.yield_rows`."""
        selection = self.model.selection
        selected, unit = selection.yield_parts
        if selection.weighs_by_length:
            units = self.unit(selection.yield_incidents).flatten(0, 1)
        else:
            units = self._units.flatten(0, 1).index_select(0, unit)
        return self.selectivity_table.index_select(0, selected) * units

    def retained(self, incidents: Tensor, stocks: Tensor | None) -> Tensor:
        """What turns the key times selectivity at length into each age's spread in the catch."""
        selection, key = self.model.selection, self.size_key("lengths")
        table = torch.einsum("tsal,csl->tcsa", key, selection.at_length(self, "lengths")) + 1e-30
        table = torch.where(
            selection.within_bins[:, None, None], table, table / (key.sum(-1)[:, None] + 1e-30)
        )
        rows = self.model.slot * len(selection.curves) + selection.curve
        return pick(table.flatten(0, 1), _take(rows, incidents), stocks)

    @cached_property
    def log_catchability(self) -> Tensor:
        """[incident, stock] the sum of the catchability effects."""
        effects = self.forms_of(Catchability)
        return summed(effects, lambda form, p: form.log_effect(p), self._fishing.idle)

    # Population

    @cached_property
    def population(self) -> Population:
        return populate(self, self._fishing, self._recruit_scale)

    @property
    def rates(self) -> Rates:
        return self.population.rates

    @property
    def trajectory(self) -> Trajectory:
        return self.population.trajectory

    @property
    def numbers(self) -> Tensor:
        """[step, stock, region, age] at the start of each step, before movement."""
        return self.trajectory.at_step_start

    @property
    def recruits(self) -> Tensor:
        """[step, stock, region]"""
        return self.numbers[..., 0]

    @property
    def biomass_by_region(self) -> Tensor:
        """[step, stock, region]"""
        return (self.numbers * self.step_weight[:, :, None]).sum(-1)

    @cached_property
    def spawning_biomass_by_region(self) -> Tensor:
        """[step, stock, region]"""
        return (self.numbers * (self.step_weight * self.maturity)[:, :, None]).sum(-1)

    @property
    def spawning_biomass(self) -> Tensor:
        """[step, stock]"""
        return self.spawning_biomass_by_region.sum(-1)

    @cached_property
    def curves(self) -> dict[int, FittedCurve]:
        """The stock-recruit curve of each stock that spawns."""
        form, curves = self.data.spec.stock_recruit, {}
        assert form is not None
        spawners, recruits = self.spawning_biomass, self.recruits.sum(-1)
        slack = _PLUS_GROUP_SLACK * self.data.oddities.small_offsets
        for p, stock in zip(self.values["stock_recruit"], self.biology, strict=True):
            if self.data.spawns[p.stock]:
                survivors = survivorship(stock.natural_mortality, slack)
                per_recruit = survivors @ (stock.maturity * stock.step_weight[0])
                explained = self.data.spec.recruitment.explained(
                    self.values["recruitment"][p.stock]
                )
                series = spawners[:, p.stock], recruits[:, p.stock]
                curves[p.stock] = FittedCurve(form, p, *series, per_recruit, explained)
        return curves

    # Predictions

    def _cells(
        self, cells: Tensor, incidents: Tensor | None, stocks: Tensor | None = None
    ) -> Tensor:
        """From [period, stock, region, age]."""
        rows = _take(self._fishing.rows, incidents, stocks)
        return cells.flatten(0, 2).index_select(0, rows.flatten()).unflatten(0, rows.shape)

    @cached_property
    def _exposed(self) -> Tensor:
        return self.trajectory.numbers * self.trajectory.caught_share

    def fishing_mortality(self, incidents: Tensor | None = None) -> Tensor:
        return _take(self.population.level, incidents)[..., None] * self.selectivity(incidents)

    def catch_at_age(self, incidents: Tensor | None = None) -> Tensor:
        """In numbers."""
        return self.fishing_mortality(incidents) * self._cells(self._exposed, incidents)

    def catch_in_units(self) -> np.ndarray:
        """[incident, stock] in each fishery's unit, off the tape."""
        return to_numpy((self.catch_at_age() * self.unit()).sum(-1))

    def catch_by_record(self) -> np.ndarray:
        """[record] the same for each of `data.catches`."""
        catches = self.data.catches
        return (self.catch_in_units()[catches.incident] * catches.stocks).sum(axis=1)

    def catch_by_stock(self, incidents: Tensor, stocks: Tensor | None = None) -> Tensor:
        """[incident, stock] in the fishery's unit."""
        rows = (self.model.selection.yield_rows, self._fishing.rows)
        left, right = (pick(own, incidents, stocks).flatten() for own in rows)
        reach = Links(left, right, self.model.kernels).dots(
            self.yield_table, self._exposed.flatten(0, 2)
        )
        return pick(self.population.level, incidents, stocks) * reach.view(len(incidents), -1)

    def sampled_at_age(
        self, incidents: Tensor, idle_level: float = 1.0, stocks: Tensor | None = None
    ) -> Tensor:
        """The catch at age or, where nothing is removed, the catch at a level of `idle_level`."""
        level = pick(self.population.level + idle_level * self._fishing.idle, incidents, stocks)
        fishing = level[..., None] * self.selectivity(incidents, stocks=stocks)
        return fishing * self._cells(self._exposed, incidents, stocks)

    def vulnerable_at_age(self, incidents: Tensor, stocks: Tensor | None = None) -> Tensor:
        """Selected numbers half way through the incident's period."""
        numbers = self._cells(self.trajectory.numbers, incidents, stocks)
        mortality = self._cells(self.trajectory.mortality, incidents, stocks)
        return self.selectivity(incidents, stocks=stocks) * numbers * (-0.5 * mortality).exp()
