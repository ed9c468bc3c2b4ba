import re

import numpy as np
import pytest
from pydantic import ValidationError

import small
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.processes.growth import Growth
from mfcl_torch.spec.base import explain
from mfcl_torch.spec.form import register, registered


def rate(**settings):
    return {"natural_mortality": {"rate": {"value": 0.3, **settings}}}


REFUSED = [
    ({"grwoth": {}}, "unknown key 'grwoth'; did you mean 'growth'?"),
    ({"time": {"step_per_year": 4}}, "time: unknown key 'step_per_year'; did you mean 'steps_per"),
    ({"growth": small.GROWTH | {"rat": 1}}, "growth: unknown key 'rat'; did you mean 'rate'?"),
    (rate(uper=1), "natural_mortality.rate: unknown key 'uper'; did you mean 'upper'?"),
    (rate(prior={"meen": 1, "sd": 1}), "rate.prior: unknown key 'meen'; did you mean 'mean'?"),
    ({"selectivity": [{}, {"form": "splin"}]}, "selectivity[2]: unknown form 'splin'; did you"),
    ({"time": {"zzz": 4}}, "choose from as_multifan, first_month"),
    ({"likelihood": [{}]}, "likelihood[1]: needs a form; choose from"),
    ({"growth": 3}, "growth: expected a table of settings"),
    ({"growth": {"first_length": 40}}, "growth.last_length is required"),
    (rate(value="fast"), "expected a number, or a list of them"),
    (rate(value=float("nan")), "expected a number"),
    (rate(value=float("inf")), "a value must be finite"),
    (rate(value=[[1, 2], [3]]), "the rows of this array differ in length"),
    (rate(estimate=1), "expected true or false"),
    (rate(groups=[1.5]), "expected a whole number"),
    (rate(phase=0), "natural_mortality.rate.phase"),
    (rate(prior={"mean": 1}), "a prior takes either sd or weight"),
    (rate(prior={"sd": 1, "weight": 1}), "a prior takes either sd or weight"),
    (rate(prior={"sd": 0}), "sd must be above 0"),
    (rate(prior={"weight": -1}), "weight at least 0"),
    (rate(prior={"form": "lognormal", "sd": 1}), "a lognormal prior needs a mean above 0"),
    ({"ages": 2}, "ages: Input should be greater than or equal to 3"),
    ({"time": {"steps_per_year": 5}}, "time.steps_per_year"),
    ({"fisheries": ["a", "b", "a"]}, "2 fisheries are named 'a'"),
    ({"stocks": [{}, {}]}, "2 stocks are named 'fish'"),
    ({"movement": {}}, "movement needs at least two regions"),
    ({"catch": {"method": "errors", "ceiling": {"limit": 2}}}, "a ceiling applies only to"),
    ({"recruitment": {"covariate_effect": 1.0}}, "covariate_effect needs the name of a covariate"),
    ({"selectivity": [{"seasons": [[1, 2], [2]]}]}, "each at most once"),
    ({"selectivity": [{"seasons": [[0]]}]}, "months from 1 to 12"),
    ({"selectivity": [{"breaks": [2003, 2001]}]}, "breaks must be rising years"),
    ({**small.TWO_REGIONS, "movement": {"age_curvature": {}}}, "age_curvature needs an age_slope"),
    ({"stock_recruit": {"steepness": 1.0}}, "steepness must be above 0.2 and below 1"),
    ({"stock_recruit": {"steepness": 80}}, "steepness must be above 0.2 and below 1"),
    ({"recruitment": {"female_share": 50}}, "female_share must be above 0 and below 1"),
]


@pytest.mark.parametrize(("sections", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_fault_is_named_with_its_place(sections, message):
    with pytest.raises(ValidationError) as caught:
        small.spec(**sections)
    assert message in explain(caught.value)[1]


def test_a_bare_value_is_fixed_and_a_table_is_estimated_within_the_declared_bounds():
    growth = small.spec(growth=small.GROWTH | {"rate": {"value": 0.5, "upper": 2}}).growth
    assert not growth.sd.estimate
    assert growth.rate.estimate
    assert (growth.rate.lower, growth.rate.upper) == (1e-4, 2)


def test_an_optional_parameter_comes_in_when_it_is_mentioned():
    assert small.spec().growth.density_dependence is None
    growth = small.spec(growth=small.GROWTH | {"density_dependence": {}}).growth
    assert growth.density_dependence.estimate
    assert small.spec(recruitment={"covariate": "sst"}).recruitment.covariate_effect.estimate


def test_forms_of_one_kind_get_names_of_their_own():
    spec = small.spec(
        fisheries=["longline", "troll"],
        selectivity=[{"fisheries": [2]}],
        catchability=[{"form": "constant", "fisheries": [n]} for n in (1, 2)],
    )
    names = {"selectivity[troll]", "catchability[constant]", "catchability[constant 2]"}
    assert names < spec.forms().keys()


def test_new_values_go_into_a_copy():
    spec = small.spec()
    assert spec.with_values({"growth.rate": np.array([0.7])}).growth.rate.value == [0.7]
    assert spec.growth.rate.value == 0.4


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_a_dumped_spec_is_the_same_model(method):
    model = small.mixed(method)
    again = Model(Spec.model_validate(model.spec.model_dump()), model.data.tables)
    x = small.jittered(model)
    assert again.layout.labels() == model.layout.labels()
    assert small.gradient(again, x)[0] == small.gradient(model, x)[0]


def test_a_form_cannot_take_the_name_of_another():
    taken = registered()["growth"]["richards"]
    with pytest.raises(ModelError, match=re.escape("already has a growth form named 'richards'")):
        register("richards")(type("Rival", (Growth,), {"__module__": __name__}))
    assert registered()["growth"]["richards"] is taken
