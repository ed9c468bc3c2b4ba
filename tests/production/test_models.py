"""Production models, against published values, simulated truth and finite differences."""

import numpy as np
import pyarrow.compute as pc
import pytest
import torch

import mfcl_torch as mt
from mfcl_torch.production.recursion import unroll

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")

AGES = np.arange(8)
BIOLOGY = {
    "weight": 30 * (1 - np.exp(-0.35 * (AGES + 1))) ** 3,
    "natural_mortality": 0.3,
    "maturity": [0, 0, 0.3, 0.8, 1, 1, 1, 1],
    "selectivity": {
        "longline": np.interp(AGES, (1, 5), (0, 1)),
        "seine": [0.4, 1, 0.6, 0.2, 0, 0, 0, 0],
    },
    "steepness": 0.7,
}
K, Q = 50_000.0, np.array([2e-5, 5e-4])


def age_structured(rates, strength=None):
    """The paper's equations, written out: catch and exploitable biomass [year, fleet], and
    spawning biomass [year], under harvest `rates` [year, fleet]."""
    weight, maturity, survival = (
        BIOLOGY["weight"] / 1000,
        np.array(BIOLOGY["maturity"]),
        np.exp(-0.15),
    )
    selectivity = np.array(list(BIOLOGY["selectivity"].values()))
    middle = np.sqrt(weight * np.append(weight[1:], weight[-1]))
    numbers = np.exp(-0.3 * AGES)
    numbers[-1] /= 1 - np.exp(-0.3)
    unfished = K / (numbers @ (weight * maturity))
    numbers, found = numbers * unfished, []
    for year, rate in enumerate(rates):
        spawners = numbers @ (weight * maturity)
        numbers[0] = 4 * 0.7 * unfished * spawners / (K * 0.3 + spawners * 2.5)
        numbers[0] *= 1 if strength is None else strength[year]
        exploitable = selectivity @ (middle * numbers * survival)
        found.append((rate * exploitable, exploitable, spawners))
        left = numbers * survival * (1 - rate @ selectivity) * survival
        numbers = np.concatenate([[0], left[:-2], [left[-2] + left[-1]]])
    return map(np.array, zip(*found, strict=True))


def two_fleets(catch, cpue):
    year = np.repeat(1970 + np.arange(len(catch)), 2)
    return {
        "year": year,
        "fleet": ["longline", "seine"] * len(catch),
        "catch": catch.ravel(),
        "cpue": cpue.ravel(),
    }


RATES = np.outer(np.interp(np.arange(50), (0, 25, 35, 49), (0.02, 1, 0.2, 0.4)), [0.35, 0.25])


def series(fit, quantity, column="estimate"):
    return np.array(fit.tables["series"].filter(pc.field("quantity") == quantity)[column])


def estimates(fit, *names):
    return [fit.estimates[name]["estimate"] for name in names]


@pytest.mark.parametrize(("model", "objective"), [("fox", -12.35283), ("schaefer", -12.12879)])
def test_the_published_fits(reference, model, objective):
    data = reference / "production" / "dataspm.csv"
    closed, free = (
        mt.fit_production(data, model=model, free_initial_biomass=True, free_q=free_q)
        for free_q in (False, True)
    )
    assert closed.converged
    assert closed.objective == pytest.approx(objective, abs=5e-6)
    for name, found in closed.estimates.items():
        assert free.estimates[name] == pytest.approx(found, rel=1e-3)
    if model == "fox":
        assert estimates(closed, "K", "msy") == pytest.approx([6129.3, 311.66], rel=1e-5)


def test_aspm_recovers_exact_data():
    catch, exploitable, spawners = age_structured(RATES)
    cpue = Q * exploitable * np.linspace(1, [1.27, 0.9], 50)
    fit = mt.fit_production(
        two_fleets(catch, cpue),
        model="aspm",
        biology=BIOLOGY | {"recruitment_sd": 0},
        catchability_trend=True,
        free_initial_biomass=True,
        index_sd=0.1,
    )
    changes = estimates(fit, "catchability_change[longline]", "catchability_change[seine]")
    assert fit.converged
    assert changes == pytest.approx([0.27, -0.1], abs=1e-5)
    assert series(fit, "spawning_biomass")[:-1] == pytest.approx(spawners, rel=1e-5)

    def settled(factor):
        return next(age_structured(np.tile(factor * RATES[-1], (300, 1))))[-1].sum()

    assert estimates(fit, "msy") == pytest.approx(
        [max(map(settled, np.linspace(1, 3, 60)))], rel=2e-4
    )


