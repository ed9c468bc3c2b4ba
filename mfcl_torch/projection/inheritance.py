"""All that the future takes from the fit's parameters, for each simulation.

Each tensor has a first axis, for the simulations. Where no parameters are drawn it has one place.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mfcl_converters import InputWarning
from mfcl_torch.advice.status import CONSISTENT, Status
from mfcl_torch.estimation.derivatives import jacobian
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.model.unfished import unfished
from mfcl_torch.projection.batch import combined, for_all
from mfcl_torch.projection.draws import Draws, changed, changed_in_total
from mfcl_torch.projection.past import Past
from mfcl_torch.projection.plan import FishingPlan, FutureRates
from mfcl_torch.projection.population import Ending, ending_of
from mfcl_torch.projection.recruitment import RecruitRates, Recruits
from mfcl_torch.projection.start import opening_numbers
from mfcl_torch.tensors import to_tensor


class Outset(NamedTuple):
    """Of the population with fishing, or of that without."""

    numbers: Tensor  # [stock, region, age]
    ending: Ending
    recruits: RecruitRates


Inheritance = Callable[[np.ndarray], tuple[FutureRates, tuple[Outset, ...]]]
"""That of the simulations at these places."""


def reference_points(model: Model, draws: Draws | None) -> dict[str, dict[str, Tensor]]:
    """By unit, `sb_recent` and the points at MSY."""
    x = to_tensor(model.layout.start, model.device).requires_grad_(draws is not None)
    with torch.set_grad_enabled(x.requires_grad):
        status, found = Status(model.state(x, int(x.requires_grad))), {}
        for unit in status.units:
            own = {"sb_recent": status.fished(unit).single["sb_recent"]}
            own |= status.points.at_msy(unit)
            if status.as_multifan:
                own |= {n + CONSISTENT: v for n, v in status.consistent.at_msy(unit).items()}
            found[unit.name] = own
        if draws is None:
            return for_all(found)
        values = torch.stack([value for own in found.values() for value in own.values()])
        changes = draws.changes_by(jacobian(values, x, model.workload))
    drawn = iter(changed(values.detach(), changes).T)
    return {unit: {name: next(drawn) for name in own} for unit, own in found.items()}


def _at(
    histories: tuple[State, State], plan: FishingPlan, recruits: Recruits
) -> tuple[FutureRates, tuple[Outset, ...]]:
    fitted = histories[0]
    outsets = (
        Outset(opening_numbers(own), ending_of(own), recruits.rates(fitted, own))
        for own in histories
    )
    return plan.rates(Past(fitted)), tuple(outsets)


def _drawn_rates(rates: FutureRates, change: FutureRates) -> FutureRates:
    return FutureRates(*map(changed, rates, change))._replace(
        movement=changed_in_total(rates.movement, change.movement, (-2,)),
        selectivity=changed_in_total(rates.selectivity, change.selectivity, (-1,)),
    )


def _drawn_outset(model: Model, outset: Outset, change: Outset) -> Outset:
    drawn: Outset = combined(lambda pair: changed(*pair), [outset, change])
    for stock, curve in drawn.recruits.curves.items():
        for name, value in curve.parameters.items():
            block = model.layout.blocks[f"stock_recruit.{name}"]
            if block.estimated[stock].any():
                value.clamp_(
                    *(to_tensor(side[stock], model.device) for side in (block.lower, block.upper))
                )
    mature = (outset.ending.weight * outset.ending.maturity)[:, None]
    expected = changed_in_total(outset.recruits.expected, change.recruits.expected, (-1,))
    past = changed_in_total(outset.recruits.past, change.recruits.past, (-3,))
    return drawn._replace(
        numbers=changed_in_total(outset.numbers, change.numbers, (-2, -1), mature),
        recruits=drawn.recruits._replace(expected=expected, past=past),
    )


def inheritance(
    histories: tuple[State, State], plan: FishingPlan, recruits: Recruits, draws: Draws | None
) -> Inheritance:
    """From the `histories` with fishing and without it, at the estimates."""
    rates, outsets = at_estimates = _at(histories, plan, recruits)
    if draws is None:
        return lambda _: for_all(at_estimates)
    model = histories[0].model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the estimates have given them
        states = map(model.state, draws.points())
        nearby = [_at((state, unfished(state)[0]), plan, recruits) for state in states]

    def of(places: np.ndarray) -> tuple[FutureRates, tuple[Outset, ...]]:
        of_rates, of_outsets = draws.changes(at_estimates, nearby, places)
        drawn = (_drawn_outset(model, *pair) for pair in zip(outsets, of_outsets, strict=True))
        return _drawn_rates(rates, of_rates), tuple(drawn)

    return of
