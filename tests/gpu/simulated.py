"""The GPU's path under Numba's simulator, against the CPU. `test_cuda.py` runs this file in a
process of its own, since Numba chooses the simulator when it is imported."""

import json
from functools import cache

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import mfcl_torch as mt
import small
from gpu.in_turns import ORDERS, threads_in
from gpu.small_models import MODELS
from mfcl_torch import diagnostics, native
from mfcl_torch.cli import app
from mfcl_torch.dynamics import cuda
from mfcl_torch.fitting import devices, timing
from mfcl_torch.fitting.batch.program import Program
from mfcl_torch.hardware import CPU, SIMULATED_GPU
from mfcl_torch.model.model import objective_of

pytestmark = pytest.mark.filterwarnings("ignore:the regions are fished on different dates")


@pytest.fixture(autouse=True)
def fresh_memory_is_nan():
    assert cuda.SIMULATED
    torch.use_deterministic_algorithms(True)
    yield
    torch.use_deterministic_algorithms(False)


def assert_agree(found, expected):
    assert np.isfinite(expected).all()
    assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


def derivatives(name, device):
    objective = objective_of(model := MODELS[name](device))
    x, columns = small.jittered(model), np.array([1, model.layout.size - 1])
    return *objective.value_and_gradient(x), objective.hessian_columns_at(x, columns)


on_cpu = cache(lambda name: derivatives(name, CPU))


@pytest.mark.parametrize("order", ["rising", "falling"])
@pytest.mark.parametrize("name", MODELS)
def test_the_objective_gradient_and_hessian_columns_are_the_cpus(name, order):
    with threads_in(order):
        found = derivatives(name, SIMULATED_GPU)
    for own, expected in zip(found, on_cpu(name), strict=True):
        assert_agree(own, expected)


def test_so_they_are_when_each_block_does_several_parts(monkeypatch):
    monkeypatch.setattr(cuda, "_MOST_BLOCKS", 1)
    monkeypatch.setattr(cuda, "BLOCK", (3, 1))
    with threads_in("shuffled"):
        found = derivatives("stocks apart", SIMULATED_GPU)
    for own, expected in zip(found, on_cpu("stocks apart"), strict=True):
        assert_agree(own, expected)


@pytest.mark.parametrize("order", ORDERS)
def test_a_batch_gives_each_models_gradient_in_one_launch_a_sweep(order, monkeypatch):
    def members(device):
        return [
            small.mixed("conditioned", device, scale, natural_mortality={"rate": rate})
            for scale, rate in [(1.0, 0.3), (0.7, 0.25)]
        ]

    launches, run = [], cuda.run
    monkeypatch.setattr(cuda, "run", lambda *given: (launches.append(given[0]), run(*given)))
    models = members(CPU)
    x = np.array([small.jittered(model, seed) for seed, model in enumerate(models)])
    with threads_in(order):
        values, slopes = Program(members(SIMULATED_GPU)).evaluate([0, 1], x, True)
    for model, own, value, slope in zip(models, x, values, slopes, strict=True):
        for found, expected in zip((value, slope), small.gradient(model, own), strict=True):
            assert_agree(found, expected)
    kernels = [launch.kernel.__name__ for launch in launches]
    assert (kernels.count("solve"), kernels.count("sweep")) == (1, 1)


def test_these_orders_show_a_missing_barrier(monkeypatch):
    monkeypatch.setitem(cuda._MEANINGS, "barrier", lambda: None)
    for name in ("_translated", "kernel_of"):
        monkeypatch.setattr(cuda, name, cache(getattr(cuda, name).__wrapped__))
    model = small.model(device=SIMULATED_GPU)
    with threads_in("rising"), np.errstate(all="ignore"):
        assert np.isnan(objective_of(model).value(model.layout.start))


