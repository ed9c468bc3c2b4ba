"""The numbers at age with which the future opens, and their uncertainty."""

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.dynamics.step import aged, move
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation.derivatives import jacobian
from mfcl_torch.estimation.uncertainty import Uncertainty
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.model.unfished import unfished
from mfcl_torch.tensors import to_numpy, to_tensor


def opening_numbers(state: State) -> Tensor:
    """[stock, region, age] at the start of the first future step, without its recruits."""
    data, trajectory = state.data, state.trajectory
    numbers = trajectory.numbers[-1] * trajectory.survival[-1]
    if data.spec.movement is not None and data.oddities.mortality_split_by_records:
        # such a fit stops at its last record, but its step goes on
        timeline = data.timeline
        later = np.arange(1, WEEKS)
        for gap in later[timeline.step_of(data.incidents.absolute.max() + later) < data.steps]:
            week = (timeline.date[-1] + gap) % WEEKS
            for season in np.flatnonzero(timeline.movement_weeks == week):
                matrix = data.movement_matrix[timeline.movement_season == season][-1]
                numbers = move(state.rates.movement[matrix], numbers)
    return aged(state.model.fishing.schedule.ageing, numbers)


def number_errors(model: Model, uncertainty: Uncertainty, count: int, seed: list[int]) -> Tensor:
    """[fished or unfished, simulation, stock, region, age] lognormal factors with a mean of 1,
    whose logs have the delta-method covariance of the log opening numbers of both runs."""
    if not uncertainty.positive_definite:
        labels = model.layout.labels()
        names = [labels[place] for place in uncertainty.unsound_parameters()]
        raise ModelError(
            "numbers at age cannot be drawn, as the covariance is not positive definite: the "
            f"Hessian has {len(names)} flat or downhill directions (least eigenvalue "
            f"{uncertainty.eigenvalues.min():.2g}), mainly in {'; '.join(names[:5])}. Fit further, "
            "fix those parameters, or leave out this source of noise"
        )
    with torch.enable_grad():
        x = to_tensor(model.layout.start, model.device).requires_grad_()
        state = model.state(x, 1)
        numbers = [opening_numbers(run) for run in (state, unfished(state)[1])]
        logs = [(own + 1e-30).log().flatten() for own in numbers]
        slopes = np.concatenate([jacobian(own, x, model.workload) for own in logs])
    covariance = slopes @ uncertainty.covariance() @ slopes.T
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
    variance, shape = covariance.diagonal(), numbers[0].shape
    biomass = to_numpy(numbers[0] * state.step_weight[-1, :, None]).ravel()
    if (sd := np.sqrt(variance[: len(biomass)]) @ biomass / biomass.sum()) > 1:
        caution(f"the first numbers at age are very uncertain (a mean log sd of {sd:.2g})")
    normal = np.random.default_rng(seed).standard_normal((count, len(root)))
    log_factor = normal @ root - variance / 2
    return to_tensor(np.exp(log_factor).reshape(count, 2, *shape).swapaxes(0, 1), model.device)
