import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.projection import memory


@pytest.fixture(scope="module")
def fit():
    return mt.fit(mt.load(examples.path("demo")))


@pytest.mark.parametrize(
    "noise",
    [
        {"effort_sd": 0.2},
        {"recruitment": "lognormal", "numbers": True},
        {"parameters": False, "recruitment": "absolute"},
    ],
    ids=str,
)
def test_simulations_in_chunks_are_those_run_at_once(fit, noise, monkeypatch):
    scenarios = {
        "catch": {"catch": 0.8},
        "ruled": {"rule": {"form": "hockey_stick", "trigger": 0.7}},
    }
    settings = {"years": 4, "simulations": 11, "noise": noise, "scenarios": scenarios}
    whole = mt.project(fit, **settings).tables
    monkeypatch.setattr(memory.Needs, "chunk", 4)
    for name, table in mt.project(fit, **settings).tables.items():
        for found, expected in zip(table.columns, whole[name].columns, strict=True):
            if pa.types.is_floating(found.type):
                assert_allclose(found, expected, rtol=1e-8)
            else:
                assert found.equals(expected)


def test_a_users_rule_sees_every_simulation_at_once(fit, monkeypatch):
    monkeypatch.setattr(memory, "_CHUNK_BYTES", 1)
    sizes = set()

    def rule(status):
        return sizes.add(len(status["sb_sbf0"])) or np.ones(12)

    mt.project(fit, years=2, simulations=11, scenarios={"own": {"rule": rule}})
    assert sizes == {12}
