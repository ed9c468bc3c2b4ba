"""Simulated recaptures that are conditioned on their number, or shed as in MULTIFAN-CL."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import mfcl_torch as mt
from simulation.test_tags import LENGTHS, baranov, by_year, recaptures, release, tagged


@pytest.mark.parametrize("pool_after", [None, 2])
def test_conditioned_recaptures_keep_the_designs_number_in_each_step(pool_after):
    counts = {2000: 9.0, 2002: 40.0, 2003: 7.0}
    returned = pa.concat_tables([recaptures(count, year=year) for year, count in counts.items()])
    options = {"distribution": "conditioned", "mixing_periods": 1, "pool_after": pool_after}
    made = mt.simulate(tagged(returned=returned, **options), seed=1)
    assert by_year(made).tolist() == [9, 0, 40, 7, 0, 0]
    assert by_year(made.truth) == pytest.approx(by_year(made))


def test_conditioned_recaptures_have_the_mean_and_variance_of_their_distribution():
    names = [str(number) for number in range(300)]
    releases = pa.concat_tables([release(name) for name in names])
    returned = pa.concat_tables([recaptures(50.0, year=2001, name=name) for name in names])
    made = mt.simulate(tagged(releases, returned, distribution="conditioned"), seed=1)
    table = made.tables["tag_recaptures"].filter(pc.field("length") == LENGTHS[1])
    counts = np.bincount(table["release"].cast(pa.int32()), table["count"], 300)
    share = baranov(1)[1] / (baranov(1) + baranov(3))[1]
    variance = 50 * share * (1 - share) * (50 + 10) / (1 + 10)
    assert counts.mean() == pytest.approx(50 * share, abs=4 * np.sqrt(variance / 300))
    assert counts.var() == pytest.approx(variance, rel=0.3)


def test_conditioned_recaptures_need_numbers_to_keep():
    with pytest.raises(mt.InputError, match="there are none after mixing"):
        mt.simulate(tagged(distribution="conditioned"), seed=1)


def test_multifans_loss_is_simulated_unless_tags_are_pooled():
    plain, shed = (
        by_year(mt.simulate(tagged(as_multifan=True, multifan_loss=rate), seed=1).truth)
        for rate in (0.0, 0.1)
    )
    assert shed == pytest.approx(plain * np.exp(-0.1 * (np.arange(6) + 2)), rel=1e-4)
    with pytest.raises(mt.InputError, match="replace multifan_loss with loss_rate"):
        mt.simulate(tagged(as_multifan=True, multifan_loss=0.1, pool_after=2), seed=1)
