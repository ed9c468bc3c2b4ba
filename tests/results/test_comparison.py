"""When `compare` gives no verdict."""

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
from mfcl_torch import examples


@pytest.fixture(scope="module")
def base():
    return mt.fit(mt.load(examples.path("demo")), hessian=False)


def changed(base, edit):
    model = mt.Assessment(base.assessment.spec.model_copy(deep=True), dict(base.assessment.tables))
    edit(model)
    return mt.fit(mt.Assessment(model.spec, model.tables), hessian=False)


def set_column(table, column, values):
    def edit(model):
        own = model.tables[table]
        own = own.drop_columns(column) if column in own.column_names else own
        model.tables[table] = own.append_column(column, pa.array(values(model.tables[table])))

    return edit


def halve_sample_sizes(model):
    (term,) = (term for term in model.spec.likelihood if term.fits == "lengths")
    term.divisor = 2 * term.divisor


@pytest.mark.parametrize(
    ("edit", "why"),
    [
        (halve_sample_sizes, "differ in a weight"),
        (lambda model: setattr(model.spec.recruitment, "sd", 0.9), "differ in a weight"),
        (set_column("indices", "sd", lambda own: np.full(len(own), 0.4)), "weight their indices"),
    ],
)
def test_other_weights_get_no_verdict(base, edit, why):
    other = changed(base, edit)
    with pytest.warns(mt.InputWarning, match="no verdict"):
        first, row = mt.compare({"base": base, "other": other}).to_pylist()
    assert why in row["no_verdict"]
    assert row["evidence"] is row["bayes_factor"] is row["delta_aic"] is None
    assert first["delta_aic"] == 0


@pytest.mark.parametrize(("table", "column"), [("catches", "catch"), ("indices", "index")])
def test_the_same_values_in_other_years_are_other_data(base, table, column):
    other = changed(base, set_column(table, column, lambda own: np.roll(own[column].to_numpy(), 1)))
    with pytest.raises(mt.InputError, match=f"different {table}"):
        mt.compare({"base": base, "other": other})


def test_another_model_of_the_same_data_gets_one(base):
    other = changed(
        base, lambda model: setattr(model.spec.natural_mortality.rate, "value", np.array(0.6))
    )
    row = mt.compare({"base": base, "other": other}).to_pylist()[1]
    assert row["no_verdict"] is None
    assert "against" in row["evidence"]
