"""Runs with tags, against MULTIFAN-CL's answers."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import small
from data_files.cases import find
from mfcl_converters import FlagSetting, read_doitall, read_rep
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import read_run
from mfcl_torch.legacy.script import calls_from
from mfcl_torch.legacy.translate import translate
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

SIMULATED = ["tags-catch-errors", "tags-catch-conditioned", "two-sex-tags", "two-species-tags"]
PUBLISHED = ["skipjack-2019 07.par", "skipjack-2025 11.par", "bigeye-2026 no-regional-scaling.par"]
TOLERANCE = 2e-4  # the original adds up to 1e-4 to keep its values off their bounds


def translations(run, calls):
    phases = LegacyPhases(run, calls)
    return phases.translations(phases.fresh_run())


def at_start(run):
    translation = translate(run)
    model = Model(translation.spec, translation.tables)
    return model.state(model.layout.start)


def objective(run):
    return sum(small.terms(at_start(run)).values())


@pytest.mark.parametrize("label", [f"{name} rough/rough.par" for name in SIMULATED] + PUBLISHED)
def test_the_objective_biomass_and_recruitment(request, label):
    case = find(request, label)
    state, expected = at_start(read_run(case.frq, case.par)), case.expected
    assert state.model.layout.size == expected["parameters"]
    tolerance = 1e-3 if label in PUBLISHED else TOLERANCE
    assert sum(small.terms(state).values()) == pytest.approx(expected["objective"], abs=tolerance)
    report = read_rep(case.folder / expected["rep"])
    for section, found, digits in (
        ("recruitment", state.recruits, 5e-4),
        ("total_biomass", state.biomass_by_region, 5e-5),
        ("adult_biomass", state.spawning_biomass_by_region, 5e-5),
    ):
        assert_allclose(found.flatten(1), report.array(section), digits, 0.05, err_msg=section)


@pytest.mark.parametrize("name", [*SIMULATED[:2], SIMULATED[3]])
def test_one_feature_changed_at_a_time(request, name):
    case, found, expected = find(request, f"{name} rough/rough.par"), {}, {}
    edits = {
        "reporting-rate priors": ("reporting_rate_penalties", ...),
        "negative binomial with estimated overdispersion": ("fishery_parameters", 3),
        "effort deviations": ("effort_deviations", ...),
    }
    for check in case.answers["feature_checks"]:
        run = read_run(case.frq, case.par)
        for flag in check.get("switch", []):
            run.flags.apply(FlagSetting(*flag))
        if "edit" in check:
            section, place = edits[check["feature"]]
            run.values[section][place] = 0
        run.values["tag_loss"][:] = check.get("tag_loss", 0)
        state = at_start(run)
        found[check["feature"]] = sum(small.terms(state).values())
        expected[check["feature"]] = check["objective"]
        if "parameters" in check:
            assert state.model.layout.size == check["parameters"], check["feature"]
    assert len(found) >= 2
    assert found == pytest.approx(expected, abs=TOLERANCE)


@pytest.mark.parametrize("name", SIMULATED)
def test_the_gradient_in_growth(request, name):
    """Growth reaches the tags through their ages. The original's variable y gives the value
    lower + (upper - lower) (1 + sin(pi y / 2)) / 2, and it multiplies y by 1000 or 3000."""
    case = find(request, f"{name} rough/rough.par")
    model = at_start(read_run(case.frq, case.par)).model
    layout = model.layout
    printed = case.par.with_name("gradient.rpt").read_text().splitlines()[1].split()
    slope = small.gradient(model, layout.start)[1] * np.pi / 2
    slope *= np.sqrt((layout.start - layout.lower) * (layout.upper - layout.start))
    own = [bool(re.match("growth|recruitment.log_mean", label)) for label in layout.labels()]
    assert sum(own) >= 4
    for value in slope[own]:
        factors = np.array([[100], [1e3], [3e3], [5e3]])
        assert np.isclose(value / factors, np.array(printed, dtype=float), 1e-5, 0).any()


def test_rates_by_fishery_equal_rates_by_release_with_identical_rows(request):
    case, found = find(request, "tags-catch-errors rough/rough.par"), []
    for by_release in (0, 1):
        run = read_run(case.frq, case.par)
        run.values["fishery_parameters"][2] = run.values["reporting_rates"][:] = 0.3, 0.5, 0.6, 0.8
        for section in ("estimated", "penalties"):
            run.values[f"reporting_rate_{section}"][:] = 0
        run.flags.set("age", {198: by_release})
        found.append(objective(run))
    assert found[0] == pytest.approx(found[1], rel=1e-13)


@pytest.mark.parametrize("name", SIMULATED)
def test_every_phase_translates(request, name):
    case = find(request, f"{name} final.par")
    ini = case.frq.with_suffix(".ini")
    calls = calls_from(read_doitall(case.folder / "doitall.sh"), case.frq, ini)
    for phase in translations(read_run(case.frq, ini), [call.flags for call in calls]):
        model = Model(phase.spec, phase.tables)
        assert np.isfinite(small.gradient(model, model.layout.start)[1]).all()
        phase.store(model.layout.values(model.layout.start))
    assert model.layout.size == case.expected["parameters"]


def test_spline_nodes_are_added_once_and_keep_their_curves(request):
    case = find(request, "tags-catch-conditioned final.par")
    adding = [FlagSetting(-1, 62, 3), FlagSetting(1, 376, 3)]
    calls = [adding, [FlagSetting(1, 149, 7)], [FlagSetting(-1, 62, 1)]]
    specs = [phase.spec for phase in translations(read_run(case.frq, case.par), calls)]
    assert [spec.selectivity[0].nodes for spec in specs] == [7, 7, 8]
    assert [spec.initial_population.nodes for spec in specs] == [7, 7, 7]
    given = translate(read_run(case.frq, case.par)).spec
    for spec in specs[:2]:
        for name in ("selectivity[1].values", "initial_population.shape"):
            finer, coarser = (dict(own.parameters())[name].value for own in (spec, given))
            assert_allclose(finer[..., ::2], coarser)
