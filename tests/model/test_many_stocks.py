"""Species that have their own data, against each alone and against dense derivatives."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
import small
from mfcl_torch import examples, hardware
from mfcl_torch.dynamics import sweeps
from mfcl_torch.estimation import blocks
from mfcl_torch.estimation.minimiser import Goal, Minimiser
from mfcl_torch.fitting.descent import Descent
from mfcl_torch.fitting.growth_search import GrowthSearch
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results import derived

NAMES = ["a", "b", "c"]


@pytest.fixture(scope="module")
def singles():
    truth = mt.fit(mt.load(examples.path("demo")), hessian=False).assessment
    start = mt.load(examples.path("demo")).spec
    return [mt.Assessment(start, mt.simulate(truth, seed=seed).tables) for seed in range(3)]


def together(singles, shared=False):
    spec = singles[0].spec.model_copy(deep=True)
    spec.stocks = [spec.stocks[0].model_copy(update={"species": name}) for name in NAMES]
    if shared:
        spec.growth.rate.share = ["species"]

    def named(table, name):
        rest = table.select([key for key in table.column_names if key != "stocks"])
        return rest.append_column("stocks", pa.array([name] * len(table)))

    pairs = list(zip(singles, NAMES, strict=True))
    tables = {
        key: pa.concat_tables(named(own.tables[key], name) for own, name in pairs)
        for key in singles[0].tables
    }
    return mt.Assessment(spec, tables)


def test_species_that_share_nothing_get_their_own_fits(singles):
    joint, alone = mt.fit(together(singles)), [mt.fit(own) for own in singles]
    assert joint.objective == pytest.approx(sum(own.objective for own in alone), abs=1e-5)
    for name, fit in zip(NAMES, alone, strict=True):
        for quantity in ("msy", "sb_sbf0", "f_fmsy", "sb0", "f_spr"):
            found = joint.summary["quantities_by_stock"][name][quantity]
            assert found == pytest.approx(fit.quantities[quantity], rel=1e-3)


def test_the_growth_search_changes_only_the_species_that_gain(singles):
    best = mt.fit(together(singles), hessian=False).assessment
    model = Model(best.spec, best.tables)
    descent = Descent(0, Goal().evaluations, None)
    descent.take_up(objective := objective_of(model), model.layout.labels(), lambda *_: None)
    x, away, evaluate = model.layout.start, small.jittered(model), Minimiser(objective).evaluate
    one_wrong = evaluate(np.where(objective.owner == 1, away, x))
    others_wrong = evaluate(np.where(objective.owner == 1, x, away))
    found = GrowthSearch(model, descent, lambda *_: None)._where_it_pays(one_wrong, others_wrong)
    assert (found.x == x).all()


def test_a_hessian_by_blocks_is_the_whole_one_from_fewer_products(singles):
    joint = together(singles, shared=True)
    model = Model(joint.spec, joint.tables)
    objective, x = objective_of(model), small.jittered(model)
    every, some = np.arange(len(x)), np.random.default_rng(0).permutation(len(x))[:90]
    assert objective.directions_for(every) == (len(x) - 1) // 3 + 2
    expected = small.hessian(model, x)
    for columns in (every, some):
        found = blocks.hessian_columns(lambda rows: rows @ expected, columns, objective.owner)
        assert_allclose(found, expected[columns], rtol=0, atol=1e-12 * abs(expected).max())
    assert_allclose(objective.hessian(x), expected, rtol=0, atol=1e-12 * abs(expected).max())


def test_a_plugin_that_joins_the_species_even_weakly_gets_the_whole_hessian(singles):
    class Joined(Likelihood):
        form = "joined"

        def value(self, p, state):
            return 1e-3 * state.spawning_biomass[-1, :2].log().prod()

    joint = together(singles)
    joint.spec.likelihood = [*joint.spec.likelihood, Joined()]
    model = Model(joint.spec, joint.tables)
    objective, x = objective_of(model), small.jittered(model)
    between = np.ix_(objective.owner == 0, objective.owner == 1)
    expected = small.hessian(model, x)[between]
    assert abs(expected).max() > 1e-4
    assert_allclose(objective.hessian(x)[between], expected, rtol=0, atol=1e-9)


def test_errors_by_group_are_those_of_the_whole_jacobian(singles, monkeypatch):
    estimates = mt.fit(together(singles, shared=True), hessian=False).assessment
    used, by_blocks = [], blocks.jacobian_blocks
    monkeypatch.setattr(
        blocks, "jacobian_blocks", lambda *a: used.append(by_blocks(*a)) or used[-1]
    )
    found = mt.evaluate(estimates, hessian=True).tables
    assert used and all(used)
    monkeypatch.setattr(derived, "owners_of", lambda *_: None)
    expected = mt.evaluate(estimates, hessian=True).tables
    for name in ("quantities", "series", "at_age", "msy_by_fishery"):
        assert_allclose(found[name]["se"], expected[name]["se"], rtol=1e-8, atol=1e-12)


def test_a_jacobian_that_crosses_blocks_is_refused():
    owner, matrix = np.array([0, 0, 1, 1, blocks.SHARED]), np.array([[1.0, 2, 0, 0, 3]])
    ((_, columns, part),) = blocks.jacobian_blocks(lambda v: v @ matrix.T, np.array([0]), owner)
    assert (columns.tolist(), part.tolist()) == ([0, 1, 4], [[1, 2, 3]])
    matrix[0, 3] = 1e-5
    assert blocks.jacobian_blocks(lambda v: v @ matrix.T, np.array([0]), owner) is None


def test_groups_swept_in_two_threads_give_the_same_gradient(singles, monkeypatch):
    monkeypatch.setattr(sweeps, "_WORTH_THREADS", 0)
    joint, found = together(singles), []
    model = Model(joint.spec, joint.tables)
    assert model.fishing.schedule.groups == 3
    for threads in (1, 2):
        with hardware.computing("cpu", threads):
            found.append(objective_of(model).value_and_gradient(small.jittered(model))[1])
    assert (found[0] == found[1]).all()


def test_a_pooled_record_joins_its_stocks():
    assert objective_of(small.mixed()).owner is None
