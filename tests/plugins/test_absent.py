"""A saved fit, on a machine that lacks its plugins."""

import json
from typing import ClassVar

import pytest
from typer.testing import CliRunner

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.cli import app
from mfcl_torch.plugins import Likelihood, NaturalMortality, Parameter, parameter
from mfcl_torch.r.objects import as_list, restored
from mfcl_torch.spec.form import registered


class Sloping(NaturalMortality):
    form: ClassVar[str] = "sloping"
    level: Parameter = parameter(0.3, lower=0.05, upper=1.0)

    def at_age(self, p, lengths):
        return p.level * (1 + 0.1 / (1 + lengths.age))


class Anchor(Likelihood):
    form: ClassVar[str] = "anchor"
    strength: float = 1.0

    def value(self, p, state):
        return self.strength * (state.spawning_biomass[-1, 0].log() - 9) ** 2


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, fits = tmp_path_factory.mktemp("fits"), {}
    with pytest.MonkeyPatch.context() as patch:
        for form in (Sloping, Anchor):
            patch.setitem(registered()[form.kind], form.form, form)
        model = mt.load(examples.path("demo"))
        fits["plain"] = mt.fit(model, folder / "plain", hessian=False)
        model.spec.natural_mortality = Sloping()
        model.spec.likelihood = [*model.spec.likelihood, Anchor(strength=0.5)]
        fits["own"] = mt.fit(model, folder / "own", hessian=False)
    return folder, fits


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def test_it_is_reported_and_compared_as_before(saved, tmp_path):
    folder, fits = saved
    loaded = {name: mt.load_fit(folder / name) for name in fits}
    assert mt.compare(loaded).equals(mt.compare(fits))
    assert run("report", folder / "own", "--out", tmp_path).exit_code == 0
    assert restored(as_list(loaded["own"])).objective == fits["own"].objective


@pytest.mark.parametrize("command", ["fit", "project", "simulate", "init", "diagnose jitter"])
def test_all_else_says_what_to_install(saved, command, tmp_path):
    result = run(*command.split(), saved[0] / "own", "--out", tmp_path)
    assert result.exit_code == 2
    assert f"form 'sloping' is unknown; import the module {__name__}" in result.output


@pytest.mark.parametrize(
    ("plugins", "advice"),
    [
        ({"natural_mortality.sloping": {"package": "tuna-forms"}}, "install the plugin tuna-forms"),
        (None, "install the plugin that has it"),
    ],
)
def test_the_advice_names_the_package_if_the_fit_does(saved, plugins, advice):
    path = saved[0] / "own/fit.json"
    manifest = json.loads(before := path.read_text())
    manifest["summary"]["plugins"] = plugins
    try:
        path.write_text(json.dumps(manifest))
        with pytest.raises(mt.InputError, match=advice):
            mt.project(mt.load_fit(path.parent))
    finally:
        path.write_text(before)
