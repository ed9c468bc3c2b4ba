import numpy as np
import pyarrow.compute as pc
import pytest
import torch

import mfcl_torch as mt
from mfcl_torch import InputError, InputWarning, diagnostics, examples
from mfcl_torch.advice.status import Status
from mfcl_torch.diagnostics import mixture
from mfcl_torch.diagnostics.editing import edited
from mfcl_torch.diagnostics.factors import members
from mfcl_torch.model import Model
from mfcl_torch.native import write_csv

FACTORS = """
[factors.steepness]
key = "stock_recruit.steepness"
values = [0.65, 0.9]
weights = [1, 3]

[factors.sizes]
key = "likelihood[multinomial].divisor"
multipliers = [2]

[factors.biology.levels.Slow]
natural_mortality.rate = 0.3
"likelihood[index].sd" = 0.15
"""


def test_members_match_models_written_by_hand(demo, tmp_path):
    (tmp_path / "grid.toml").write_text(FACTORS)
    found = diagnostics.grid(demo, tmp_path / "out", factors=tmp_path / "grid.toml", workers=1)
    runs = found.tables["runs"].to_pylist()
    assert [(row["run"], row["weight"]) for row in runs] == [
        ("steepness=0.65,sizes=x2,biology=Slow", 0.25),
        ("steepness=0.9,sizes=x2,biology=Slow", 0.75),
    ]
    source = examples.path("demo")
    text = source.read_text().replace('"data/', f'"{source.parent.as_posix()}/data/')
    for old, new in (
        ("steepness = 0.8", "steepness = 0.65"),
        ("divisor = 2", "divisor = 4"),
        ("rate = 0.35", "rate = 0.3"),
        ("sd = 0.1", "sd = 0.15"),
    ):
        text = text.replace(old, new)
    (tmp_path / "model.toml").write_text(text)
    by_hand = mt.fit(mt.load(tmp_path / "model.toml"), threads=1)
    assert runs[0]["objective"] == pytest.approx(by_hand.objective, abs=1e-6)

    random, draws = np.random.default_rng(1), []
    for row in runs:
        fit = mt.load_fit(tmp_path / "out" / row["folder"])
        model = Model(fit.assessment.spec, fit.assessment.tables)
        x = torch.tensor(model.layout.start, requires_grad=True)
        status = Status(model.state(x, 1))
        single = status.fished(status.units[0]).single
        logs = [single[name].log() for name in ("sb_sbmsy_joint", "f_fmsy_joint")]
        slopes = np.array(
            [torch.autograd.grad(own, x, retain_graph=True)[0].numpy() for own in logs]
        )
        mean, covariance = [own.item() for own in logs], slopes @ fit.covariance @ slopes.T
        draws.append(random.multivariate_normal(mean, covariance, int(1e6 * row["weight"])))
    sb, f = np.exp(np.concatenate(draws)).T
    chances = {row["event"]: row["probability"] for row in found.summary["status"]}
    assert 0.02 < (f > 1).mean() < 0.98
    for event, happens in (
        ("f_fmsy > 1", f > 1),
        ("sb_sbmsy < 1", sb < 1),
        ("sb_sbmsy > 1 and f_fmsy < 1", (sb > 1) & (f < 1)),
        ("sb_sbmsy < 1 and f_fmsy > 1", (sb < 1) & (f > 1)),
    ):
        error = np.sqrt(happens.mean() / len(happens))
        assert chances[event] == pytest.approx(happens.mean(), abs=4 * error)
    (row,) = found.tables["distribution"].filter(pc.field("quantity") == "f_fmsy").to_pylist()
    expected = np.quantile(f, list(mixture.QUANTILES.values()))
    np.testing.assert_allclose([row[name] for name in mixture.QUANTILES], expected, rtol=3e-3)


def test_without_errors_the_status_counts_models():
    rows = [
        {"run": str(value), "quantity": "sb_sbf0", "stock": "fish", "weight": weight}
        | {"mean": np.log(value), "sd": 1e-12}
        for value, weight in ((0.1, 1), (0.3, 1), (0.5, 2))
    ]
    (status,), (spread,) = mixture.status(rows, 0.2), mixture.distribution(rows)
    assert (status["probability"], status["share_of_models"]) == (0.25, 0.25)
    assert [spread[key] for key in ("q10", "median", "mean")] == pytest.approx([0.1, 0.4, 0.35])


