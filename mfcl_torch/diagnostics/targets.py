"""What a profile is of: an element of a parameter, or a quantity that follows from the state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.advice.status import JOINT, Figures, Status
from mfcl_torch.data.blocks import ParameterBlock
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State
from mfcl_torch.results.fit import Fit
from mfcl_torch.spec.base import unknown


@dataclass(frozen=True)
class Element:
    """One value of a parameter, with all that are tied to it."""

    name: str
    flat: int

    def tied(self, block: ParameterBlock) -> np.ndarray:
        same = block.value == block.value.flat[self.flat]
        return same & (block.leader == block.leader.flat[self.flat])

    def bounds(self, model: Model) -> tuple[float, float]:
        block, (prefix, _, field) = model.layout.blocks[self.name], self.name.rpartition(".")
        own = float(block.lower.flat[self.flat]), float(block.upper.flat[self.flat])
        if block.estimated.flat[self.flat] or np.isfinite(own).any():
            return own
        return model.spec.forms()[prefix].declared_bounds(field)

    def fixed_at(self, model: Model, value: float) -> Spec:
        block = model.layout.blocks[self.name]
        spec = model.spec.with_values({self.name: np.where(self.tied(block), value, block.value)})
        found = dict(spec.parameters())[self.name]
        found.estimate = block.spread(found.estimate, "estimate") & ~self.tied(block)
        return spec


def find_element(model: Model, label: str) -> Element | None:
    for name, block in model.layout.blocks.items():
        if label != name and not label.startswith(f"{name}["):
            continue
        labels = {block.label(flat): flat for flat in range(block.value.size)}
        if label in labels:
            return Element(name, labels[label])
        if label != name:
            raise ModelError(unknown("element", label, labels))
        if not Element(name, 0).tied(block).all():
            raise ModelError(f"{name} has several values; name one, such as {block.label(0)!r}")
        return Element(name, 0)
    return None


@dataclass(frozen=True)
class Quantity:
    """A row of the quantities table, or the mean of a series over one year or over all."""

    name: str
    stock: str
    series: bool
    year: int | None

    def _pick(self, figures: Figures, state: State) -> Tensor | None:
        named = figures.series if self.series else figures.single
        # Only the joint forms have the derivatives of the whole ratio.
        found = named.get(f"{self.name}_joint", named.get(self.name))
        if found is None or not self.series:
            return found
        if self.year is not None:
            steps = np.flatnonzero(state.data.timeline.year == self.year)
            found = found[steps[0] : steps[-1] + 1]
        return found.mean()

    def __call__(self, state: State) -> Tensor:
        status = Status(state)
        if self.stock == JOINT:
            figures = status.joint()
        else:
            unit = next(unit for unit in status.units if unit.name == self.stock)
            if "f0" in self.name:
                figures = status.depletion(unit, True)
                ratio = figures.single["sb_latest_sbf0_joint"]
                if self.name == "sb_f0":
                    figures.single["sb_f0"] = status.history(unit).single["sb_latest"] / ratio
            else:  # the cheapest that has it
                for figures_of in (status.history, status.fished, status.whole):
                    if self._pick(figures := figures_of(unit), state) is not None:
                        break
        found = self._pick(figures, state)
        return state.numbers.sum() * torch.nan if found is None else found


def find_quantity(
    fit: Fit, model: Model, name: str, stock: str | None, year: int | None
) -> Quantity:
    single = {(row["quantity"], row["stock"]) for row in fit.tables["quantities"].to_pylist()}
    series = {(row["quantity"], row["stock"]) for row in fit.tables["series"].to_pylist()}
    series = {pair for pair in series if not pair[0].startswith("unfished")}
    as_series = year is not None or name not in {quantity for quantity, _ in single}
    stocks = sorted(own for quantity, own in (series if as_series else single) if quantity == name)
    if not stocks and year is not None:
        raise ModelError(unknown("series", name, {quantity for quantity, _ in series}))
    if not stocks:
        known = {quantity for quantity, _ in single | series} | set(model.layout.blocks)
        raise ModelError(unknown("parameter or quantity", name, known))
    if stock is None and len(stocks) > 1:
        raise ModelError(f"name the stock whose {name} is meant: {', '.join(stocks)}")
    if stock is not None and stock not in stocks:
        raise ModelError(unknown("stock", stock, stocks))
    years = model.data.timeline.year
    if year is not None and year not in years:
        raise ModelError(f"the year {year} is not within the model's {years[0]}-{years[-1]}")
    return Quantity(name, stock or stocks[0], as_series, year)


@dataclass(frozen=True)
class Function:
    """A user's own quantity."""

    function: Callable[[State], Tensor]
    identity: str
    """Tells it from another, when runs are kept."""

    def __call__(self, state: State) -> Tensor:
        return self.function(state).reshape(())


def own_function(model: Model, function: Callable[[State], Tensor]) -> Function:
    x = torch.tensor(model.layout.start, device=model.device, requires_grad=True)
    with torch.enable_grad():
        value = function(model.state(x, 1))
    if not isinstance(value, Tensor) or value.numel() != 1 or not value.requires_grad:
        raise ModelError("the target must give one number, as a tensor worked out from the state")
    return Function(function, f"{value.item():.8g}")
