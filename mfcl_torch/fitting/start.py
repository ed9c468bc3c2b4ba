"""Help for a model that is far from its optimum: a sensible scale, and a looser fit to catches."""

import numpy as np
import torch

from mfcl_torch.likelihoods.catch import TotalCatch
from mfcl_torch.model.model import Model
from mfcl_torch.tensors import to_numpy

_HARVEST_OF_DEATHS = 0.15  # the catch, as a share of natural deaths, that a start aims at
_ROUNDS = 8
_LOOSE_CATCH_WEIGHT = 50.0


def _places(model: Model, name: str) -> np.ndarray | None:
    block = model.layout.blocks.get(name)
    return None if block is None else np.where(block.estimated, block.position, -1)


def is_cold(model: Model) -> bool:
    """Whether every step still has the same recruitment."""
    with torch.no_grad():
        biology = model.state(model.layout.start).biology
    return all(
        np.allclose(to_numpy(b.recruits), to_numpy(b.recruits[:1]), rtol=1e-9) for b in biology
    )


def rescaled(model: Model) -> np.ndarray:
    """The start, with mean recruitment such that the observed catches are a moderate harvest, and
    with catchabilities that predict those catches."""
    layout, data = model.layout, model.data
    x = layout.start.copy()
    known = np.flatnonzero(data.catches["catch"] > 0)
    incident, catch, pooled = (
        data.catches.incident[known],
        data.catches["catch"][known],
        data.catches.stocks[known],
    )
    fishery, step = (
        data.incidents.fishery[incident],
        data.incidents.step[incident],
    )

    def shift(places: np.ndarray, amounts: np.ndarray) -> None:
        chosen = (places >= 0) & np.isfinite(amounts)
        counts = np.bincount(places[chosen], minlength=len(x)).clip(min=1)
        x[:] = (x + np.bincount(places[chosen], amounts[chosen], len(x)) / counts).clip(
            layout.lower, layout.upper
        )

    with torch.no_grad():
        state = model.state(x)
        if (places := _places(model, "recruitment.log_mean")) is not None and len(known):
            weight = to_numpy(state.step_weight[0])
            mortality = to_numpy(state.natural_mortality)
            per_recruit = np.exp(mortality - mortality.cumsum(axis=1)) * weight  # [stock, age]
            recruits = np.array(
                [float(biology.recruits.sum(1).mean()) for biology in state.biology]
            )
            deaths = recruits * (per_recruit * mortality).sum(axis=1)
            mean_weight = (per_recruit * weight).sum(axis=1) / per_recruit.sum(axis=1)
            tonnes = catch[:, None] * pooled / pooled.sum(axis=1, keepdims=True)
            tonnes = tonnes * np.where(data.in_tonnes[fishery, None], 1, mean_weight)
            by_step = np.stack([np.bincount(step, own, data.steps) for own in tonnes.T])
            with np.errstate(divide="ignore"):
                shift(
                    places,
                    np.log(np.quantile(by_step, 0.9, axis=1) / (_HARVEST_OF_DEATHS * deaths)),
                )
        if (places := _places(model, "catchability[constant].log_q")) is not None:
            chosen = model.forms["catchability[constant]"].chosen(data)  # type: ignore[attr-defined]
            for _ in range(_ROUNDS):
                state = model.state(x)
                predicted = (
                    to_numpy((state.catch_at_age() * state.unit()).sum(-1))[incident] * pooled
                ).sum(axis=1)
                totals = (
                    np.bincount(fishery, own, len(data.fisheries)) + 1e-30
                    for own in (catch, predicted)
                )
                shift(
                    places,
                    np.broadcast_to(np.log(np.divide(*totals))[chosen].clip(-8, 3), places.shape),
                )
    return x


def loosened(model: Model) -> Model:
    """The same parameters under a lower weight on catches, if that is high. A high one makes a
    narrow, curved valley, along which any minimiser creeps."""
    terms = [form for form in model.spec.likelihood if isinstance(form, TotalCatch)]
    if not any(np.any(form.weight > 4 * _LOOSE_CATCH_WEIGHT) for form in terms):
        return model
    spec = model.spec.model_copy(deep=True)
    for form in spec.likelihood:
        if isinstance(form, TotalCatch):
            form.weight = np.asarray(np.minimum(form.weight, _LOOSE_CATCH_WEIGHT))
    return Model(spec, model.data.tables, model.device, model.phase)
