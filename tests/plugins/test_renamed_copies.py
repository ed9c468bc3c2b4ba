"""Built-in forms are plugins: a copy of each, under other names, gives the same answers."""

import importlib
import inspect
import re
import sys

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
from every_form import MODELS, original
from mfcl_torch import diagnostics
from mfcl_torch.plugins import catalogue
from mfcl_torch.spec.form import registered

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

PREFIX = "copy_of_"
BUILT_IN = {(form["kind"], form["name"]) for form in catalogue() if form["origin"] == "built in"}

EFFORT = pa.table({"fishery": ["longline", "seine"], "year": [2005, 2005], "effort": [150.0, 90.0]})


@pytest.fixture(scope="module", autouse=True)
def copies(tmp_path_factory):
    """Each form's own source, run again as a module that the package knows nothing of."""
    folder, modules = tmp_path_factory.mktemp("copies"), {}
    for kind, name in BUILT_IN:
        form = registered()[kind][name]
        source = modules.get(form.__module__) or inspect.getsource(sys.modules[form.__module__])
        source = source.replace(f'@register("{name}")', f'@register("{PREFIX}{name}")')
        modules[form.__module__] = re.sub(rf"\b{form.__name__}\b", f"Copy{form.__name__}", source)
    with pytest.MonkeyPatch.context() as patch:
        for kind, known in registered().items():
            patch.setitem(registered(), kind, dict(known))
        for module, source in modules.items():
            (folder / f"{module.replace('.', '_')}.py").write_text(source, encoding="utf-8")
        patch.syspath_prepend(folder)
        for path in folder.glob("*.py"):
            importlib.import_module(path.stem)
        yield


def renamed(model):
    def copy_of(form):
        return registered()[form.kind][PREFIX + form.form].model_validate(form.model_dump())

    return mt.Assessment(model.spec.with_forms(copy_of), model.tables)


def answers(model, rule):
    cpu = {"device": "cpu", "threads": 1}
    at_once = {"tolerance": 1e15, "workers": 1, **cpu}
    fit = mt.fit(model, hessian=False, max_evaluations=12, **cpu)
    scenarios = {
        "effort": {"effort": 1.2},
        "catch": {"catch": 0.8},
        "table": {"table": EFFORT, "effort": 1.0},
        "rule": {"rule": {"form": rule, "trigger": 0.99}},
    }
    found = {
        "fit": fit.tables,
        "projection": mt.project(fit, years=1, scenarios=scenarios, simulations=2, **cpu).tables,
        "retrospective": diagnostics.retro(fit, peels=1, **at_once).tables,
        "production check": diagnostics.aspm(fit, **at_once).tables,
    }
    names = {form.form.removeprefix(PREFIX) for form in model.spec.forms().values()}
    for use in ("retrospective", "production check"):
        assert set(found[use]["runs"]["status"].to_pylist()[1:]) == {"converged"}
    if "effort" in names:
        with pytest.raises(mt.InputError, match="fits cannot be simulated"):
            mt.simulate(fit, seed=1, **cpu)
    else:
        found["simulation"] = mt.simulate(fit, seed=1, **cpu).tables
    if "random_walk" in names:
        processes = ("recruitment", "effort", "catchability", "growth")
        found["new deviations"] = mt.simulate(fit, seed=1, redraw=processes, **cpu).tables
    return {(use, name): table for use, tables in found.items() for name, table in tables.items()}


def test_the_models_hold_every_form():
    forms = (form for name in MODELS for form in original(name).spec.forms().values())
    used = {(form.kind, form.form) for form in forms} | {("harvest_rule", "hockey_stick")}
    assert used == BUILT_IN


@pytest.mark.parametrize("name", MODELS)
def test_copies_give_the_same_fit_projection_simulation_and_retrospective(name):
    model = original(name)
    expected = answers(model, "hockey_stick")
    found = answers(renamed(model), PREFIX + "hockey_stick")
    assert found.keys() == expected.keys()
    for key, table in expected.items():
        assert [own.replace(PREFIX, "") for own in found[key].column_names] == table.column_names
        for heading, column, other in zip(table.column_names, table, found[key], strict=True):
            if pa.types.is_floating(column.type) and heading != "seconds":
                np.testing.assert_allclose(other, column, 1e-9, 1e-12, err_msg=f"{key} {heading}")
            elif heading != "seconds":
                assert str(other.to_pylist()).replace(PREFIX, "") == str(column.to_pylist())


@pytest.mark.parametrize("name", MODELS)
def test_every_form_serves_every_use_in_format_2(name):
    status = answers(original(name, 2), "hockey_stick")["projection", "status"]
    assert np.isfinite(status["estimate"]).all()
