"""The regression of fishing mortality on effort, and the missing catches that it predicts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import small
from data_files.cases import find
from mfcl_converters import FlagSetting
from mfcl_torch import InputError
from mfcl_torch.legacy.run import read_run
from mfcl_torch.legacy.translate import translate
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

EFFORT = np.array([1.0, 2.0, 3.0, 1.5, 0.5, 4.0])
CATCHES = [2000.0, 5000.0, None, 3000.0, 1500.0, 7000.0]
KNOWN = np.array([catch is not None for catch in CATCHES])
TABLES = {"catches": small.records(catch=CATCHES, effort=EFFORT)}


def mixture(z, tail):
    return np.log(0.95 * stats.norm.pdf(z) + 0.05 * tail.pdf(z, scale=3))


def by_hand(distribution, r):
    s = np.sqrt(np.mean(r**2) + 1e-4)
    if distribution == "normal":
        return -stats.norm.logpdf(r, scale=s) - np.log(2 * np.pi) / 2
    if distribution == "normal_mixture":
        return np.log(2 * s) - mixture(r / (2 * s), stats.norm)
    if distribution == "cauchy_mixture":
        s = 2 * np.abs(r).mean() * np.sqrt(np.pi / 2)
        return np.log(0.5 + s) - mixture(r / s, stats.cauchy)
    return -stats.t.logpdf(r, 5, scale=(s + 0.025) * np.sqrt(3 / 5))


@pytest.mark.parametrize(
    ("distribution", "options"),
    [
        ("normal", {}),
        ("normal_mixture", {"log_scale": np.log(2)}),
        ("cauchy_mixture", {"log_scale": np.log(2)}),
        ("student", {"log_degrees": np.log(5)}),
    ],
)
def test_each_distribution(distribution, options):
    state = small.state(
        TABLES,
        catchability=[{"form": "constant", "log_q": -3.0}],
        likelihood=[{"form": "effort", "distribution": distribution, **options}],
    )
    r = np.log(state.population.level.numpy()[:, 0] / (EFFORT / 2)) + 3
    assert r[2] == pytest.approx(0, abs=1e-9)
    assert small.terms(state)["effort"] == pytest.approx(by_hand(distribution, r[KNOWN]).sum())


def test_the_original_adds_the_beta_function_for_its_logarithm():
    def term(unlogged):
        student = {"distribution": "student", "log_degrees": np.log(5), "beta_unlogged": unlogged}
        state = small.state(
            TABLES,
            catchability=[{"form": "constant", "log_q": -3.0}],
            likelihood=[{"form": "effort", **student}],
        )
        return small.terms(state)["effort"]

    beta = special.beta(0.5, 2.5)
    assert term(True) - term(False) == pytest.approx(KNOWN.sum() * (beta - np.log(beta)))


def test_a_missing_catch_is_recovered_from_a_trend_in_catchability():
    """The catches come from a catch-errors model; one is hidden, and the trend is fitted."""
    trend = {"form": "polynomial", "degree": 1}
    whole = {"catches": small.records(catch=1.0, effort=EFFORT)}
    effects = [{"form": "constant", "log_q": -2.0}, trend | {"coefficients": 0.8}]
    truth = small.state(whole, catch={"method": "errors"}, catchability=effects)
    slope = np.diff(truth.log_catchability.numpy()[:, 0])
    assert_allclose(slope, 0.8 / np.sqrt(17.5))
    catches = truth.catch_at_age().sum((1, 2)).numpy()
    model = small.model(
        {"catches": small.records(catch=np.where(KNOWN, catches, np.nan), effort=EFFORT)},
        catchability=[trend],
        recruitment={"log_mean": np.log(small.RECRUITS), "deviations": 0.0},
        selectivity=[{"age_50": 3.0, "ages_to_95": 2.0}],
    )
    assert model.layout.size == 2
    best = optimize.minimize(lambda x: small.gradient(model, x), model.layout.start, jac=True).x
    assert model.state(best).catch_at_age()[2].sum() == pytest.approx(catches[2], rel=1e-5)


def test_a_legacy_run_with_a_missing_catch(request):
    case = find(request, "tags-catch-conditioned final.par")
    run = read_run(case.frq, case.par)
    frq, table = run.frq, run.frq.tables["records"]
    catch, effort = frq.column("catch").copy(), np.where(frq.column("fishery") == 1, 2.0, np.nan)
    effort = np.where(frq.column("fishery") == 5, frq.column("effort"), effort)
    catch[np.flatnonzero(frq.column("fishery") == 1)[5]] = np.nan
    for name, values in (("catch", catch), ("effort", effort)):
        table = table.set_column(table.schema.get_field_index(name), name, [values])
    frq.tables["records"] = table
    with pytest.raises(InputError, match=r"line \d+: .*needs parest flags 377 and 378"):
        translate(run)
    for flag in ((1, 377, 1), (1, 378, 2), (1, 392, 1), (-1, 73, 3), (-1, 27, 1)):
        run.flags.apply(FlagSetting(*flag))
    known = np.sum(frq.column("fishery") == 1) - 1
    run.values["effort_regression"][0, [0, 4]] = -3 * np.sqrt(known), 0.0
    run.values["effort_regression"][0, 5] = 1e-4
    translation = translate(run)
    model = Model(translation.spec, translation.tables)
    state = model.state(model.layout.start)
    assert model.layout.size == 6
    assert state.population.level[5, 0].log() == pytest.approx(-3, abs=1e-4)
    assert small.terms(state)["catchability_priors"] == pytest.approx(10 * 1e-8)
