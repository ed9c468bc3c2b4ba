"""Replayed models against autograd, far from where they were recorded."""

import numpy as np
import pytest
import torch

import every_form
import mfcl_torch as mt
from data_files.cases import COBB_DOUGLAS, PUBLISHED, ROUGH, TAGGED, find
from mfcl_torch.estimation import derivatives
from mfcl_torch.model import Model
from mfcl_torch.tape import Replayed

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

LARGE = ["skipjack-2019 07.par", "skipjack-2025 11.par", "bigeye-2026 no-regional-scaling.par"]


def far_points(model):
    """The start; all moved; a tenth of the bounded ones on a bound; and too few fish."""
    layout, random = model.layout, np.random.default_rng(0)
    sizes = np.minimum(np.where(layout.start == 0, 1.0, abs(layout.start)), 1.0)
    moved = layout.start + 0.1 * sizes * random.standard_normal(layout.size)
    nearer = np.where(moved - layout.lower < layout.upper - moved, layout.lower, layout.upper)
    bounded = np.where(
        (abs(nearer - moved) < 1) & (random.random(layout.size) < 0.1), nearer, moved
    )
    few = moved.copy()
    level = layout.blocks.get(f"recruitment.{model.spec.recruitment.level_parameter}")
    if level is not None:
        few[level.position[level.estimated]] -= 3
    return [x.clip(layout.lower, layout.upper) for x in (layout.start, moved, bounded, few)]


def largest_error(model):
    """Of the objective, the gradient and a Hessian product, relative to its largest element."""
    direction, errors = np.random.default_rng(1).standard_normal(model.layout.size), []
    for function, more in ((derivatives._gradient, ()), (derivatives._product, (direction,))):
        replayed = Replayed(lambda *given, own=function: own(model.objective, *given), patience=1)
        start, *far = far_points(model)
        replayed.tape_at(start, *more)  # at an optimum, the gradient there is only rounding
        for x in far:
            tape = replayed.tape_at(x, *more, uses=100)
            assert tape is not None, replayed.obstacle
            for found, expected in zip(
                tape.player()(*more), replayed.in_torch(x, *more), strict=True
            ):
                if np.isfinite(expected).all():
                    errors.append(abs(found - expected).max() / abs(expected).max())
    assert len(errors) >= 6
    return np.max(errors)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", every_form.MODELS)
def test_every_built_in_form(name, version):
    given = every_form.original(name, version)
    assert largest_error(Model(given.spec, given.tables)) < 1e-10


@pytest.mark.parametrize("label", ROUGH + TAGGED + COBB_DOUGLAS + PUBLISHED + LARGE)
def test_every_reference_run(request, label):
    case = find(request, label)
    given = mt.load(case.frq, case.par)
    assert largest_error(Model(given.spec, given.tables)) < 1e-10


def test_the_last_far_point_is_past_the_mortality_ceiling(request):
    case = find(request, "tags-catch-conditioned rough/rough.par")
    given = mt.load(case.frq, case.par)
    model = Model(given.spec, given.tables)
    with torch.no_grad():
        first, *_, last = (model.state(x).trajectory.needed.max() for x in far_points(model))
    assert first < given.spec.catch.ceiling.limit < last
