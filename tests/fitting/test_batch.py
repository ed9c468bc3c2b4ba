import json
import warnings

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import mfcl_torch as mt
import small
import tagged
from mfcl_torch import diagnostics, examples, native
from mfcl_torch.cli import app
from mfcl_torch.diagnostics.options import fitting_of
from mfcl_torch.diagnostics.refitting import base_of, refit
from mfcl_torch.diagnostics.worker import Job, execute_together
from mfcl_torch.errors import caution
from mfcl_torch.estimation.checkpoint import Checkpoint
from mfcl_torch.fitting.batch import lockstep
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


@pytest.mark.filterwarnings("ignore:the regions are fished on different dates")
def test_data_of_other_shapes_and_other_weights_are_one_batch():
    truth = tagged.mixed(mixing_periods=2)
    drawn = [mt.simulate(mt.Assessment(truth.spec, truth.data.tables), seed=n) for n in range(3)]
    next(own for own in drawn[2].spec.likelihood if own.fits == "lengths").divisor = np.array(3.0)
    ((program, places),) = programs([Model(own.spec, own.tables) for own in drawn])
    assert places == [0, 1, 2] and "likelihood[age_at_length]" in program._apart
    assert_as_alone(program, [0, 1, 2])
    assert_as_alone(program, [0, 2])


def test_a_batch_runs_with_no_copy_to_the_host(monkeypatch):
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


def test_the_batch_command_saves_each_fit(tmp_path):
    models = [stock(rate) for rate in (0.3, 0.4)]
    files = [
        str(native.write_model(own.spec, own.tables, tmp_path / name)[0])
        for name, own in zip(("low", "high"), models, strict=True)
    ]
    command = ["batch", *files, "--out", str(tmp_path / "fits"), "--no-hessian", "--json"]
    rows = json.loads(CliRunner().invoke(app, command).stdout)["fits"]
    for name, row, model in zip(("1-low", "2-high"), rows, models, strict=True):
        saved = mt.load_fit(tmp_path / "fits" / name).objective
        assert row["objective"] == saved == pytest.approx(mt.fit(model).objective, abs=1e-6)
    assert "already holds a fit" in CliRunner().invoke(app, command).output


@pytest.fixture(scope="module")
def base():
    return mt.fit(stock(0.3))


@pytest.mark.parametrize("kind", ["jitter", "selftest", "grid"])
def test_a_diagnostic_in_batches_gives_the_runs_of_single_fits(base, kind, monkeypatch):
    rates = {"key": "natural_mortality.rate", "values": [0.25, 0.3, 0.35]}
    options = {
        "jitter": {"runs": 3, "growth_search": False},
        "selftest": {"replicates": 3, "hessian": False},
        "grid": {"factors": {"m": rates}, "hessian": False},
    }[kind]
    sizes, evaluate = set(), Program.evaluate
    monkeypatch.setattr(lockstep, "_MOST_THREADS", 2)
    monkeypatch.setattr(Program, "evaluate", lambda *own: sizes.add(len(own[1])) or evaluate(*own))
    run = getattr(diagnostics, kind)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*batches")
        together = run(base, batch=True, **options)
    alone = run(base, workers=1, **options)
    assert sizes == {1, 2} and together.summary["batch"] and not alone.summary["batch"]
    assert together.summary["converged"] == 3
    assert_allclose(*(own.tables["runs"]["objective"] for own in (together, alone)), atol=1e-6)


def test_a_batch_is_one_place_to_run(base):
    with pytest.raises(mt.InputError, match="workers and batch each say where to run"):
        diagnostics.jitter(base, batch=True, workers=2)


def test_in_a_diagnostics_batch_each_run_has_its_own_warnings_and_failure(base):
    def task(own, name):
        caution(f"before {name}")
        fit = refit(own, stock(0.35))
        caution(f"after {name}")
        return fit if name != "b" else 1 / 0

    jobs = [(Job(name, task, {"name": name}), Checkpoint()) for name in "abc"]
    found, _ = execute_together(base_of(base, fitting_of({})[0]), jobs)
    assert [own.message for own in found[::2]] == ["before a; after a", "before c; after c"]
    assert found[1].fit is None and "ZeroDivisionError" in found[1].message


def test_a_faulty_member_ends_the_batch_with_its_error():
    faulty = mt.Assessment(small.settings(), {"catches": small.records(["nobody"], catch=1.0)})
    with pytest.raises(mt.InputError, match="nobody"):
        mt.fit_batch([stock(0.3), faulty])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")
def test_a_batch_on_a_gpu():
    assert_as_alone(Program(members("conditioned", torch.device("cuda"))), [0, 1, 2])