def test_members_that_do_not_converge_lose_their_weight(demo):
    factors = {"m": {"key": "natural_mortality.rate", "values": [0.35, 0.2]}}
    with pytest.warns(InputWarning) as caught:
        found = diagnostics.grid(demo, factors=factors, max_evaluations=3, hessian=False, workers=1)
    assert any("leaves out 50%" in str(warning.message) for warning in caught)
    assert found.tables["runs"]["weight"].to_pylist() == [1, 0]


def test_a_level_can_free_a_parameter_change_a_form_or_swap_data(demo, tmp_path):
    write_csv(demo.assessment.tables["indices"].slice(10), tmp_path / "short.csv")
    (tmp_path / "grid.toml").write_text(
        '[factors.all.levels.new]\ndata.indices = "short.csv"\ngrowth.rate = 0.3\n'
        "stock_recruit.steepness = { lower = 0.3, estimate = true }\n"
        'natural_mortality = { form = "lorenzen", log_rate = -1.2 }'
    )
    (member,) = members(demo.assessment, tmp_path / "grid.toml")
    changed = edited(demo.assessment, member.values, member.multipliers)
    labels = Model(changed.spec, changed.tables).layout.labels()
    assert {"stock_recruit.steepness", "growth.sd"} <= set(labels)
    assert "growth.rate" not in labels
    freed = changed.spec.stock_recruit.steepness
    assert (freed.lower, freed.upper) == (0.3, 0.999)
    assert (changed.spec.natural_mortality.form, len(changed.tables["indices"])) == ("lorenzen", 20)


STEEPNESS = '[factors.h]\nkey = "stock_recruit.steepness"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STEEPNESS + "values = [0.7, 1.0]", "line 1: h=1: .*steepness must be"),
        ("[factors.a.levels.b]\ngrowth.sd_slope = 9", "sd_slope must be from -3 to 3"),
        (STEEPNESS + "values = [0.7, 0.7]", "given twice"),
        (STEEPNESS + "values = [0.7]\nweights = [1, 2]", "2 weights for 1 levels"),
        (STEEPNESS + "values = [0.7]\nweights = [0]", "line 4: .*greater than 0"),
        (STEEPNESS + "value = [0.7]", "line 3: .*did you mean 'values'"),
        (STEEPNESS + "values = c(0.7)", "line 3: not valid TOML"),
        (STEEPNESS + 'values = ["high"]', "expected a number"),
        (
            STEEPNESS + "values = [0.7]\n[factors.b.levels.a]\nstock_recruit.steepness.value = 0.8",
            "also changes",
        ),
        ("[factors.a.levels.b]\nstock_recruit.stepness = 0.7", "did you mean 'steepness'"),
        ("[factors.a.levels.b]\nlikelihood.sd = 0.7", r"name one of likelihood\[index\]"),
        (
            '[factors.a.levels.b]\n"likelihood[indx].sd" = 0.7',
            r"did you mean 'likelihood\[index\]'",
        ),
        ('[factors.a]\nkey = "growth.sd_by"\nmultipliers = [2]', "no number to multiply"),
        ("", "factors is required"),
    ],
)
def test_a_bad_grid_is_refused_before_any_fit(demo, tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        diagnostics.grid(demo, tmp_path / "out", factors=tmp_path / "grid.toml")
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")
def test_an_albacore_member_reaches_the_published_objective(reference):
    folder = reference / "albacore-2024"
    published = mt.load(folder / "alb.frq", folder / "ensemble-1" / "09.par").spec
    level = {
        "natural_mortality.log_rate": published.natural_mortality.log_rate.value,
        "stock_recruit.steepness": published.stock_recruit.steepness.value,
    }
    model = mt.load(folder / "alb.frq", folder / "09.par")
    found = diagnostics.grid(model, factors={"draw": {"levels": {"1": level}}}, hessian=False)
    assert found.tables["runs"]["objective"][0].as_py() == pytest.approx(-41816.2042, abs=0.1)
