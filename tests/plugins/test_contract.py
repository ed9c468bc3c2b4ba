"""The contract test catches the slips that it is there for."""

import pytest
import torch

from mfcl_torch.plugins import ModelError, NaturalMortality, Parameter, parameter, register
from mfcl_torch.plugins.contract import check_form
from mfcl_torch.plugins.probes import ContractError
from mfcl_torch.spec.form import registered


@pytest.fixture
def form_of(monkeypatch):
    """Registers, for one test, a form of natural mortality whose rates at age are `rates(p)`."""
    monkeypatch.setitem(registered(), "natural_mortality", dict(registered()["natural_mortality"]))

    def make(rates, name="trial"):
        @register(name)
        class Trial(NaturalMortality):
            """A form on trial."""

            level: Parameter = parameter(0.3, lower=0.01, upper=2.0)

            def at_age(self, p, lengths):
                return rates(p, lengths.age)

        return Trial

    return make


def test_a_sound_form_passes(form_of):
    form = form_of(lambda p, age: p.level / (1 + age))
    check_form(form)
    assert registered()["natural_mortality"]["trial"] is form


SLIPS = {
    r"returns the shape \[\], not \[5\]": lambda p, age: p.level,
    "not finite": lambda p, age: p.level / age,
    "float32": lambda p, age: p.level * torch.linspace(0.9, 1.1, p.ages),
    "level has no effect": lambda p, age: 0.3 + 0 * p.level * age,
    "the gradient for level": lambda p, age: p.level.detach() * (1 + p.level + 0 * age),
    "not on the model's device": lambda p, age: (1 + age) ** -1 * p.level * torch.ones(p.ages),
    "fails away from the CPU": lambda p, age: p.level + 0 * age if p.level > 0 else age,
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_named(form_of, message):
    with pytest.raises(ContractError, match=f"natural_mortality form 'trial': .*{message}"):
        check_form(form_of(SLIPS[message]))


def test_a_form_must_be_registered():
    class Forgotten(NaturalMortality):
        """It lacks the decorator."""

    with pytest.raises(ContractError, match="needs the decorator"):
        check_form(Forgotten)


def test_a_plugin_cannot_take_a_name_that_is_in_use(form_of):
    with pytest.raises(ModelError, match="already has a natural_mortality form named 'lorenzen'"):
        form_of(None, "lorenzen")
