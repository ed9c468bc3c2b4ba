"""Each equilibrium is where the step itself settles."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from mfcl_torch.dynamics.equilibrium import YearlyCycle, per_recruit, survivorship
from mfcl_torch.dynamics.step import aged, pass_period

AGES = 6
AGEING = torch.tensor(np.eye(AGES)[np.minimum(np.arange(AGES) + 1, AGES - 1)])[None]


def settled(mortality, movement, recruits):
    """[region, age] at the start of a year, from rates by season."""
    numbers = torch.zeros(1, *mortality.shape[1:], dtype=torch.float64)
    for step in range(200 * len(mortality)):
        season = step % len(mortality)
        numbers = aged(AGEING, numbers, recruits[season, None])
        rates = (movement[season, None], lambda _, season=season: mortality[season])
        numbers = pass_period(numbers, *rates, [], np.inf).survivors
    return aged(AGEING, numbers, recruits[:1])[0]


@pytest.mark.parametrize("kernels", [False, True])
@pytest.mark.parametrize(("seasons", "regions"), [(1, 1), (4, 1), (1, 3), (3, 2)])
def test_the_yearly_cycle(seasons, regions, kernels):
    random = np.random.default_rng(seasons)
    mortality = torch.tensor(random.uniform(0.2, 0.7, (seasons, regions, AGES)))
    movement = torch.tensor(random.dirichlet(np.ones(regions), (seasons, AGES, regions))).mT
    recruits = torch.tensor(random.uniform(1, 5, (seasons, regions)))
    through = movement * (-mortality).exp().mT[..., None]
    cycle = YearlyCycle(seasons, regions, AGES).to(torch.device("cpu"))
    cohorts = cycle.cohorts(through, recruits, kernels)
    found = cycle.numbers(through, cycle.younger(cohorts), cycle.inflow(through, cohorts))
    assert_allclose(found, settled(mortality, movement, recruits), rtol=1e-10)


def test_numbers_and_yield_per_recruit():
    natural, fishing, weight = torch.tensor(np.random.default_rng(0).uniform(0.1, 0.5, (3, AGES)))
    total, one = natural + fishing, torch.ones(1, AGES, 1, 1, dtype=torch.float64)
    numbers = settled(total[None, None], one, one[:, 0, 0])[0]
    assert_allclose(survivorship(total), numbers, rtol=1e-10)
    biomass, exposed = per_recruit(natural, fishing, weight)
    assert_allclose(biomass, numbers * weight, rtol=1e-10)
    assert_allclose(exposed, biomass * (1 - (-total).exp()) / total, rtol=1e-10)
