"""A model that is written and read back is the same model."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import mfcl_torch as mt
import small
from data_files.cases import COBB_DOUGLAS, PUBLISHED, ROUGH, TAGGED, find
from mfcl_torch.cli import app
from mfcl_torch.model import Model
from mfcl_torch.native import read_model, write_model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")


def assert_same(found, expected):
    assert found.layout.labels() == expected.layout.labels()
    for key in ("start", "lower", "upper"):
        assert_array_equal(getattr(found.layout, key), getattr(expected.layout, key))
    x = expected.layout.start
    assert small.terms(found.state(x)) == pytest.approx(small.terms(expected.state(x)), rel=1e-13)


def written(model, folder, **options):
    return write_model(model.spec, model.data.tables, folder, **options)


@pytest.mark.parametrize("label", ROUGH + COBB_DOUGLAS + TAGGED + PUBLISHED)
def test_a_legacy_run_translated_by_init_is_the_same_model(request, tmp_path, label):
    case = find(request, label)
    done = CliRunner().invoke(app, ["init", str(case.frq), str(case.par), "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    legacy, path = mt.load(case.frq, case.par), tmp_path / "model.toml"
    model = Model(*read_model(path))
    assert_same(model, Model(legacy.spec, legacy.tables))
    objective = sum(small.terms(model.state(model.layout.start)).values())
    expected = case.expected.get("published", case.expected["objective"])
    assert objective == pytest.approx(expected, abs=1e-3)
    assert not re.search(r"flag|parest", path.read_text())


@pytest.mark.parametrize("data_format", ["csv", "parquet"])
@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_every_digit_survives_and_a_second_writing_is_the_same(tmp_path, method, data_format):
    model = small.mixed(method)
    spec = model.spec.with_values(model.layout.values(small.jittered(model)))
    model = Model(spec, model.data.tables)
    first = written(model, tmp_path / "first", data_format=data_format)
    again = Model(*read_model(first[0]))
    assert_same(again, model)
    assert_array_equal(again.data.catches["catch"], model.data.catches["catch"])
    second = written(again, tmp_path / "second", data_format=data_format)
    assert [path.read_bytes() for path in second] == [path.read_bytes() for path in first]


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_parameter_settings_survives(tmp_path, seed):
    random = np.random.default_rng(seed)
    choices = {
        "estimate": [True, False, [True, False]],
        "phase": [1, 3],
        "upper": [3.0, [0.9, 0.8]],
        "share": [[], ["sex"], ["link"], ["sex", "link"]],
        "groups": [[1, 1], [[[1, 2]], [[2, 1]]]],
        "prior": [{"mean": [0.1, 0.3], "sd": 0.2}, {"weight": 3}],
    }
    rate = {k: v[random.integers(len(v))] for k, v in choices.items() if random.random() < 0.6}
    model = small.model(stocks=small.SEXES, movement={"rate": rate}, **small.TWO_REGIONS)
    again = Model(*read_model(written(model, tmp_path)[0]))
    assert_same(again, model)
    if model.spec.movement.rate.estimate.any():
        assert again.spec.movement.rate.phase == model.spec.movement.rate.phase


@pytest.mark.parametrize("name", ["=1+1", "<b>PS</b>", 'a "b", c', "NA", "'quoted", "Pêche", "#1"])
def test_a_name_stays_text(tmp_path, name):
    paths = written(small.model(fisheries=[name]), tmp_path)
    assert Model(*read_model(paths[0])).data.fisheries == [name]
    assert ",=" not in paths[1].read_text(encoding="utf-8")


def test_an_unused_feature_is_not_mentioned(tmp_path):
    paths = write_model(small.spec(), {"catches": small.records(catch=1234567.891)}, tmp_path)
    text = paths[0].read_text()
    assert not [word for word in ("[movement]", "stocks", "selectivity", "[time]") if word in text]
    assert paths[1].read_text().splitlines()[:2] == [
        "year,fishery,catch",
        "2000,longline,1234567.891",
    ]


def test_nothing_is_written_if_one_file_is_in_the_way(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/catches.csv").write_text("mine")
    with pytest.raises(mt.InputError, match=r"catches\.csv: already exists"):
        written(small.model(), tmp_path)
    assert [path.name for path in tmp_path.rglob("*.*")] == ["catches.csv"]
    assert (tmp_path / "data/catches.csv").read_text() == "mine"
