"""The search among the many minima in growth.

Size samples may be fitted with their modes counted from another age. And the midpoint key is cut
off at three sd, so the objective wavers as growth moves the cut-off past a length bin, and drops
abruptly as it takes in an aged fish.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.estimation.blocks import SHARED
from mfcl_torch.estimation.derivatives import Penalised
from mfcl_torch.estimation.hopping import Neighbourhood, RuggedParameters
from mfcl_torch.estimation.minimiser import SAME_MINIMUM, Goal, Minimiser, Point
from mfcl_torch.fitting.descent import Descent
from mfcl_torch.fitting.growth_curve import growth_places, lengths_at_age, with_ages_shifted
from mfcl_torch.fitting.start import better_start
from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy, to_tensor

_NUDGE = 1e-5
_MOST_RUGGED = 72  # parameters, in which a search at random could find nothing
_INSIDE, _CUT_OFF, _NEAR = 2.95, 3.03, 3.5  # in sd
_PULL = 2000.0
_MOST_EVOLUTIONS, _MOST_FAILURES = 6, 2
_RELEASE = 25.0  # the most that is gained by letting go of a fish that was drawn in
_FAR = 100.0  # after a descent of this much, the neighbourhood is a new one
_COARSE_DESCENT = Goal(1e-2, decrease=0.5)  # between the drops of aged fish
_BRIEF_DESCENT = Goal(1e-2, decrease=1e-2, evaluations=50)  # among the minima of length bins
_SHIFTED_DESCENT = Goal(1e-2, decrease=0.5, evaluations=200)
_PULLING = Goal(1e-2, decrease=0.1, evaluations=120)


def growth_steps(model: Model, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the growth parameters that move the cut-off, and the change in each that
    moves it by one sd. Both are empty where the objective is smooth, or they are too many."""
    chosen = growth_places(model)[: None if model.spec.growth.binning == "midpoint" else 0]
    chosen = chosen[: None if len(chosen) <= _MOST_RUGGED else 0]
    (mean, sd), slopes = lengths_at_age(model, x), np.zeros(len(chosen))
    for number, place in enumerate(chosen):
        new_mean, new_sd = lengths_at_age(model, x + _NUDGE * (np.arange(len(x)) == place))
        slopes[number] = ((abs(new_mean - mean) + 3 * abs(new_sd - sd)) / sd).max() / _NUDGE
    moves = slopes > 1e-6
    return chosen[moves], 1 / slopes[moves]


def _distances(model: Model, x: Tensor | np.ndarray) -> Tensor:
    """[aged cell] in sd, from the mean length at its age; the least among its stocks."""
    data, aged = model.data, model.data.aged
    slot, pooled = data.slots[1][aged.incident[aged.sample]], aged.stocks[aged.sample]
    length = model.bin_points["lengths", False][to_tensor(aged.length_bin, model.device)]
    found = []
    for number, stock in enumerate(model.state(x).biology):
        own = pooled[:, number] & (aged.age < data.stock_ages[number])
        cell = (to_tensor(slot, model.device), to_tensor(aged.age * own, model.device))
        distance = (length - stock.slot_mean[cell]).abs() / stock.slot_sd[cell]
        found.append(torch.where(to_tensor(own, model.device), distance, torch.inf))
    return torch.stack(found).amin(0)


def cells_beyond_cut_off(model: Model, x: np.ndarray) -> list[int]:
    """The cells of aged fish that lie just beyond the cut-off, nearest first."""
    with torch.no_grad():
        distance = to_numpy(_distances(model, x))
    values, cells = np.unique(distance, return_index=True)
    return cells[(values > _CUT_OFF) & (values < _NEAR)].tolist()


def pull(model: Model, cell: int, x: Tensor, order: int) -> Tensor:
    """A penalty that draws that cell's fish inside the cut-off."""
    beyond = torch.relu(_distances(model, x)[cell] - _INSIDE)
    return _PULL * beyond * beyond