def test_aspm_recovers_noisy_data_with_autocorrelated_recruits():
    random, deviations = np.random.default_rng(3), [0.0]
    for shock in 0.4 * np.sqrt(1 - 0.5**2) * random.standard_normal(49):
        deviations.append(0.5 * deviations[-1] + shock)
    catch, exploitable, spawners = age_structured(RATES, np.exp(np.array(deviations) - 0.08))
    cpue = Q * exploitable * np.exp(0.1 * random.standard_normal((50, 2)))
    recruitment = {"recruitment_sd": 0.4, "recruitment_autocorrelation": 0.5}
    fit = mt.fit_production(two_fleets(catch, cpue), model="aspm", biology=BIOLOGY | recruitment)
    lower, estimate, upper = (
        series(fit, "spawning_biomass", c)[:-1] for c in ("lower", "estimate", "upper")
    )
    assert fit.converged
    assert fit.estimates["K"]["lower"] < K < fit.estimates["K"]["upper"]
    assert abs(estimate / spawners - 1).mean() < 0.1
    assert ((lower < spawners) & (spawners < upper)).mean() > 0.85


def test_fox_errors_are_those_of_the_written_out_likelihood():
    catch = np.interp(np.arange(40), (0, 20, 28, 39), (20, 190, 40, 80))

    def log_cpue(log_k, log_r, log_q):
        biomass = [np.exp(log_k)]
        for taken in catch[:-1]:
            biomass.append(
                biomass[-1] * (1 + np.exp(log_r) * (log_k - np.log(biomass[-1]))) - taken
            )
        return log_q + np.log(biomass)

    cpue = np.exp(
        log_cpue(*np.log([1500, 0.2, 1e-3])) + np.random.default_rng(1).normal(0, 0.1, 40)
    )
    fit = mt.fit_production({"year": np.arange(40), "catch": catch, "cpue": cpue})

    def objective(x):
        misfit = (np.log(cpue) - log_cpue(*x[:3])) / np.exp(x[3])
        return 40 * (x[3] + np.log(2 * np.pi) / 2) + misfit @ misfit / 2

    x, h = np.log(estimates(fit, "K", "r", "q", "index_sd")), 1e-5 * np.eye(4)
    assert fit.objective == pytest.approx(objective(x))
    hessian = [
        [sum(a * b * objective(x + a * u + b * v) for a in (1, -1) for b in (1, -1)) for u in h]
        for v in h
    ]
    covariance = np.linalg.inv(np.array(hessian) / 4e-10)
    for name, slope in (("K", [1, 0, 0, 0]), ("msy", [1, 1, 0, 0]), ("q", [0, 0, 1, 0])):
        found = fit.estimates[name]
        assert found["se"] / found["estimate"] == pytest.approx(
            np.sqrt(slope @ covariance @ slope), rel=2e-3
        )


def test_the_recursion_has_the_taped_loop_s_derivatives():
    def last(x, taped):
        def step(state, given):
            return torch.tanh(state.roll(1, -1) * x[:3] + state * given)

        inputs = x[3] * torch.linspace(0.5, 1.5, 11, dtype=x.dtype)[:, None]
        if not taped:
            return unroll(step, x[1:], inputs, 2)[-1].prod()
        state = x[1:]
        for given in inputs:
            state = step(state, given)
        return state.prod()

    x = torch.tensor([0.3, -0.2, 0.5, 0.9], dtype=torch.float64)
    for derivative in (torch.autograd.functional.jacobian, torch.autograd.functional.hessian):
        ours, taped = (
            derivative(lambda x, taped=taped: last(x, taped), x) for taped in (False, True)
        )
        assert ours.numpy() == pytest.approx(taped.numpy(), rel=1e-9)


def test_an_index_with_no_signal_is_reported():
    flat = {"year": np.arange(20), "catch": np.linspace(5, 90, 20), "cpue": np.linspace(1, 2, 20)}
    with pytest.warns(mt.InputWarning, match="K is on a bound|not positive definite"):
        mt.fit_production(flat)
