"""Fresh deviations, each from the normal distribution that its penalty describes."""

from collections.abc import Collection

import numpy as np
import scipy.linalg
import torch
from torch import Tensor

from mfcl_torch.data.timeline import season_means
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model import Model
from mfcl_torch.simulation.curve import about_the_curve, with_the_same_curve
from mfcl_torch.spec.form import Deviation
from mfcl_torch.tensors import autocorrelated, to_numpy, to_tensor

PROCESSES = {
    "recruitment": ("recruitment", "regional recruitment"),
    "effort": ("effort",),
    "catchability": ("catchability",),
    "growth": ("growth",),
}
"""The kinds of deviation that each process redraws."""

_LARGEST_SD = 2.0  # a weaker penalty only steadies a fit, and describes no distribution
_COLUMNS_AT_ONCE = 128


def deviations_of(model: Model, process: str) -> dict[str, Deviation]:
    """The parameters that hold the process's estimated deviations, each with its kind."""
    kinds = {
        f"{prefix}.{name}": form.deviation_kinds[name]
        for prefix, form in model.forms.items()
        for name, _ in form.parameters()
        if form.deviation_kinds.get(name) in PROCESSES[process]
    }
    return {name: kinds[name] for name in kinds if model.layout.blocks[name].estimated.any()}


def places_of(model: Model, name: str) -> np.ndarray:
    block = model.layout.blocks[name]
    return block.position[block.estimated & block.leads]


def _precision(model: Model, name: str, diagonal: bool) -> np.ndarray:
    """The curvature at zero of the form's penalties and any prior, over a parameter's values."""
    prefix, places = name.rpartition(".")[0], to_tensor(places_of(model, name), model.device)
    start = to_tensor(model.layout.start, model.device)
    with torch.enable_grad():
        own = start.new_zeros(len(places), requires_grad=True)
        state = model.state(start.index_copy(0, places, own), 2)
        terms = [model.forms[prefix].penalties(p, state) for p in state.values[prefix]]
        terms += model.binder.priors(state.pieces)
        penalty = sum((t.sum() for found in terms for t in found.values()), 0 * own @ own)
        (slope,) = torch.autograd.grad(penalty, own, create_graph=True)

        def product(direction: Tensor) -> Tensor:
            return torch.autograd.grad(slope, own, direction, retain_graph=True)[0]

        if diagonal:
            return to_numpy(product(torch.ones_like(own)))
        return to_numpy(
            torch.vmap(product, chunk_size=_COLUMNS_AT_ONCE)(torch.ones_like(own).diag())
        )


def independent_draw(model: Model, name: str, random: np.random.Generator) -> np.ndarray:
    """New values of a parameter's estimates; one with too weak a penalty keeps its value."""
    precision, present = _precision(model, name, True), model.layout.start[places_of(model, name)]
    penalised = precision >= _LARGEST_SD**-2
    drawn = random.standard_normal(len(present)) / np.sqrt(np.where(penalised, precision, 1))
    return np.where(penalised, drawn, present)


def _plain_weight(model: Model) -> float:
    curve = model.spec.stock_recruit
    return model.spec.recruitment.weight_about(0.0 if curve is None else curve.weight)


def _seasonal_pattern(model: Model, name: str) -> np.ndarray:
    """For each estimated deviation, the mean of its stock's in that season, less that of all."""
    block, seasons = model.layout.blocks[name], model.data.timeline.steps_per_year
    pattern = season_means(block.value, seasons, axis=-1)
    return (pattern - pattern.mean(-1, keepdims=True))[block.estimated & block.leads]


def _with_autocorrelation(model: Model, name: str, innovations: np.ndarray) -> np.ndarray:
    """One for each estimated deviation, made into a series with the curve's autocorrelation."""
    curve, block = model.spec.stock_recruit, model.layout.blocks[name]
    if curve is None or curve.autocorrelation is None:
        return innovations
    curves, series = model.state(model.layout.start).curves, innovations.copy()
    stocks = np.nonzero(block.estimated & block.leads)[0]
    for stock in np.unique(stocks):
        correlation = float(curves[model.data.spawner[stock]].step_correlation)
        own = innovations[stocks == stock] / np.sqrt(1 - correlation**2)
        series[stocks == stock] = autocorrelated(own, correlation)
    return series


def _recruitment_draw(
    model: Model, name: str, by_step: bool, random: np.random.Generator, sd: float | None
) -> np.ndarray:
    normal = random.standard_normal(len(places_of(model, name)))
    curve = model.spec.stock_recruit
    plain = by_step and not model.data.oddities.recruitment_by_weights
    if plain and sd is None and (weight := _plain_weight(model)) >= 0.5 / _LARGEST_SD**2:
        sd = (2 * weight) ** -0.5
    if by_step and sd is not None:
        return _with_autocorrelation(model, name, sd * normal)
    precision = _precision(model, name, False)
    about_curve = 2 * curve.weight if by_step and curve is not None else 0.0
    values, vectors = scipy.linalg.eigh(precision + about_curve * np.eye(len(normal)))
    variance = 1 / values.clip(min=1e-12)
    if variance.mean() > _LARGEST_SD**2:
        cause = f"the penalty on {name} is too weak to draw from"
        if by_step:
            raise ModelError(f"{cause}; give a recruitment sd")
        caution(f"{cause}, so they keep their values")
        return model.layout.start[places_of(model, name)]
    # the symmetric root, which does not depend on the eigenvectors that a library picks
    drawn = vectors @ (np.sqrt(variance) * (normal @ vectors))
    return _with_autocorrelation(model, name, drawn) if by_step else drawn


def _placed(model: Model, x: np.ndarray) -> np.ndarray:
    """Drawn recruitment deviations, about what their penalty measures them from."""
    has_curve = model.spec.stock_recruit is not None
    for name, kind in deviations_of(model, "recruitment").items():
        if kind == "recruitment" and not model.data.oddities.recruitment_by_weights:
            noise, x = x, x.copy()
            x[places_of(model, name)] += _seasonal_pattern(model, name)
            x = about_the_curve(model, x, name, noise) if has_curve else x
    return with_the_same_curve(model, x) if has_curve else x


def redrawn(
    model: Model,
    processes: Collection[str],
    streams: dict[str, np.random.Generator],
    recruitment_sd: float | None,
) -> np.ndarray:
    """The estimates, with fresh deviations for the named processes."""
    layout, x = model.layout, model.layout.start.copy()
    for process in processes:
        names = deviations_of(model, process)
        if not names:
            raise ModelError(f"the model estimates no {process} deviations, so none can be redrawn")
        if (
            process == "recruitment"
            and recruitment_sd is not None
            and process not in names.values()
        ):
            raise ModelError("a recruitment sd needs recruitment.deviations to be estimated")
        for name, kind in names.items():
            places, random = places_of(model, name), streams[f"{process} deviations"]
            if process == "recruitment":
                x[places] = _recruitment_draw(model, name, kind == process, random, recruitment_sd)
                continue
            x[places] = independent_draw(model, name, random)
            if (x[places] == layout.start[places]).all():
                cause = f"{name} has no penalty or prior that is strong enough to draw from"
                raise ModelError(cause)
    if "recruitment" in processes:
        x = _placed(model, x)
    return x.clip(layout.lower, layout.upper)
