"""The objective, its terms and its gradient, against MULTIFAN-CL's."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import small
from data_files.cases import COBB_DOUGLAS, FITTED, PUBLISHED, ROUGH, evaluated, find
from mfcl_converters import FlagSetting
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import read_run
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

TOLERANCE = 1e-4  # the original adds a penalty of about 1e-5 that keeps its values off their bounds


@pytest.mark.parametrize("label", ROUGH + FITTED + COBB_DOUGLAS + PUBLISHED)
def test_the_objective_and_the_number_of_parameters(request, label):
    case = find(request, label)
    expected, summary = case.expected, evaluated(case).summary
    assert summary["parameters"] == expected["parameters"]
    if "published" in expected:  # by an older version, whose answer is the one to give
        assert summary["objective"] == pytest.approx(expected["published"], abs=1e-3)
    else:
        assert summary["objective"] == pytest.approx(expected["objective"], abs=TOLERANCE)


# By our name for a term, the start of each heading of test_plot_output that belongs to it.
TERMS = {
    "lengths": ["total length component"],
    "weights": ["total weight component"],
    "catches": ["total catch components"],
    "indices": ["Survey_index_like"],
    "ages": ["age length likelihood"],
    "effort_deviations": ["Effort_dev_penalty"],
    "catchability_walk": ["catchability_dev_penalty"],
    "catchability_priors": ["Seasonal catchability"],
    "initial_curvature": ["Initial population age composition"],
    "selectivity_curvature": ["Incident selectivity curvature"],
    "selectivity_shape": ["Selectivity form"],
}


def printed_terms(path):
    blocks = re.findall(r"^# *(.*)\n([^#]*)", path.read_text(), re.MULTILINE)
    return {
        name: sum(
            sum(map(float, values.split()))
            for heading, values in blocks
            if heading.startswith(tuple(starts))
        )
        for name, starts in TERMS.items()
    }


@pytest.mark.parametrize("label", ROUGH + PUBLISHED)
def test_each_term(request, label):
    case = find(request, label)
    folder = case.par.parent / ("mfcl-2.2.7.6" if label in PUBLISHED else "")
    found = evaluated(case).summary["components"]
    printed = printed_terms(folder / "test_plot_output")
    if label.startswith("swordfish"):  # the version that fitted it sized weight bins otherwise
        printed["weights"] = printed_terms(case.folder / "test_plot_output")["weights"]
    assert {name: found.get(name, 0) for name in TERMS} == pytest.approx(printed, abs=TOLERANCE)


# In the original's order: our parameter, and what the original multiplies its own variable by.
GRADIENTS = {
    "albacore-1998": {
        **{f"movement.{name}": 1e3 for name in ("rate", "age_slope", "age_curvature")},
        "catchability[effort_deviations].deviations": 100,
        "catchability[constant].log_q": 1e4,
        **{f"selectivity[{fishery}].coefficients": 1e3 for fishery in range(1, 6)},
        "catchability[random_walk].steps": 1e3,
        "recruitment.deviations": 1e3,
        "initial_population.deviations": 100,
        "recruitment.log_mean": 5e3,
        "initial_population.log_shortfall": 100,
        "natural_mortality.rate": None,
        "catchability[seasonal].amplitude": 1e3,
        "catchability[seasonal].timing": 1e4,
        "recruitment.region_share": 1e3,
        "stock_recruit.scale": 1e3,
        "natural_mortality.deviations": 5e3,
        "growth.cohort_deviations": 1,
        **{f"growth.{n}": 1e3 for n in ("first_length", "last_length", "rate", "sd", "sd_slope")},
    },
    "two-sex-catch-conditioned": {
        "movement.rate": 1e3,
        "recruitment.region_deviations": 100,
        "selectivity[1].age_50": -1e3,
        "selectivity[1].ages_to_95": None,
        "selectivity[2].values": 1e3,
        "selectivity[3].age_50": -1e3,
        "selectivity[3].ages_to_95": None,
        "selectivity[4].age_50": -1e3,
        "selectivity[4].ages_to_95": None,
        "recruitment.deviations": 1e3,
        "recruitment.log_mean": 100,
        "recruitment.region_share": 3e3,
        "stock_recruit.scale": 1e3,
        "growth.first_length": 1e3,
        "growth.last_length": 3e3,
        "growth.rate": 3e3,
        "growth.sd": 1e3,
        "growth.sd_slope": 1e3,
    },
}


@pytest.mark.parametrize("name", GRADIENTS)
def test_the_gradient(request, name):
    """The original's variable y gives the value lower + (upper - lower) (1 + sin(pi y / 2)) / 2.
    A parameter with no factor has other bounds here, and is passed over."""
    case = find(request, f"{name} rough/rough.par")
    printed = case.par.with_name("gradient.rpt").read_text().splitlines()[1].split()
    expected, table = np.array(printed, dtype=float), evaluated(case).tables["parameters"]
    names, value, lower, upper, slope = (
        table[key].to_numpy()
        for key in ("name", "estimate", "lower_bound", "upper_bound", "gradient")
    )
    slope = slope * np.pi / 2 * np.sqrt((value - lower) * (upper - value))
    for parameter, factor in GRADIENTS[name].items():
        own = slope[names == parameter]
        theirs, expected = np.split(expected, [len(own)])
        if factor is not None:  # the two programs order some axes differently
            assert_allclose(
                np.sort(own / factor), np.sort(theirs), rtol=1e-5, atol=1e-6, err_msg=parameter
            )
    assert not len(expected)


def edit(run, feature, words):
    """Make a change that expected.json gives in words."""
    values, selectivity = run.values, run.values["selectivity"]
    rows = [(n, 0, block) for n, (_, blocks) in enumerate(run.curves) for block in range(blocks)]
    numbers = [int(number) - 1 for number in re.findall(r"row (\d+)", words)]
    if words.startswith("add 0.2 to the second number"):
        selectivity[(*rows[numbers[0]], 1)] += 0.2
    elif words.startswith("copy row"):
        selectivity[rows[numbers[1]]] = selectivity[rows[numbers[0]]]
    elif words.startswith("set age_pars row"):
        values["age_parameters"][:, numbers[0]] = 0
    else:
        sections = {
            "effort deviations": "effort_deviations",
            "random-walk catchability": "grouped_catchability_deviations",
        }
        values[sections[feature]][:] = 0


@pytest.mark.parametrize("name", ["albacore-1998", "selectivity-forms", "selectivity-length"])
def test_the_objective_with_one_feature_changed_at_a_time(request, name):
    case, found, expected = find(request, f"{name} rough/rough.par"), {}, {}
    for check in case.answers["feature_checks"]:
        run = read_run(case.frq, case.folder / check["par"])
        if "edit" in check:
            edit(run, check["feature"], check["edit"])
        changed = LegacyPhases(
            run, [[FlagSetting(*flag) for flag in check.get("switch", [])]]
        ).last()
        model = Model(changed.spec, changed.tables)
        found[check["feature"]] = sum(small.terms(model.state(model.layout.start)).values())
        expected[check["feature"]] = check["objective"]
    assert len(found) >= 4
    assert found == pytest.approx(expected, abs=TOLERANCE)
