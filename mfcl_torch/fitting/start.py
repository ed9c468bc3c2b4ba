"""Help for a model that is far from its optimum: a sensible scale, and a looser fit to catches."""

import numpy as np
import torch

from mfcl_torch.dynamics.equilibrium import reaching_age
from mfcl_torch.estimation.minimiser import Minimiser
from mfcl_torch.model.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.tensors import to_numpy

_HARVEST_OF_DEATHS = 0.15  # the catch, as a share of natural deaths, that a start aims at
_ROUNDS = 8


def is_cold(model: Model) -> bool:
    """Whether every step still has the same recruitment."""
    with torch.no_grad():
        biology = model.state(model.layout.start).biology
    return all(
        np.allclose(to_numpy(b.recruits), to_numpy(b.recruits[:1]), rtol=1e-9) for b in biology
    )


def _recruitment_shortfall(state: State) -> np.ndarray:
    """[stock] the log factor on recruits that makes the observed catches a moderate harvest."""
    data, catches = state.data, state.data.catches
    known = catches["catch"] > 0
    incident, pooled = catches.incident[known], catches.stocks[known]
    weight, mortality = to_numpy(state.step_weight[0]), to_numpy(state.natural_mortality)
    per_recruit = to_numpy(reaching_age(state.natural_mortality)) * weight  # [stock, age]
    recruits = np.array([float(biology.recruits.sum(1).mean()) for biology in state.biology])
    deaths = recruits * (per_recruit * mortality).sum(axis=1)
    mean_weight = (per_recruit * weight).sum(axis=1) / per_recruit.sum(axis=1)
    caught = catches["catch"][known, None] * pooled / pooled.sum(axis=1, keepdims=True)
    tonnes = caught * np.where(
        data.in_tonnes[data.incidents.fishery[incident], None], 1, mean_weight
    )
    by_step = [np.bincount(data.incidents.step[incident], own, data.steps) for own in tonnes.T]
    with np.errstate(divide="ignore"):
        return np.log(np.quantile(by_step, 0.9, axis=1) / (_HARVEST_OF_DEATHS * deaths))


def _catch_shortfall(state: State) -> np.ndarray:
    """[fishery] the log of its observed over its predicted catch."""
    data, known = state.data, state.data.catches["catch"] > 0
    fishery = data.incidents.fishery[data.catches.incident[known]]
    observed = np.bincount(fishery, data.catches["catch"][known], len(data.fisheries)) + 1e-30
    predicted = np.bincount(fishery, state.catch_by_record()[known], len(data.fisheries)) + 1e-30
    return np.log(observed / predicted).clip(-8, 3)


@torch.no_grad()
def rescaled(model: Model, x: np.ndarray) -> np.ndarray:
    """The same values, but with mean recruitment such that the observed catches are a moderate
    harvest, and with catchabilities that predict those catches."""
    layout = model.layout

    def shifted(name: str, amounts: np.ndarray) -> np.ndarray:
        block = layout.blocks[name]
        amounts = block.spread(amounts, "its level")
        chosen = block.estimated & np.isfinite(amounts)
        places = block.position[chosen]
        counts = np.bincount(places, minlength=len(x)).clip(min=1)
        mean = np.bincount(places, amounts[chosen], len(x)) / counts
        return (x + mean).clip(layout.lower, layout.upper)

    if (name := f"recruitment.{model.spec.recruitment.level_parameter}") in layout.blocks:
        other_axes = tuple(range(1, len(layout.blocks[name].axes)))
        x = shifted(name, np.expand_dims(_recruitment_shortfall(model.state(x)), other_axes))
    for prefix, form in model.forms.items():
        if isinstance(form, Catchability) and form.level_parameter is not None:
            for _ in range(_ROUNDS):
                shortfall = _catch_shortfall(model.state(x))[form.chosen(model.data)]
                x = shifted(f"{prefix}.{form.level_parameter}", shortfall)
    return x


def better_start(model: Model, x: np.ndarray, minimiser: Minimiser) -> np.ndarray:
    return min(x, rescaled(model, x), key=lambda own: minimiser.evaluate(own).value)


def loosened(model: Model) -> Model:
    """The same parameters under more lenient terms, if it has any."""
    terms = [term.for_early_phases() for term in model.spec.likelihood]
    if all(new is old for new, old in zip(terms, model.spec.likelihood, strict=True)):
        return model
    spec = model.spec.model_copy(update={"likelihood": terms})
    return Model(spec, model.data.tables, model.device, model.phase)
