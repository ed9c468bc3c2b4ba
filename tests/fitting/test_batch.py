import warnings

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import mfcl_torch as mt
import small
from mfcl_torch import examples
from mfcl_torch.dynamics import launching
from mfcl_torch.fitting.batch.program import Program, programs
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model import Model


def members(method, device=None):
    """They differ in their catches, a fixed parameter and a prior."""
    return [
        small.mixed(
            method,
            device,
            scale,
            natural_mortality={"rate": rate},
            stock_recruit={"scale": {"value": 0.2, "prior": {"mean": rate, "sd": scale}}},
        )
        for scale, rate in [(1.0, 0.3), (0.7, 0.25), (1.2, 0.4)]
    ]


def assert_as_alone(program, chosen, size=0.05):
    x = np.array([small.jittered(program.models[n], n, size) for n in chosen])
    values, slopes = program.evaluate(chosen, x, True)
    assert len(set(values)) == len(chosen)
    for n, own, value, slope in zip(chosen, x, values, slopes, strict=True):
        expected = small.gradient(program.models[n], own)
        assert value == pytest.approx(expected[0], rel=1e-12)
        assert_allclose(slope, expected[1], atol=1e-10 * abs(expected[1]).max())


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_a_batch_gives_each_models_objective_and_gradient(method):
    program = Program(members(method))
    assert_as_alone(program, [0, 1, 2])
    assert_as_alone(program, [0, 2])


@pytest.mark.parametrize(
    "par",
    [
        "tags-catch-conditioned/rough/rough.par",
        "two-sex-tags/rough/rough.par",
        "weights-cobb-douglas/biomass-only.par",
    ],
)
def test_legacy_runs_batch(simulated, par):
    folder = simulated / par.partition("/")[0]
    with warnings.catch_warnings(action="ignore"):
        run = mt.load(next(folder.glob("*.frq")), folder.parent / par)
    assert_as_alone(Program([Model(run.spec, run.tables) for _ in range(2)]), [0, 1], 1e-3)


def test_a_batch_runs_with_no_copy_to_the_host(monkeypatch):
    monkeypatch.setattr(launching, "on_gpu", lambda *_: None)
    monkeypatch.setattr(torch, "equal", lambda a, b: not a.is_floating_point() or a.ndim != 3)
    models = members("conditioned", torch.device("meta"))
    x = torch.zeros((3, models[0].layout.size), dtype=torch.float64, device="meta")
    values = Program(models).objectives(range(3), x.requires_grad_(), 1)
    assert torch.autograd.grad(values.sum(), x)[0].shape == x.shape


def test_models_of_other_shapes_or_options_are_kept_apart():
    ceiling = {"ceiling": {"limit": 2.0}}
    models = [small.model(), small.model(ages=5, catch=ceiling), small.model(**small.TWO_REGIONS)]
    models.append(small.model(natural_mortality={"rate": 0.2}))
    assert [places for _, places in programs(models)] == [[0, 3], [1], [2]]


def test_a_constant_that_the_batch_cannot_find_splits_it():
    class Hidden(Likelihood):
        form = "hidden"

        def value(self, p, state):
            return state.recruits.sum() * 1e-9 * float(state.data.catches["catch"].sum())

    models = [
        small.model({"catches": small.records(catch=catch)}, likelihood=[Hidden()])
        for catch in (1000.0, 2000.0)
    ]
    assert not Program(models).agrees()
    assert [places for _, places in programs(models)] == [[0], [1]]


def stock(rate):
    """The demo with another natural mortality."""
    demo = mt.load(examples.path("demo"))
    demo.spec.growth.rate.phase = 2
    demo.spec.natural_mortality.rate.value = np.array(rate)
    return demo


def test_a_batch_gives_the_fits_of_single_runs():
    batch = [stock(rate) for rate in (0.3, 0.35, 0.4)]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*batches")
        together, starts = mt.fit_batch(batch), mt.evaluate_batch(batch)
    for own, found, start in zip(batch, together, starts.to_pylist(), strict=True):
        alone = mt.fit(own)
        assert start["objective"] == pytest.approx(mt.evaluate(own).objective, rel=1e-12)
        assert found.converged
        assert found.objective == pytest.approx(alone.objective, abs=1e-7)
        for key in ("estimate", "se"):
            expected = alone.quantities["sb_latest"][key]
            assert found.quantities["sb_latest"][key] == pytest.approx(expected, rel=1e-3)


def test_a_faulty_member_ends_the_batch_with_its_error():
    faulty = mt.Assessment(small.settings(), {"catches": small.records(["nobody"], catch=1.0)})
    with pytest.raises(mt.InputError, match="nobody"):
        mt.fit_batch([stock(0.3), faulty])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")
def test_a_batch_on_a_gpu():
    assert_as_alone(Program(members("conditioned", torch.device("cuda"))), [0, 1, 2])
