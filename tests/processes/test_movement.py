import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import small
from mfcl_torch.errors import ModelError

THREE_REGIONS = {"regions": ["north", "middle", "south"]}


def matrices(tables=None, sections=small.TWO_REGIONS, **movement):
    return small.state(tables, movement=movement, **sections).biology[0].movement.numpy()


def two_way(south, north):
    """The inverse of [[1 + south, -north], [-south, 1 + north]]."""
    return np.array([[1 + north, north], [south, 1 + south]]) / (1 + south + north)


def test_diffusion_is_one_implicit_step():
    assert_allclose(matrices(rate=[0.5, 0.2])[0], [two_way(0.5, 0.2)] * 5)


def test_fish_can_pass_through_a_region_in_one_move():
    found = matrices(None, THREE_REGIONS, links=[["north", "middle"], [2, 3]], rate=1.0)
    assert_allclose(found[0, 0], [[0.5, 0, 0], [0.25, 0.5, 0], [0.25, 0.5, 1]], atol=1e-15)


@pytest.mark.parametrize(("curvature", "x"), [(None, 0.5), (np.log(2), 0.25)])
def test_movement_by_age(curvature, x):
    found = matrices(rate=[0.5, 0.2], age_slope=[0.7, -1], age_curvature=curvature)
    expected = [two_way(0.5 * np.exp(0.7 * a), 0.2 * np.exp(-a)) for a in (-1, -x, 0, x, 1)]
    assert_allclose(found[0], expected)


def test_each_season_applies_its_own_matrix():
    state = small.state(
        time={"movement_weeks": [1, 25]},
        movement={"rate": [[0.5, 0.2], [0.1, 2]]},
        **small.TWO_REGIONS,
    )
    path = state.trajectory
    before = (path.numbers[0, 0] * (-path.mortality[0, 0]).exp()).numpy()
    assert_allclose(path.numbers[0, 0], two_way(0.5, 0.2) @ state.numbers[0, 0].numpy())
    assert_allclose(path.numbers[1, 0], two_way(0.1, 2) @ before)


def test_a_covariate_acts_in_the_region_of_origin():
    north, south = np.array([[1, -1, 0, 2, 0.5, 0], [0, 1, 2, 3, -1, -2]])
    rows = [small.covariate(north, region="north"), small.covariate(south, region="south")]
    tables = {"covariates": pa.concat_tables(rows)}
    found = matrices(tables, rate=[0.5, 0.2], covariate="sst", covariate_effect=[0.3, -0.6])
    expected = map(two_way, 0.5 * np.exp(0.3 * north), 0.2 * np.exp(-0.6 * south))
    assert_allclose(found[:, 0], list(expected))


@pytest.mark.parametrize("as_multifan", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_movement_conserves_fish(seed, as_multifan):
    rate, slope, curvature = np.random.default_rng(seed).uniform(0, 3, (3, 6))
    keys = {"rate": rate, "age_slope": slope - 1.5, "age_curvature": curvature / 9}
    found = matrices(None, THREE_REGIONS, as_multifan=as_multifan, **keys)
    assert (found >= 0).all()
    assert_allclose(found.sum(-2), 1, rtol=1e-13)


def test_links_to_a_region_where_a_stock_does_not_occur_are_closed():
    state = small.state(stocks=[{"regions": [1, 2]}], movement={}, **THREE_REGIONS)
    assert not state.trajectory.numbers[:, 0, 2].any()
    assert sum("movement" in label for label in state.model.layout.labels()) == 2


@pytest.mark.parametrize(
    ("movement", "message"),
    [
        ({"links": [[1, 1]]}, "links must be distinct pairs of different regions"),
        ({"links": [[1, 2], ["north", "south"]]}, "links must be distinct pairs"),
        ({"links": [["north", "suoth"]]}, "unknown region 'suoth'; did you mean 'south'"),
        ({"form": "given", "shares": np.eye(3)}, r"shares has shape \(3, 3\)"),
        ({"form": "given", "shares": [[0.9, 0.1], [0.3, 0.7]]}, "must sum to 1"),
        ({"form": "given", "shares": [[1.1, 0], [-0.1, 1]]}, "must sum to 1"),
    ],
)
def test_errors(movement, message):
    with pytest.raises(ModelError, match=f"movement: .*{message}"):
        matrices(**movement)


def test_given_shares_cannot_send_a_stock_where_it_does_not_occur():
    sections = {"regions": ["north", "south"], "stocks": [{"regions": ["north"]}]}
    with pytest.raises(ModelError, match="into south, where it does not occur"):
        matrices(None, sections, form="given", shares=[[0.9, 0.3], [0.1, 0.7]])
