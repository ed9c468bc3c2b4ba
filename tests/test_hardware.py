import threading

import pytest
import torch
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_torch import examples, hardware
from mfcl_torch.cli import app
from mfcl_torch.errors import ModelError


@pytest.fixture
def machine(monkeypatch):
    def having(gpu, extra):
        monkeypatch.delenv("NUMBA_ENABLE_CUDASIM", raising=False)
        monkeypatch.setattr(torch.cuda, "is_available", lambda: gpu)
        monkeypatch.setattr(hardware, "find_spec", lambda name: extra or None)

    return having


@pytest.mark.parametrize(("gpu", "extra"), [(False, False), (False, True), (True, False)])
def test_cuda_says_what_is_lacking(machine, gpu, extra):
    machine(gpu, extra)
    result = CliRunner().invoke(app, ["check-gpu"])
    assert result.exit_code == 2
    assert ("finds no GPU here" in result.output) == (not gpu)
    assert ("pip install 'mfcl-torch[cuda]'" in result.output) == (not extra)


def test_auto_says_why_it_left_a_gpu_unused(machine):
    demo = mt.load(examples.path("demo"))
    machine(gpu=False, extra=False)
    assert mt.evaluate(demo, hessian=True).summary["device_reason"] is None
    machine(gpu=True, extra=False)
    summary = mt.evaluate(demo, hessian=True).summary
    assert summary["hessian_device"] == "cpu" and "mfcl-torch[cuda]" in summary["device_reason"]


def test_an_unknown_device():
    with pytest.raises(ModelError, match="choose from auto, cpu, cuda"):
        hardware.choose_device("gpu")


def test_chunks_are_halved_until_they_fit():
    def work(some, most):
        if len(members := range(11)[some]) > most:
            raise torch.OutOfMemoryError
        return list(members)

    found = hardware.in_chunks(lambda some: work(some, 3), 11, hardware.CPU, 1)
    assert found == [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9], [10]]
    with pytest.raises(ModelError, match="too little memory"):
        hardware.in_chunks(lambda some: work(some, 0), 11, hardware.CPU, 1)


def test_threads_that_are_set_aside_serve_side_by_side():
    seen = {}

    def work(share, shares):
        seen[share, shares] = threading.current_thread()

    with hardware.computing("cpu", 2), hardware.one_thread():
        hardware.side_by_side(work, 5)
    assert seen.keys() == {(0, 2), (1, 2)} and seen[0, 2] is not seen[1, 2]
