"""Every tensor stays on the model's device. The `meta` device stands in for a GPU: it holds no
values, so any copy to the host fails."""

import warnings
from functools import partial
from pathlib import Path

import pytest
import torch
from numpy.testing import assert_allclose
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import small
from mfcl_torch.dynamics import catch_equation
from mfcl_torch.legacy.run import read_run
from mfcl_torch.legacy.translate import translate
from mfcl_torch.model import Model

TESTS = Path(__file__).parents[1]
META = torch.device("meta")


def legacy(folder, par, device):
    with warnings.catch_warnings(action="ignore"):
        translation = translate(
            read_run(next((TESTS / folder).glob("*.frq")), TESTS / folder / par)
        )
    return Model(translation.spec, translation.tables, device)


def with_covariates(device):
    lengths = small.sample([1, 5, 9, 4, 2])
    return small.model(
        {
            "covariates": small.covariate([1, -1, 0, 2, 1, 0]),
            "indices": small.records(index=2.0),
            "lengths": lengths,
            "ages": small.sample([1, 5, 9], age=1),
        },
        device,
        growth=small.GROWTH | {"density_dependence": {}, "offsets": {}},
        maturity={"form": "at_length", "values": [0, 0, 0, 0.1, 0.3, 0.6, 0.9, 1, 1, 1, 1]},
        natural_mortality={"form": "lorenzen", "log_rate": {"value": -1.2}},
        recruitment={"form": "polynomial", "covariate": "sst", "region_share": [0.5, 0.5]},
        movement={"covariate": "sst"},
        selectivity=[
            {"form": "length_spline", "fisheries": ["longline"]},
            {"form": "double_normal", "covariate": "sst"},
        ],
        likelihood=[
            {"form": "robust_normal_1998", "tail_share": 0.1},
            {"form": "index", "power": {}},
            {"form": "mean_mortality", "target": 0.3, "weight": 1},
            {"form": "largest_fishing_mortality", "limit": 0.01},
        ],
        **small.TWO_REGIONS,
    )


def with_cobb_douglas(device):
    forms = ("constant", "effort_power", "biomass_power", "seasonal", "random_walk")
    return small.model(
        device=device,
        catch={"method": "errors"},
        catchability=[{"form": form} for form in forms],
        selectivity=[{"form": "free"}],
    )


MODELS = {
    "conditioned": partial(small.mixed, "conditioned"),
    "errors": partial(small.mixed, "errors"),
    "covariates": with_covariates,
    "Cobb-Douglas": with_cobb_douglas,
    "legacy errors": partial(legacy, "data_files/albacore-1998", "rough/rough.par"),
    "legacy conditioned": partial(
        legacy, "data_files/two-sex-catch-conditioned", "rough/rough.par"
    ),
    "legacy selectivity": partial(legacy, "data_files/selectivity-forms", "final.par"),
}


class NoHostTensors(TorchDispatchMode):
    """Also catches what PyTorch would silently copy to a GPU at every call, such as an index."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        for argument in tree_leaves((args, kwargs)):
            if isinstance(argument, torch.Tensor) and argument.ndim:
                assert argument.device == META, f"{function} was given a tensor on the host"
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize("name", MODELS)
def test_the_objective_and_gradient_never_touch_the_host(name, monkeypatch):
    monkeypatch.setattr(catch_equation, "_UNWATCHED_STEPS", 1)  # with no values, as good as many
    model = MODELS[name](META)
    x = torch.tensor(model.layout.start, device=META, requires_grad=True)
    model.state(x)  # the first call sends the places of the parameters, once
    with NoHostTensors():
        value = model.objective(x, 1)
        (gradient,) = torch.autograd.grad(value, x)
    assert (value.device, value.dtype) == (META, torch.float64)
    assert (gradient.device, gradient.shape) == (META, x.shape)


def test_that_check_catches_a_stray_tensor():
    with pytest.raises(AssertionError, match="on the host"), NoHostTensors():
        torch.ones(3, device=META)[torch.tensor([0, 1])]


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")
@pytest.mark.parametrize("name", MODELS)
def test_a_gpu_gives_the_objective_gradient_and_hessian_of_the_cpu(name):
    models = [MODELS[name](torch.device(device)) for device in ("cuda", "cpu")]
    x = small.jittered(models[1], size=0.001)
    results = [(*small.gradient(model, x), small.hessian(model, x)) for model in models]
    for found, expected in zip(*results, strict=True):
        assert_allclose(
            found, expected, rtol=0, atol=1e-9 * abs(torch.tensor(expected)).max().item()
        )
