import pytest

import mfcl_torch as mt
from mfcl_torch import examples


@pytest.fixture(scope="session")
def demo():
    return mt.fit(mt.load(examples.path("demo")), device="cpu", threads=1)


@pytest.fixture(scope="session")
def saved(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    demo.save(folder)
    return folder


@pytest.fixture(scope="session")
def steepness():
    return {"steepness": {"key": "stock_recruit.steepness", "values": [0.6, 0.7, 0.8, 0.9]}}
