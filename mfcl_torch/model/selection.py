"""Selectivity of every incident. Entries of one form are evaluated together, as a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError, within
from mfcl_torch.model.binding import Binder
from mfcl_torch.model.layout import Layout
from mfcl_torch.processes.selectivity import LOG_NONE, Curves, LengthSelectivity, Selectivity
from mfcl_torch.spec.form import State, Terms, Values
from mfcl_torch.tensors import stack_stocks, to_tensor

_BY_FISHERY = (
    "first_age", "last_age", "none_from_last_age", "curvature_weight", "third_difference_weight",
    "nondecreasing_weight", "old_fish_weight",
)  # fmt: skip
_UNSEEN = 1e-30  # keeps a ratio defined for an age class that lies outside every length bin


@dataclass(frozen=True)
class SelectivityCurve:
    fishery: int
    season: int
    block: int
    prefix: str
    form: Selectivity
    options: dict[str, Any]


def _list_curves(data: Data) -> tuple[list[SelectivityCurve], np.ndarray]:
    """Each fishery's curves, and [incident] the one that applies."""
    incidents, curves = data.incidents, list[SelectivityCurve]()
    curve_of = np.full(len(incidents), -1)
    for prefix, form in data.spec.forms().items():
        if not isinstance(form, Selectivity):
            continue
        seasons = form.seasons or [list(range(1, 13))]
        season_of = np.full(13, -1)
        for season, months in enumerate(seasons):
            season_of[months] = season
        with within(prefix):
            chosen = data.find_fisheries(form.fisheries)
            options = {key: data.by_fishery(getattr(form, key), chosen, key) for key in _BY_FISHERY}
            blocks = len(form.breaks) + 1
            try:
                rising = np.broadcast_to(form.nondecreasing_in, (len(chosen), len(seasons), blocks))
            except ValueError:
                cause = (
                    "nondecreasing_in takes one value, or one for each fishery, season and block"
                )
                raise ModelError(cause) from None
            for place, fishery in enumerate(chosen):
                own, name = incidents.fishery == fishery, data.fisheries[fishery]
                if (curve_of[own] >= 0).any():
                    raise ModelError(f"fishery {name} already has a selectivity")
                for month in incidents.month[own][season_of[incidents.month[own]] < 0]:
                    cause = f"fishery {name} operates in month {month}, which is in no season"
                    raise ModelError(cause)
                mine = {key: values[fishery] for key, values in options.items()}
                if not 1 <= mine["first_age"] < (mine["last_age"] or data.ages) <= data.ages:
                    raise ModelError(f"needs 1 <= first_age < last_age <= {data.ages}")
                block = np.searchsorted(form.breaks, incidents.year[own], "right")
                curve_of[own] = len(curves) + season_of[incidents.month[own]] * blocks + block
                for season, block in np.ndindex(len(seasons), blocks):
                    weight = mine["nondecreasing_weight"] * rising[place, season, block]
                    settings = mine | {"nondecreasing_weight": weight}
                    curves.append(SelectivityCurve(fishery, season, block, prefix, form, settings))
    return curves, curve_of


def _likeness(curve: SelectivityCurve, layout: Layout) -> str:
    """Curves with the same likeness can be evaluated together."""
    form = curve.form
    apart = {*_BY_FISHERY, "fisheries", "seasons", "breaks", "covariate", *form.declarations()}
    apart.add("nondecreasing_in")
    shapes = {n: layout.blocks[f"{curve.prefix}.{n}"].value.shape[3:] for n, _ in form.parameters()}
    return repr((form.form, form.model_dump(exclude=apart), shapes))


