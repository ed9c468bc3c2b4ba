"""What a form gets when it defines no hook, and the slips in hooks that check_form finds."""

from typing import ClassVar

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import mfcl_torch as mt
import small
from mfcl_torch.plugins import (
    Catchability,
    Growth,
    Likelihood,
    ModelError,
    Numbers,
    Parameter,
    parameter,
    register,
)
from mfcl_torch.plugins.contract import ContractError, check_form
from mfcl_torch.spec.form import registered


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    for kind, known in registered().items():
        monkeypatch.setitem(registered(), kind, dict(known))


class Creep(Catchability):
    """Catchability rises steadily from 2000."""

    rate: Parameter = parameter(0.05, lower=-1.0, upper=1.0)

    def prepare(self, data):
        return {"years": data.incidents.year - 2000.0}

    def log_effect(self, p):
        return p.rate * p.years


class LastingCreep(Creep):
    """It goes on."""

    def future_effect(self, p, data, like, year, month):
        return p.rate * torch.tensor(year - 2000.0)


def projected_mortality(form):
    """Of the oldest fish in 2006 and 2007, at the effort that every past year had."""
    register("creep")(form)
    effects = [{"form": "constant", "log_q": -2.0}, {"form": "creep"}]
    model = small.model(catch={"method": "errors"}, catchability=effects)
    table = {"fishery": ["longline"] * 2, "year": [2006, 2007], "effort": [1.0, 1.0]}
    found = mt.project(
        mt.Assessment(model.spec, model.data.tables), scenarios={"": {"table": table}}
    )
    oldest = model.state(model.layout.start).selectivity()[0, 0, -1].item()
    return found.tables["at_age"]["fishing_mortality"].to_numpy()[4::5] / oldest


def test_a_catchability_is_projected_by_its_own_future_effect():
    assert_allclose(projected_mortality(LastingCreep), np.exp(-2 + 0.05 * np.array([6, 7])))
    check_form(LastingCreep)


def test_without_one_it_stays_as_in_the_last_year_and_says_so():
    with pytest.warns(mt.InputWarning, match="'creep' varies by year and has no future_effect"):
        assert_allclose(projected_mortality(Creep), np.exp(-2 + 0.05 * 5))
    check_form(Creep)


def test_any_growth_curve_is_inverted_with_its_derivatives():
    state = small.state()
    form, p = state.data.spec.growth, state.values["growth"][0]
    p.rate = p.rate.clone().requires_grad_()
    length, found = torch.tensor([45.0, 70.0, 99.0], dtype=torch.float64), []
    for age in (Growth.age_at_length(form, p, length), form.age_at_length(p, length)):
        (slope,) = torch.autograd.grad(age.sum(), p.rate, create_graph=True)
        found.append([*age.tolist(), slope.item(), torch.autograd.grad(slope, p.rate)[0].item()])
    assert_allclose(small.mean_length(found[0][:3]), length)
    assert_allclose(*found, rtol=1e-6)


class WrongShape(Creep):
    """Its future has a value for each past incident."""

    def future_effect(self, p, data, like, year, month):
        return self.log_effect(p)


class UnknownDeviations(Creep):
    """It misspells their kind."""

    deviation_kinds: ClassVar = {"rate": "catchabilty"}


class Forgetful(Creep):
    """It loses its estimates in other years."""

    def over_other_years(self, old, new):
        return type(self)()


class Survey(Likelihood):
    """It takes for granted that there are eight steps."""

    tonnes: Numbers = [5000.0] * 8

    def prepare(self, data):
        return {"observed": self.tonnes}

    def value(self, p, state):
        return (state.spawning_biomass.sum(1) / p.observed).log().square().sum()


class BadDraws(registered()["likelihood"]["index"]):
    """Its simulated index is misspelt."""

    def random_draw(self, expected, random):
        return expected["perdicted"]


SLIPS = {
    WrongShape: r"future_effect returns the shape \[24\], not \[\d+\]",
    UnknownDeviations: "did you mean 'catchability'",
    Forgetful: "over_other_years changes the model",
    Survey: "it fails in a peel: RuntimeError",
    BadDraws: "it fails in a simulation: KeyError",
}


@pytest.mark.parametrize("form", SLIPS)
def test_a_slip_in_a_hook_is_named(form):
    with pytest.raises(ContractError, match=SLIPS[form]):
        check_form(register("trial")(form))


def test_a_form_may_refuse_a_use():
    @register("trial")
    class Careful(Survey):
        """It says what it needs."""

        def prepare(self, data):
            if data.steps != len(self.tonnes):
                raise ModelError("it needs a value for each step")
            return super().prepare(data)

    check_form(Careful)
    assert registered()["likelihood"]["trial"] is Careful
