"""The best fit at which a derived quantity has a given value, by the method of multipliers."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from torch import Tensor

from mfcl_torch.diagnostics.refitting import BaseFit
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.estimation.minimiser import Goal, Minimiser
from mfcl_torch.estimation.uncertainty import uncertainty_at
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.model.objective import negative_log_posterior
from mfcl_torch.model.state import State
from mfcl_torch.results.build import build_fit
from mfcl_torch.results.estimate import Estimate, refuse_undefined
from mfcl_torch.results.fit import Fit

_CLOSE_ENOUGH = 1e-5  # in the logarithm of the quantity
_STIFFNESS = 30.0  # of the penalty, over the curvature of the profile
_MOST_ROUNDS = 12


class _Constraint:
    """With c = log(quantity / value), the objective gains multiplier * c + weight * c^2 / 2."""

    def __init__(self, model: Model, quantity: Callable[[State], Tensor], value: float) -> None:
        self._model, self._quantity, self._value = model, quantity, value
        self.multiplier = self.weight = 0.0

    def _gap(self, state: State) -> Tensor:
        return (self._quantity(state) / self._value).log()

    def gap(self, x: Tensor, order: int) -> Tensor:
        return self._gap(self._model.state(x, order))

    def objective(self, x: Tensor, order: int) -> Tensor:
        state = self._model.state(x, order)
        gap = self._gap(state)
        return negative_log_posterior(state) + gap * (self.multiplier + self.weight * gap / 2)


def fit_at(base: BaseFit, quantity: Callable[[State], Tensor], value: float) -> Fit:
    """Its objective leaves the constraint out; its gradient is that along the constraint."""
    began, model, fitting = time.monotonic(), base.model(), base.fitting
    plain, x = objective_of(model), model.layout.start
    constraint = _Constraint(model, quantity, value)
    gap_and_slope = replace(plain, function=constraint.gap).value_and_gradient
    gap, slope = gap_and_slope(x)
    if not slope.any():
        raise ModelError("this quantity depends on no estimated parameter")
    hessian = plain.hessian(x) if base.hessian is None else base.hessian.matrix
    se = uncertainty_at(plain, x, hessian).errors(slope[None])[0]
    curvature = float(np.clip(np.nan_to_num(se, nan=0.1), 1e-4, 1)) ** -2
    constraint.weight, constraint.multiplier = _STIFFNESS * curvature, curvature * gap

    objective = replace(plain, function=constraint.objective)
    checkpoint = base.checkpoint or Checkpoint()
    x = x if (resumed := checkpoint.start_of(0)) is None else resumed
    minimiser = Minimiser(objective, lambda best, _: checkpoint.record(0, best.x, 0))
    limit = fitting.max_evaluations or Goal().evaluations
    minimiser.hessian = hessian + constraint.weight * np.outer(slope, slope)
    history: list[tuple[float, float]] = []
    for _ in range(_MOST_ROUNDS):
        objective.forget()
        point = minimiser.minimise(x, Goal(fitting.tolerance, 0, limit - objective.evaluations))
        refuse_undefined(model, point)
        x, (gap, _) = point.x, gap_and_slope(point.x)
        if abs(gap) < _CLOSE_ENOUGH or objective.evaluations >= limit:
            break
        # The multiplier that holds the quantity where it now is; a secant finds the one wanted.
        holding = constraint.multiplier + constraint.weight * gap
        if history and abs(gap) > abs(history[-1][0]) / 3:
            constraint.weight *= 10
        elif history:
            curvature = (history[-1][1] - holding) / (gap - history[-1][0])
        history.append((gap, holding))
        constraint.multiplier = holding + curvature * gap
    if not abs(gap) < _CLOSE_ENOUGH:
        raise ModelError(f"the nearest that it came to {value:.6g} is {value * np.exp(gap):.6g}")
    point = replace(point, value=plain.value(x))
    return build_fit(Estimate(model, point, objective.evaluations, fitting.tolerance, began), False)