class _Batch:
    """Rows of selectivity at age: one for each curve or, for a form in length, for each curve
    and slot."""

    def __init__(
        self,
        curves: list[SelectivityCurve],
        data: Data,
        layout: Layout,
        binder: Binder,
        device: torch.device,
    ) -> None:
        self.form = curves[0].form
        if isinstance(self.form, LengthSelectivity) and data.spec.length_bins is None:
            raise ModelError(f"{curves[0].prefix}: this form needs [length_bins]")
        self._in_weight = (
            isinstance(self.form, LengthSelectivity) and self.form.nondecreasing_in_weight
        )
        if self._in_weight and data.spec.weight_bins is None:
            raise ModelError(f"{curves[0].prefix}: nondecreasing_in_weight needs [weight_bins]")
        positions = {}
        for name, _ in self.form.parameters():
            parts = [
                layout.blocks[f"{c.prefix}.{name}"].position[:, c.season, c.block] for c in curves
            ]
            stacked = np.stack(parts, axis=1)
            positions[name] = stacked[..., None] if stacked.ndim == 2 else stacked
        self.bound = binder.bind(curves[0].prefix, self.form, positions)
        self.slots = len(data.slots[0]) if isinstance(self.form, LengthSelectivity) else 1
        options = {key: np.array([c.options[key] for c in curves])[:, None] for key in _BY_FISHERY}
        self.nondecreasing = None
        if options["nondecreasing_weight"].any():
            self.nondecreasing = to_tensor(options["nondecreasing_weight"], device)
        self.ranges = []
        for ages in data.stock_ages:
            age, first = np.arange(1.0, ages + 1), 1.0 * options["first_age"]
            last = np.where(options["last_age"], options["last_age"], ages).clip(max=1.0 * ages)
            inside = (age >= first) & (age <= last)
            none = (age < first) | (options["none_from_last_age"] & (age >= last))
            share = inside / inside.sum(1, keepdims=True)
            arrays = (age.clip(first, last), first, last, share, none)
            self.ranges.append([to_tensor(array, device) for array in arrays])

    def rows(self, p: Values, state: State, terms: list[Terms]) -> Tensor:
        """[curve x slot, age] log selectivity of one stock."""
        age, first, last, share, none = self.ranges[p.stock]
        growth = [biology.lengths for biology in state.biology]
        curves = Curves(age, first, last, growth[p.stock], growth)
        curve = log_s = self.form.log_selectivity(p, curves)
        shaped = []  # other runs of the curve that must not fall
        if isinstance(self.form, LengthSelectivity):
            curve = self.form.log_at_length(p, state.bin_lengths("lengths", p.stock)[0])
            key = state.size_key("lengths")[:, p.stock, : p.ages]
            retained = torch.einsum("tal,cl->cta", key, curve.exp())
            if not self.form.as_multifan:
                retained = retained + _UNSEEN * curve.exp().mean(1)[:, None, None]
                retained = (retained / (key.sum(-1) + _UNSEEN)).log()
            log_s = retained.gather(2, (age.long() - 1)[:, None].expand_as(retained))
            if self._in_weight:
                lengths = state.bin_lengths("weights", p.stock)[0][: curve.shape[1]]
                shaped.append(self.form.log_at_length(p, lengths))
            share, none = share[:, None], none[:, None]
        if self.form.scale == "mean":
            log_s = log_s - (log_s.exp() * share).sum(-1, keepdim=True).log()
        elif self.form.scale == "last":
            log_s = log_s - log_s[..., -1:]
        if self.nondecreasing is not None:
            for falls in (torch.relu(-run.diff()) for run in (curve, *shaped)):
                terms.append({"selectivity_shape": (self.nondecreasing * falls**3).sum()})
        if (penalty := self.form.curve_penalty(p)) is not None:
            terms.append({"selectivity_coefficients": penalty})
        return log_s.masked_fill(none, LOG_NONE).flatten(0, -2)


