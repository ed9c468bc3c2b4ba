import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.data import Data


def timeline(catches, **sections):
    return Data(small.spec(**sections), {"catches": catches}).timeline


def test_each_date_opens_a_period_and_they_share_the_step_equally():
    found = timeline(small.records(months=(1, 2, 10), catch=1.0))
    assert found.step[:4].tolist() == [0, 0, 0, 1]
    assert_allclose(found.elapsed[:4], [0, 1 / 12, 9 / 12, 0])
    assert_allclose(found.duration, 1 / 3)


def test_a_step_without_fishing_still_passes():
    found = timeline(small.records(years=[2000, 2003], catch=1.0))
    assert found.step_labels() == ["2000", "2001", "2002", "2003"]
    assert found.duration.tolist() == [[1]] * 4


def test_a_region_has_periods_only_where_something_happens_in_it():
    north = small.records(months=(1, 7), catch=1.0)
    south = small.records(["troll"], months=(1,), catch=1.0)
    found = timeline(pa.concat_tables([north, south]), **small.TWO_REGIONS)
    assert found.duration[:2].tolist() == [[0.5, 1], [0.5, 0]]


def test_steps_start_with_the_season_of_the_first_record():
    found = timeline(small.records(months=(8, 11), catch=1.0), time={"steps_per_year": 4})
    assert found.step_labels()[:4] == ["2000.3", "2000.4", "2001.1", "2001.2"]
    assert_allclose(found.elapsed[:3], [1 / 3, 1 / 3, 0])


@pytest.mark.parametrize(
    "skipped",
    [0, 1],
)
def test_a_model_year_is_named_for_the_year_in_which_it_starts(skipped):
    """Whether the first record falls before or after the new calendar year."""
    catches = small.records(months=(2, 8), catch=1.0).slice(skipped)
    found = timeline(catches, time={"first_month": 7})
    august_2003 = found.step_of(np.array(48 * 2003 + 28))
    assert found.step_labels()[august_2003] == "2003"


def test_fish_move_in_the_weeks_given():
    catches = small.records(["longline", "troll"], catch=1.0)
    found = timeline(catches, time={"movement_weeks": [37, 13]}, **small.TWO_REGIONS)
    assert found.date[:4].tolist() == [0, 12, 36, 48]
    assert found.movement_season[:4].tolist() == [-1, 0, 1, -1]


@pytest.mark.parametrize("seed", range(12))
def test_every_step_of_any_calendar_gets_all_its_natural_mortality(seed):
    random = np.random.default_rng(seed)
    every = small.records(["longline", "troll"], months=range(1, 13), catch=1.0)
    time = {
        "steps_per_year": int(random.choice([1, 2, 3, 4, 6, 12])),
        "first_month": int(random.integers(1, 13)),
        "movement_weeks": random.integers(1, 49, 2).tolist() if seed % 3 else None,
        "as_multifan": bool(seed % 2),
    }
    found = timeline(every.filter(random.random(len(every)) < 0.2), time=time, **small.TWO_REGIONS)
    assert np.unique(found.step).tolist() == list(range(found.steps))
    assert_allclose(np.add.reduceat(found.duration, found.first_period), 1)