@pytest.fixture
def tiny(monkeypatch):
    """Two parameters, timed briefly in blocks of one thread."""
    monkeypatch.setattr(cuda, "BLOCK", (1, 1))
    monkeypatch.setattr(timing, "_REPEATS", 1)
    fixed = {"age_50": 2.0, "ages_to_95": 1.0}
    model = small.model(
        {"indices": small.records(index=[3.0, 2.9, 2.5, 2.6, 2.3, 2.2])},
        natural_mortality={"rate": {"value": 0.3, "prior": {"mean": 0.3, "sd": 0.02}}},
        recruitment=small.recruitment(deviations=0.0),
        selectivity=[fixed],
    )
    with threads_in("rising"):
        yield mt.Assessment(model.spec, model.data.tables)


def test_check_gpu_prints_both_timings_and_fails_if_they_disagree(tiny, tmp_path, monkeypatch):
    command = ["check-gpu", str(native.write_model(tiny.spec, tiny.tables, tmp_path)[0])]
    found = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert found["agrees"] and found["gpu"] == "Numba's simulator"
    assert min(found["cpu"].values()) > 0 and min(found["cuda"].values()) > 0
    monkeypatch.setattr(devices, "AGREEMENT", -1.0)
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 1
    assert "a Hessian column" in result.stdout and "THE GPU DISAGREES" in result.stdout


def test_a_fit_with_errors_is_the_cpus(tiny):
    found, expected = (mt.fit(tiny, device=name) for name in ("cuda", "cpu"))
    assert found.converged and found.summary["device"] == "cuda"
    assert found.quantities["sb_latest"] == pytest.approx(expected.quantities["sb_latest"], 1e-3)


@pytest.mark.parametrize("faster", ["gradient_seconds", "column_seconds"])
def test_auto_takes_the_faster_device_for_each_job(tiny, faster, monkeypatch):
    race, depths = devices.race, set()

    def rigged(*given):
        found = race(*given)
        slow = found.cpu._replace(gradient_seconds=1.0, column_seconds=1.0)
        slower = found.gpu._replace(gradient_seconds=2.0, column_seconds=2.0)
        run = cuda.run
        monkeypatch.setattr(cuda, "run", lambda *own: (depths.add(own[0].settings[0]), run(*own)))
        return found._replace(cpu=slow, gpu=slower._replace(**{faster: 0.5}))

    monkeypatch.setattr(devices, "race", rigged)
    summary = mt.fit(tiny).summary
    expected = ["cuda", "cpu"] if faster == "gradient_seconds" else ["cpu", "cuda"]
    assert [summary["device"], summary["hessian_device"]] == expected
    assert "1e+03 ms on the CPU and 500 on the GPU" in summary["device_reason"]
    assert (2 in depths) == (faster == "column_seconds")  # paths have that depth in a Hessian


def test_auto_leaves_a_gpu_that_is_wrong_or_fails(tiny, monkeypatch):
    run = cuda.run

    def wrong(launch, inputs, outputs):
        run(launch, inputs, outputs)
        outputs[0].mul_(1.001)

    monkeypatch.setattr(cuda, "run", wrong)
    with pytest.warns(mt.InputWarning, match="results differ .* so the CPU is used"):
        assert mt.fit(tiny).summary["hessian_device"] == "cpu"
    monkeypatch.setattr(cuda, "run", lambda *_: 1 / 0)
    with pytest.warns(mt.InputWarning, match=r"the GPU failed \(division by zero\)"):
        assert mt.fit(tiny).converged


def test_jitters_on_a_gpu_are_one_batch(tiny, monkeypatch):
    fit, sizes, run = mt.fit(tiny, device="cpu"), set(), cuda.run
    monkeypatch.setattr(cuda, "run", lambda *own: (sizes.add(len(own[2][0])), run(*own)))
    summary = diagnostics.jitter(fit, runs=3, device="cuda").summary
    assert (summary["batch"], summary["device"], summary["same"]) == (True, "cuda", 3)
    assert max(sizes) == 3