class Selection:
    """`curves` are in the order of the batches; `row` and `curve` are by incident."""

    def __init__(self, data: Data, layout: Layout, binder: Binder, device: torch.device) -> None:
        curves, curve_of = _list_curves(data)
        alike: dict[str, list[int]] = {}
        for number, curve in enumerate(curves):
            alike.setdefault(_likeness(curve, layout), []).append(number)
        order = np.concatenate(list(alike.values()))
        self.curves, curve_of = [curves[n] for n in order], np.argsort(order)[curve_of]
        self._batches = [
            _Batch([curves[n] for n in numbers], data, layout, binder, device)
            for numbers in alike.values()
        ]
        slots = np.repeat([b.slots for b in self._batches], [len(n) for n in alike.values()])
        self.first_row = slots.cumsum() - slots  # [curve]
        row = self.first_row[curve_of] + np.where(slots[curve_of] > 1, data.slots[1], 0)
        self.in_length = any(isinstance(curve.form, LengthSelectivity) for curve in curves)
        self.weighs_by_length = self.in_length and not data.oddities.catch_weighed_at_age
        # MULTIFAN-CL puts every fish of an age within the length bins, however few belong there
        within_bins = [
            isinstance(c.form, LengthSelectivity) and c.form.as_multifan for c in self.curves
        ]
        self.within_bins = to_tensor(within_bins, device)  # [curve]
        self.curve, self.row = to_tensor(curve_of, device), to_tensor(row, device)
        self._ages = data.ages

        first = np.unique(data.incidents.fishery, return_index=True)[1]
        self._first_rows = to_tensor(row[first], device)
        options = {
            key: np.array([self.curves[n].options[key] for n in curve_of[first]])[:, None]
            for key in _BY_FISHERY
        }
        self._weights = {
            k: to_tensor(v, device) for k, v in options.items() if "weight" in k and v.any()
        }
        last_age = np.where(options["last_age"], options["last_age"], data.ages)
        old = np.arange(1, data.ages + 1) >= last_age
        self._old = to_tensor(options["old_fish_weight"] * old, device)

        environment = np.zeros(len(row))
        for name in {curve.form.covariate for curve in curves if curve.form.covariate}:
            own = np.array([curve.form.covariate == name for curve in self.curves])[curve_of]
            step = data.incidents.step
            environment[own] = data.covariate(name)[step, data.incidents.region][own]
        self.environment = to_tensor(environment, device) if environment.any() else None

        def by_stock(rows: np.ndarray) -> np.ndarray:
            return rows[:, None] * len(data.stocks) + np.arange(len(data.stocks))

        row = np.arange(len(row)) if environment.any() else row
        pairs, example, pair = np.unique(np.column_stack([row, data.unit_row]), True, True, axis=0)
        self.yield_incidents = to_tensor(example, device)  # one for each pair
        self.rows_in_tables = by_stock(row), by_stock(pair.ravel())  # each [incident, stock]
        self.table_rows, self.yield_rows = (to_tensor(own, device) for own in self.rows_in_tables)
        self.yield_parts = [to_tensor(by_stock(part).ravel(), device) for part in pairs.T]

    def rows_of(self, incidents: Tensor, curves: Tensor) -> Tensor:
        """The rows that these incidents would have, with other curves of their fisheries."""
        first = to_tensor(self.first_row, curves.device)
        return self.row[incidents] + first[curves] - first[self.curve[incidents]]

    def evaluate(self, state: State) -> tuple[Tensor, list[Terms]]:
        """Selectivity [row, stock, age], and the penalties on it."""
        terms: list[Terms] = []
        values = [batch.bound.values(state.pieces) for batch in self._batches]
        tables = []
        for own in zip(*values, strict=True):
            rows = [
                batch.rows(p, state, terms) for batch, p in zip(self._batches, own, strict=True)
            ]
            tables.append(torch.cat(rows).exp())
            terms.append(self._shape_penalties(tables[-1].index_select(0, self._first_rows)))
        return stack_stocks(tables, 1, self._ages), terms

    def _shape_penalties(self, selectivity: Tensor) -> Terms:
        """From each fishery's selectivity [fishery, age] at its first record."""
        terms, weights = {}, self._weights
        if weights.keys() & {"curvature_weight", "third_difference_weight"}:
            second = (0.1 + selectivity).log().diff(2)
            third = second.diff()
            terms["selectivity_curvature"] = (
                weights.get("curvature_weight", 0) * second * second
            ).sum() + (weights.get("third_difference_weight", 0) * third * third).sum()
        if "old_fish_weight" in weights:
            old = (self._old[:, : selectivity.shape[1]] * selectivity).sum(1)
            terms["selectivity_shape"] = (old / selectivity.amax(1)).sum()
        return terms

    def covariate_slopes(self, state: State) -> Tensor:
        """[curve, stock, age] the change in log selectivity per unit of each curve's covariate."""
        by_stock = []
        for own in zip(*(batch.bound.values(state.pieces) for batch in self._batches), strict=True):
            effects = [
                p.covariate_effect if batch.form.covariate else 0 * batch.ranges[p.stock][1]
                for batch, p in zip(self._batches, own, strict=True)
            ]
            along = 2 * state.biology[own[0].stock].lengths.age / (own[0].ages - 1) - 1
            by_stock.append(torch.cat(effects) * along)
        return stack_stocks(by_stock, 1, self._ages)

    def heaviness(self, state: State) -> Tensor:
        """[row, stock, age] the mean weight of the fish that are selected, over that of all."""
        key, form = state.size_key("lengths"), state.data.spec.weight
        middles = state.bin_lengths("lengths", 0)[0]
        weight = torch.stack([form.mean(p, middles, 0 * middles) for p in state.values["weight"]])
        key = key + _UNSEEN
        weighed = key * weight[:, None]
        of_all = weighed.sum(-1) / key.sum(-1)  # [slot, stock, age]
        sizes = [len(batch.ranges[0][0]) for batch in self._batches]
        rows = []
        for batch, curves in zip(
            self._batches, (self.at_length(state, "lengths") + _UNSEEN).split(sizes), strict=True
        ):
            if isinstance(batch.form, LengthSelectivity):
                tonnes, fish = (torch.einsum("tsal,csl->ctsa", k, curves) for k in (weighed, key))
                rows.append((tonnes / fish / of_all).flatten(0, 1))
            else:
                rows.append(of_all.new_ones(len(curves), *of_all.shape[1:]))
        return torch.cat(rows)

    def at_length(self, state: State, size: str) -> Tensor:
        """[curve, stock, bin] selectivity over the bins of "lengths" or "weights"; 1 for a curve
        in age."""
        by_batch = []
        for batch in self._batches:
            by_stock = []
            for p in batch.bound.values(state.pieces):
                length = state.bin_lengths(size, p.stock)[0]
                if isinstance(batch.form, LengthSelectivity):
                    by_stock.append(batch.form.log_at_length(p, length).exp())
                else:
                    by_stock.append(torch.ones_like(length).expand(len(batch.ranges[0][0]), -1))
            by_batch.append(torch.stack(by_stock, 1))
        return torch.cat(by_batch)
