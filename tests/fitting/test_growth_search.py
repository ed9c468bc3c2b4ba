import numpy as np
import pytest
import torch

import small
from mfcl_torch.fitting.growth_search import cells_beyond_cut_off, growth_steps, pull


def model(binning="midpoint"):
    """Fish of age class 1, whose mean is 40 cm, at 45, 55, 65 and 75 cm."""
    growth = small.GROWTH | {"sd": {"value": 7.8}, "binning": binning}
    aged = small.sample([1, 1, 1, 1], edges=small.EDGES[2:], age=1)
    return small.model({"ages": aged}, growth=growth)


def test_a_step_in_the_sd_moves_the_cut_off_by_one_sd():
    built = model()
    (place,), (step,) = growth_steps(built, built.layout.start)
    assert built.layout.labels()[place] == "growth.sd"
    assert step == pytest.approx(7.8 / 3)
    assert not len(growth_steps(model("integrated"), built.layout.start)[0])


def test_only_a_fish_just_beyond_the_cut_off_is_drawn_in():
    built = model()
    x, stock = torch.tensor(built.layout.start), built.state(built.layout.start).biology[0]
    (cell,) = cells_beyond_cut_off(built, built.layout.start)
    assert small.EDGES[built.data.aged.length_bin[cell]] == 60
    assert np.allclose(stock.slot_mean[:, 0], 40)
    penalty = pull(built, cell, x, 0)
    assert penalty.item() == pytest.approx(2000 * (25 / 7.8 - 2.95) ** 2)
