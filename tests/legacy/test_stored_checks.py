"""The self-scaling multinomial and the regression on effort, against runs of MULTIFAN-CL."""

import json

import numpy as np
import pytest

import small
from data_files.cases import HERE
from mfcl_converters import FlagSetting, InputError
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import read_run
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

SELF_SCALING, REGRESSION = "weights-cobb-douglas/self-scaling", "tags-catch-conditioned/regression"
STORED = {
    name: json.loads((HERE / f"{name}.json").read_text()) for name in (SELF_SCALING, REGRESSION)
}
CHECKS = {
    (name, check["feature"]): check for name in STORED for check in STORED[name]["feature_checks"]
}


def edited_model(name, switch, records=()):
    """The run with the values that the stored file gives; each fishery has the same regression."""
    stored, folder = STORED[name], (HERE / name).parent
    run = read_run(next(folder.glob("*.frq")), folder / stored["par"])
    for row, values in stored["fishery_parameters"].items():
        run.values["fishery_parameters"][int(row) - 1] = values
    coefficients = stored.get("effort_regression", [])
    run.values["effort_regression"][:, : len(coefficients)] = coefficients
    for edit in records:
        table, values = run.frq.tables["records"], run.frq.column(edit["column"]).copy()
        own = np.flatnonzero(run.frq.column("fishery") == edit["fishery"])
        values[own[edit["records"]]] = edit["value"]
        place = table.schema.get_field_index(edit["column"])
        run.frq.tables["records"] = table.set_column(place, edit["column"], [values])
    last = LegacyPhases(run, [[FlagSetting(*flag) for flag in switch]]).last()
    return Model(last.spec, last.tables)


@pytest.mark.parametrize(("name", "feature"), CHECKS)
def test_the_objective_and_the_number_of_parameters(name, feature):
    check = CHECKS[name, feature]
    model = edited_model(name, check["switch"], check.get("records", ()))
    objective = sum(small.terms(model.state(model.layout.start)).values())
    assert objective == pytest.approx(check["objective"], abs=1e-4)
    assert model.layout.size == check["parameters"]


@pytest.mark.parametrize(
    ("name", "feature"),
    [(SELF_SCALING, "estimated"), (REGRESSION, "Student"), (REGRESSION, "missing catches")],
)
def test_the_gradient_against_finite_differences(name, feature):
    check = CHECKS[name, feature]
    model = edited_model(name, check["switch"], check.get("records", ()))
    start = model.layout.start
    for direction in np.random.default_rng(1).normal(size=(3, len(start))):
        up, down = (small.gradient(model, start + step * direction)[0] for step in (1e-6, -1e-6))
        slope = small.gradient(model, start)[1] @ direction
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(
    ("switch", "message"),
    [
        ([(1, 141, 10)], "it needs parest flag 320"),
        ([(1, 139, 12), (1, 330, 5)], "with random effects rests on tables"),
        ([(1, 141, 9), (1, 320, 5)], "with random effects rests on tables"),
        ([(1, 141, 10), (1, 320, 5), (1, 138, 1)], "parest flag 138 .* rests on tables"),
    ],
)
def test_other_self_scaling_multinomials_are_refused(switch, message):
    with pytest.raises(InputError, match=message):
        edited_model(SELF_SCALING, switch)
