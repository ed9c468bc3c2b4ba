import warnings

import pytest

import mfcl_torch as mt
import small
from mfcl_torch import examples
from mfcl_torch.report.page import sections
from mfcl_torch.report.sources import gather


@pytest.fixture(scope="session")
def evaluated():
    """Turns a model of tests/small.py into a fit."""

    def evaluate(model):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mt.InputWarning)
            return mt.evaluate(mt.Assessment(model.spec, model.data.tables), threads=1)

    return evaluate


@pytest.fixture(scope="session")
def tiny(evaluated):
    return evaluated(small.model())


@pytest.fixture(scope="session")
def demo_fit():
    return mt.fit(mt.load(examples.path("demo")), threads=1)


@pytest.fixture(scope="session")
def contents():
    """A report's figures and tables by name, and its notices' text under None; nothing is drawn."""

    def of(fits):
        items = [item for own in sections(gather(fits)).values() for item in own]
        named = [item for item in items if hasattr(item, "name")]
        assert len({item.name for item in named}) == len(named)
        notices = " ".join(item.text for item in items if not hasattr(item, "name"))
        return {None: notices} | {item.name: item for item in named}

    return of