@dataclass(frozen=True)
class GrowthSearch:
    model: Model
    descent: Descent
    tell: Callable[[Point, str], None]
    minima: list[float] = field(default_factory=list)
    """The objective at each that it has met."""

    def _descend(self, x: np.ndarray, goal: Goal) -> Point:
        point = self.descent.descend(x, goal)
        if self.descent.minimiser.is_at_a_minimum():
            self.minima.append(point.value)
        return point

    def _heartbeat(self, *_: object) -> None:
        self.tell(self.descent.minimiser.best, "growth search")

    def lowest_minimum(self, x: np.ndarray, final: Goal, only_phase: bool) -> np.ndarray:
        """Descend, then search. A model that was given at a minimum stays there."""
        descent, minimiser = self.descent, self.descent.minimiser
        has_aged_fish = len(self.model.data.aged.count) > 0
        if not has_aged_fish and final.gradient > _BRIEF_DESCENT.gradient:
            return x  # so loose a goal cannot tell those minima apart
        rugged, data = RuggedParameters(*growth_steps(self.model, x)), self.model.data
        counts_modes = not has_aged_fish and len(data.lengths) + len(data.weights) > 0
        if not len(growth_places(self.model) if counts_modes else rugged.places):
            return x
        given = minimiser.evaluate(self.model.layout.start).value
        point = self._descend(x, _COARSE_DESCENT if has_aged_fish else Goal(1e-2))
        fell = point.value < (given - _COARSE_DESCENT.decrease if only_phase else np.inf)
        if not fell or descent.left <= 0:
            return point.x
        if counts_modes:
            point = self._count_from_other_ages(point)
        if not len(rugged.places):
            return point.x

        def around(centre: Point) -> Neighbourhood:
            hessian = minimiser.refresh() if minimiser.hessian is None else minimiser.hessian
            return Neighbourhood(minimiser.objective, centre, hessian, rugged)

        if not has_aged_fish:
            briefly = partial(self._descend, goal=_BRIEF_DESCENT)
            return around(around(point).walk(briefly, _BRIEF_DESCENT.decrease)).restart(briefly)
        for seed in range(_MOST_EVOLUTIONS):
            x = around(point).evolve(seed, descent.left, self._heartbeat)
            found, point = minimiser.evaluate(x), self._descend(x, _COARSE_DESCENT)
            if found.value - point.value < _FAR:
                break
        return self._take_in_aged_fish(point).x

    def _count_from_other_ages(self, best: Point) -> Point:
        """Make every length an age class older, or else younger, for as long as that pays."""
        minimiser, first = self.descent.minimiser, best
        for classes in (1, -1):
            while self.descent.left > _SHIFTED_DESCENT.evaluations:
                hessian, shifted = minimiser.hessian, with_ages_shifted(self.model, best.x, classes)
                found = self._descend(
                    better_start(self.model, shifted, minimiser), _SHIFTED_DESCENT
                )
                found = self._where_it_pays(best, found)
                if not found.value < best.value - _SHIFTED_DESCENT.decrease:
                    minimiser.hessian = hessian
                    break
                best = self._descend(found.x, Goal(1e-2))
            if best is not first:
                break
        return best

    def _where_it_pays(self, best: Point, other: Point) -> Point:
        """`other`, or `best` with only those independent groups of stocks changed that gain."""
        minimiser = self.descent.minimiser
        if (owner := minimiser.objective.owner) is None:
            return other
        for group in np.unique(owner[owner != SHARED])[: max(self.descent.left, 0)]:
            found = minimiser.evaluate(np.where(owner == group, other.x, best.x))
            best = found if found.value < best.value - SAME_MINIMUM else best
        return other if other.value < best.value else best

    def _take_in_aged_fish(self, best: Point) -> Point:
        """Draw each aged fish that is just beyond the cut-off inside it, and keep what pays."""
        model, descent = self.model, self.descent
        tried, failures, hessian = set[int](), 0, descent.minimiser.hessian
        while failures < _MOST_FAILURES and descent.left > _PULLING.evaluations:
            untried = [cell for cell in cells_beyond_cut_off(model, best.x) if cell not in tried]
            if not untried:
                break
            tried.add(untried[0])
            penalty = partial(pull, model, untried[0])
            pulled = Penalised(descent.minimiser.objective, penalty, model.device)
            puller = Minimiser(pulled, self._heartbeat)
            puller.hessian = hessian
            found = descent.minimiser.evaluate(puller.minimise(best.x, _PULLING).x)
            if found.value < best.value + _RELEASE:
                found = self._descend(found.x, _PULLING)
            paid = found.value < best.value - _COARSE_DESCENT.decrease
            best, failures = (found, 0) if paid else (best, failures + 1)
        return best
