"""Built-in forms are plugins: a copy of each, under other names, gives the same answers."""

import importlib
import inspect
import re
import sys

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
from mfcl_torch import diagnostics
from mfcl_torch.model.defaults import completed
from mfcl_torch.plugins import catalogue
from mfcl_torch.plugins.tiny import tiny_settings, tiny_tables
from mfcl_torch.spec.form import registered

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

PREFIX = "copy_of_"
BUILT_IN = {(form["kind"], form["name"]) for form in catalogue() if form["origin"] == "built in"}
LEVEL = {"form": "constant", "log_q": {"value": -2.0}}
GROWTH = tiny_settings()["growth"]


def selectivities(*forms):
    return [{**form, "fisheries": [number]} for number, form in enumerate(forms, 1)]


def sizes(lengths, weights):
    return [{"form": lengths, "samples": "lengths"}, {"form": weights, "samples": "weights"}]


MODELS = {
    "deviations": {
        "growth": GROWTH | {"cohort_deviations": {"prior": {"sd": 0.3}}},
        "recruitment": {"log_mean": {"value": 13.0}, "region_deviations": {}},
        "selectivity": selectivities({"form": "logistic"}, {"form": "free"}, {"form": "spline"}),
        "catchability": [LEVEL, {"form": "effort_deviations"}, {"form": "random_walk"}],
        "likelihood": [
            *sizes("multinomial", "self_scaling_multinomial"),
            {"form": "tags", "as_multifan": True},
        ],
    },
    "powers": {
        "growth": GROWTH | {"form": "richards", "log_power": {"value": 0.3}},
        "maturity": {"form": "logistic", "length_50": 60.0, "length_to_95": 15.0},
        "natural_mortality": {"form": "lorenzen", "log_rate": {"value": -1.5}},
        "initial_population": {"form": "free"},
        "selectivity": selectivities(
            {"form": "length_logistic", "length_50": {"value": 60.0}},
            {"form": "length_spline"},
            {"form": "double_normal"},
        ),
        "catchability": [
            LEVEL,
            {"form": "effort_deviations"},
            {"form": "effort_power", "exponent": {"value": 0.8}, "fisheries": [1]},
            {"form": "biomass_power", "exponent": {"value": -0.3}},
        ],
        "likelihood": [
            *sizes("dirichlet_multinomial", "robust_normal_1998"),
            {"form": "tags", "as_multifan": True},
        ],
    },
    "polynomials": {
        "maturity": {"form": "at_length", "values": np.linspace(0.1, 0.9, 9)},
        "natural_mortality": {"form": "spline", "log_rate": {"value": -1.5}, "nodes": 3},
        "recruitment": {"form": "polynomial", "log_base": 12.0, "year": {"terms": 4}},
        "movement": {"form": "given", "shares": 0.6 * np.eye(4) + 0.1},
        "selectivity": selectivities({"form": "length_averaged"}, {"form": "midpoint_normal"}),
        "catchability": [LEVEL, {"form": "seasonal"}, {"form": "polynomial"}],
        "likelihood": [
            *sizes("weighted_robust", "robust_normal"),
            {"form": "mean_mortality", "target": 0.2, "weight": 10.0},
            {"form": "largest_fishing_mortality", "limit": 0.1},
            {"form": "leftover", "constant": 1.0},
            {"form": "biomass_target", "target": 5000.0, "weight": 2.0},
            {"form": "regional_scaling", "fisheries": [1, 2], "abundance": [2.0, 1.0], "sd": 0.1},
        ],
    },
    "exact catches": {
        "catch": {},
        "natural_mortality": {"form": "at_age", "rate": {"value": 0.3}},
        "initial_population": {"form": "fitted_mortality"},
        "catchability": [LEVEL, {"form": "polynomial"}],
        "likelihood": [{"form": "effort"}],
    },
}
RELEASE = {"release": "first", "stocks": "female", "length": 50.0}
TAGS = {
    "tag_releases": [{**RELEASE, "region": "north", "year": 2001, "month": 8, "count": 500.0}],
    "tag_recaptures": [
        {**RELEASE, "fishery": fishery, "year": year, "month": 8, "count": 6.0}
        for fishery, year in (("longline", 2001), ("seine", 2002), ("longline", 2004))
    ],
}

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


def original(name, version=1):
    tables = tiny_tables("likelihood")
    if {"form": "tags", "as_multifan": True} in MODELS[name].get("likelihood", ()):
        tables |= {key: pa.Table.from_pylist(rows) for key, rows in TAGS.items()}
    spec = mt.Assessment(tiny_settings() | MODELS[name] | {"format_version": version}, tables).spec
    return mt.Assessment(completed(spec, tables), tables)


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
