"""The history that the stocks would have had without fishing."""

import copy

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.equilibrium import survivorship
from mfcl_torch.errors import ModelError
from mfcl_torch.model.fishing import Fishing, merged_fishing
from mfcl_torch.processes.stock_recruit import Anchors, FittedCurve
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import stack_stocks, to_tensor

_SETTLED, _DERIVATIVES_SETTLED = 1e-9, 1e-4  # relative changes in recruitment


def _as_known(curve: FittedCurve) -> FittedCurve:
    """The same curve and predictions, off the tape."""

    def constant(values: object) -> dict[str, Tensor]:
        return {k: v.detach() if isinstance(v, Tensor) else v for k, v in vars(values).items()}

    known = copy.copy(curve)
    known.p, known.anchors = Values(**constant(curve.p)), Anchors(**constant(curve.anchors))
    known.predicted = curve.predicted.detach()
    return known


def _recruit_scale(curves: dict[int, FittedCurve], other: State) -> Tensor:
    """[step, stock] the curve's recruits at the other run's spawning biomass over the fitted."""
    scales = {}
    for stock, curve in curves.items():
        ratio = curve.recruits(curve.points(other.spawning_biomass[:, stock])) / curve.predicted
        scales[stock] = torch.cat([ratio.new_ones(curve.form.lag), ratio[curve.p.point]])
    return torch.stack([scales[spawner] for spawner in other.data.spawner.tolist()], 1)


def _fish_given_back(state: State, closed: np.ndarray) -> Tensor:
    """[stock, 1, age] the factor on the first numbers, had their cohorts been spared the closed
    fisheries at the mean mortality of the first year and one step."""
    data, device = state.data, state.model.device
    steps = data.timeline.steps_per_year + 1
    fishing = merged_fishing(state, 0, steps)
    total = state.natural_mortality + fishing.sum(0)
    spared = total - fishing[to_tensor(closed, device)].sum(0)
    factors = [
        survivorship(spared[stock, :ages]) / survivorship(total[stock, :ages])
        for stock, ages in enumerate(data.stock_ages)
    ]
    return stack_stocks(factors, 0, data.ages)[:, None]


def _rounds(state: State, fishing: Fishing) -> tuple[Tensor, int]:
    """The factors on recruitment, once settled, and the rounds that their derivatives need."""
    settled, taped_rounds = torch.ones_like(state.spawning_biomass), 0
    with torch.no_grad():
        for _ in range(state.data.steps + 100):
            settled, before = _recruit_scale(state.curves, state.variant(fishing, settled)), settled
            change = float((settled / before - 1).abs().max())
            taped_rounds += change > _DERIVATIVES_SETTLED
            if not change > _SETTLED:
                return settled, max(taped_rounds, 1)
    raise ModelError("recruitment without fishing does not settle")


def unfished(state: State, by_values: bool = True) -> tuple[State, State]:
    """The same recruitment anomalies and biology, with the advice's fisheries closed. The two
    differ only in a legacy run's derivatives: the first, as MULTIFAN-CL does, takes the
    stock-recruit curve and its fitted values as known. Without `by_values`, it is one fixed
    program of operations, and slower."""
    data, advice = state.data, state.data.spec.advice
    closed, fishing = state.model.closure
    if data.spec.initial_population.holds_past_fishing and not data.oddities.multifan_advice:
        fishing = copy.copy(fishing)
        fishing.initial_scale = _fish_given_back(state, closed)
    if data.spec.stock_recruit is None or advice.unfished_recruitment == "as_fitted":
        same = state.variant(fishing)
        return same, same

    # Recruits depend on earlier spawners alone, so this settles within as many rounds as steps.
    curves, settled, rounds = state.curves, torch.ones_like(state.spawning_biomass), data.steps
    if by_values:
        settled, rounds = _rounds(state, fishing)
        rounds *= torch.is_grad_enabled()

    def taped(curves: dict[int, FittedCurve]) -> State:
        scale = settled
        for _ in range(rounds):
            scale = _recruit_scale(curves, state.variant(fishing, scale))
        return state.variant(fishing, scale)

    whole = taped(curves)
    if not data.oddities.multifan_advice or not torch.is_grad_enabled():
        return whole, whole
    return taped({stock: _as_known(curve) for stock, curve in curves.items()}), whole
