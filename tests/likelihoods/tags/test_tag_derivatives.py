"""The kernels against plain torch, both against finite differences, and other devices."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import plain
import small
import tagged
from dynamics.test_devices import META, NoHostTensors
from mfcl_torch.likelihoods.tags import mixing
from mfcl_torch.likelihoods.tags.levels import Visits, fishing_levels

pytestmark = pytest.mark.filterwarnings("ignore:the regions are fished on different dates")

ONE_EACH = {"as_multifan": True, "stocks": ("female", "marlin", "male")}
CASES = {
    "pooled stocks": {"mixing_periods": 2, "pool_after": 3, "loss_rate": {}},
    "by effort": {"method": "errors", "distribution": "poisson", "mixing_periods": [0, 1, 3]},
    "multifan pool": {**ONE_EACH, "mixing_periods": 2, "pool_after": 2},
    "multifan ceiling": {**ONE_EACH, "multifan_ceiling": 0.7, "multifan_pairs": [("a", "c")]},
    "conditioned": {
        "distribution": "conditioned",
        "concentration": {"estimate": True},
        "pool_after": 4,
        "loss_rate": {},
    },
    "multifan loss": {**ONE_EACH, "multifan_loss": [0.1, 0.0, 0.3], "pool_after": 2},
    "multifan conditioned": {**ONE_EACH, "distribution": "conditioned", "multifan_loss": 0.1},
}


def assert_agree(found, expected, tolerance):
    assert np.isfinite(expected).all()
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("name", CASES)
def test_kernels_torch_and_finite_differences_agree(name):
    model, step = tagged.mixed(**CASES[name]), 1e-6
    x = small.jittered(model)
    directions = np.random.default_rng(2).normal(size=(2, len(x)))
    (value, gradient), products = small.gradient(model, x), small.hessian(model, x, directions)
    for direction, product in zip(directions, products, strict=True):
        above, below = (small.gradient(model, x + h * direction) for h in (step, -step))
        assert gradient @ direction == pytest.approx((above[0] - below[0]) / (2 * step), rel=1e-6)
        assert_agree(product, (above[1] - below[1]) / (2 * step), 1e-6)
    with plain.torch_alone(model):
        taped = (*small.gradient(model, x), small.hessian(model, x, directions))
    for found, expected in zip(taped, (value, gradient, products), strict=True):
        assert_agree(found, expected, 1e-10)


@pytest.mark.parametrize("name", ["pooled stocks", "multifan ceiling", "multifan conditioned"])
def test_every_tensor_stays_on_the_device(name, monkeypatch):
    monkeypatch.setattr(mixing, "_STEPS", 1)  # with no values, one shows as much as many
    model = tagged.mixed(device=META, **CASES[name] | {"method": "errors"})
    x = torch.tensor(model.layout.start, device=META, requires_grad=True)
    model.state(x)  # the first call sends the places of the parameters, once
    with NoHostTensors():
        assert torch.autograd.grad(model.objective(x, 1), x)[0].is_meta


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")
@pytest.mark.parametrize("name", CASES)
def test_a_gpu_agrees_with_the_cpu(name):
    on_cpu, on_gpu = (tagged.mixed(device=torch.device(d), **CASES[name]) for d in ("cpu", "cuda"))
    x = small.jittered(on_cpu)
    assert_agree(small.gradient(on_gpu, x)[1], small.gradient(on_cpu, x)[1], 1e-10)


@pytest.mark.parametrize("kernels", [True, False])
def test_levels_that_stop_short_of_the_catch_still_have_exact_derivatives(kernels):
    def levels(present, selectivity, taken):
        visits = Visits(present, torch.full_like(present, 0.1), selectivity, taken)
        return fishing_levels(visits, np.inf, 3, 2, kernels)

    present = [[100.0, 5.0], [50.0, 50.0]]
    selectivity = [[[0.01, 1.0], [0.1, 0.5]], [[0.5, 1.0], [1.0, 0.2]]]
    given = [present, selectivity, [[40.0, 20.0], [0.1, 0.2]]]
    given = [torch.tensor(own, dtype=torch.float64, requires_grad=True) for own in given]
    assert torch.autograd.gradcheck(levels, given)
    assert torch.autograd.gradgradcheck(levels, given)
