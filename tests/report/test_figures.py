"""The numbers in the figures, against the data and arithmetic written out."""

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import mfcl_torch as mt
import small
from mfcl_torch.report.content import Plot
from mfcl_torch.report.drawing import as_png
from mfcl_torch.report.fonts import Fonts


def marks(item, panel=0):
    return item.panels[panel].marks


def plots(found):
    return [item for item in found.values() if isinstance(item, Plot)]


@pytest.mark.parametrize("method", ["conditioned", "errors"])
def test_every_panel_has_data_and_labelled_axes(evaluated, contents, method):
    found = contents(evaluated(small.mixed(method)))
    wanted = {"kobe", "majuro", "yield", "stock_recruit", "biology", "movement"}
    wanted |= {"indices", "length_residuals", "weights", "age_residuals", "catchability"}
    assert wanted <= found.keys()
    assert not {"tag_attrition", "projections"} & found.keys()
    for plot in plots(found):
        for panel in plot.panels:
            assert (panel.x or plot.x) and (panel.y or plot.y), plot.name
            assert any(np.isfinite(mark.y).any() for mark in panel.marks), plot.name
    titles = [panel.title for panel in found["biomass"].panels]
    assert "marlin, north" in titles and "marlin, south" not in titles
    assert [panel.title for panel in found["kobe"].panels] == ["tuna", "marlin"]
    assert found["recruitment"].panels[0].y == "Recruits (fish per half-year)"
    assert [panel.y for panel in found["catch_fit"].panels[:2]] == ["Catch (t)", "Catch (fish)"]


def test_a_bare_model_has_no_figure_that_needs_more(tiny, contents):
    found = contents(tiny)
    assert not {"kobe", "stock_recruit", "movement", "indices", "lengths"} & found.keys()
    assert found["yield"].panels[0].y == "Yield per recruit (kg)"


def test_the_notices_say_how_far_to_trust_a_fit(demo_fit, contents):
    def notices(**changes):
        changed = mt.Fit(demo_fit.assessment, demo_fit.summary | changes, demo_fit.tables)
        return contents(changed)[None]

    assert "This fit converged" in notices()
    assert "did not converge" in notices(converged=False)
    assert "not fitted here" in notices(converged=False, evaluations=1)
    assert "no intervals" in notices(hessian=None)
    flat = {"positive_definite": False, "undetermined": ["growth.rate"]}
    assert "does not determine growth.rate" in notices(hessian=flat)


def test_series_and_kobe_carry_the_fit_s_intervals(demo_fit, contents):
    found = contents(demo_fit)
    rows = [r for r in demo_fit.tables["series"].to_pylist() if r["quantity"] == "spawning_biomass"]
    line = marks(found["spawning_biomass"])[0]
    for drawn, key in zip(
        (line.x, line.y, *line.band), ("year", "estimate", "lower", "upper"), strict=True
    ):
        assert_allclose(drawn, [row[key] for row in rows])
    path, *_, recent = marks(found["kobe"])
    assert_allclose(path.y[-5:-1].mean(), demo_fit.quantities["f_fmsy"]["estimate"])
    assert_allclose(path.x[-4:].mean(), recent.x)
    assert recent.across[0] == demo_fit.quantities["sb_sbmsy_joint"]["lower"]
    assert recent.bars[1] == demo_fit.quantities["f_fmsy_joint"]["upper"]
    curve, _, peak = marks(found["yield"])
    assert_allclose(curve.y.max(), peak.y, rtol=1e-4)


def test_sizes_are_weighted_by_effective_sample_size(evaluated, contents):
    counts = np.array([[0, 10, 30, 40, 20] + [0] * 6, [0, 0, 0, 100, 100, 100] + [0] * 5])
    lengths = pa.concat_tables(
        small.sample(c, month=m) for c, m in zip(counts, (1, 7), strict=True)
    )
    catches = small.records(months=(1, 7), catch=1000.0)
    fit = evaluated(small.model({"lengths": lengths, "catches": catches}))
    table, middles = fit.tables["lengths_fit"], small.EDGES[:-1] + 5
    size, predicted = (table[k].to_numpy().reshape(2, -1) for k in ("effective_size", "predicted"))
    assert_allclose(size[:, 0], [10, 30])
    found, pooled = contents(fit), counts.sum(0) / 400
    bars, line = marks(found["lengths"])
    assert_allclose([bars.x, bars.y], [middles, pooled])
    assert_allclose(line.y, 0.25 * predicted[0] + 0.75 * predicted[1])
    observed, expected = marks(found["mean_length"])
    assert_allclose([observed.y[0], expected.y[0]], [pooled @ middles, line.y @ middles])
    variance = (size * predicted * (1 - predicted)).sum(0)
    pearson = 40 * (pooled - line.y) / np.sqrt(variance)
    assert_allclose(marks(found["length_residuals"])[0].value, pearson)


@pytest.mark.parametrize(
    "selectivity", [[], [{"form": "length_logistic", "length_50": np.reshape([70, 90], (2, 1, 1))}]]
)
def test_expected_age_is_the_mean_of_the_likelihood_s_own_probabilities(
    evaluated, contents, selectivity
):
    ages, counts = np.arange(1, 6), np.array([1, 2, 7, 3, 1])
    aged = pa.concat_tables(
        small.sample([n], edges=[70], age=int(a)) for a, n in zip(ages, counts, strict=True)
    )
    sexes = {"stocks": small.SEXES, "growth": small.GROWTH | {"last_length": [100, 115]}}
    fit = evaluated(small.model({"ages": aged}, selectivity=selectivity, **sexes))
    chance = fit.tables["ages_fit"]["predicted"].to_numpy()
    mean, sd = chance @ ages, np.sqrt(chance @ ages**2 - (chance @ ages) ** 2)
    (residual,) = marks(contents(fit)["age_residuals"])
    assert_allclose(residual.y, counts @ ages / 14 - mean, rtol=1e-6)
    assert_allclose(residual.bars[1] - residual.y, 2 * sd / np.sqrt(14), rtol=1e-6)


def test_movement_runs_from_rows_to_columns(evaluated, contents):
    one_way = {"links": [["north", "south"]], "rate": 0.3}
    fit = evaluated(small.model(movement=one_way, **small.TWO_REGIONS))
    (cells,) = marks(contents(fit)["movement"])
    share = dict(zip(zip(cells.y, cells.x, strict=True), cells.value, strict=True))
    assert share[0, 1] > 0.2 and share[1, 0] == pytest.approx(0)
    assert share[0, 0] + share[0, 1] == pytest.approx(1)


def test_catchability_leaves_out_the_effort_deviations(evaluated, contents):
    deviations = [0.3, -0.1, 0.0, 0.2, -0.4, 0.1]
    effects = [
        {"form": "constant", "log_q": -3.0},
        {"form": "effort_deviations", "deviations": deviations},
    ]
    found = contents(evaluated(small.model(catch={"method": "errors"}, catchability=effects)))
    assert_allclose(marks(found["effort_deviations"])[0].y, deviations)
    assert_allclose(marks(found["catchability"])[0].y, np.exp(-3), rtol=1e-6)
    observed, expected = marks(found["catch_rates"])
    assert_allclose(observed.y, 3000)
    assert_allclose(expected.y * np.exp(deviations), marks(found["catch_fit"])[1].y)


def test_fits_overlay_and_shared_data_are_drawn_once(evaluated, contents):
    def fit(index, m):
        indices = small.records(index=index)
        return evaluated(small.model({"indices": indices}, natural_mortality={"rate": m}))

    fits = {"a": fit(1.0, 0.3), "b": fit(1.0, 0.4), "c": fit(2.0, 0.3)}
    found = contents(fits)
    labels = [mark.label for mark in marks(found["indices"])]
    assert labels == ["observed", "a, predicted", "b, predicted", "c, observed", "c, predicted"]
    assert_allclose([mark.y[0] for mark in marks(found["biology"], 3)], [0.3, 0.4, 0.3])
    assert found["components"].rows[-1] == {"Component": "total"} | {
        name: own.objective for name, own in fits.items()
    }


def test_fits_in_other_units_do_not_share_a_panel(tiny, evaluated, contents):
    quarterly = evaluated(small.model(time={"steps_per_year": 4}))
    panels = contents([tiny, quarterly])["f"].panels
    assert [panel.y for panel in panels] == ["F (per year)", "F (per quarter)"]


def test_many_fisheries_run_to_a_second_picture(evaluated, contents):
    names = [f"boat {number}" for number in range(50)]
    catches = small.records(names, catch=10.0)
    found = contents(evaluated(small.model({"catches": catches}, fisheries=names)))
    assert [len(found[f"selectivity_{page}"].panels) for page in (1, 2)] == [48, 2]


@pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")
def test_tag_figures_hold_every_recapture(simulated, contents):
    case = simulated / "tags-catch-conditioned"
    fit = mt.evaluate(mt.load(case / "tag.frq", case / "final.par"), threads=1)
    found, recaptures = contents(fit), fit.tables["tag_recaptures_fit"].to_pylist()
    given = fit.assessment.tables["tag_recaptures"]["count"].to_numpy().sum()
    assert sum(row["observed"] for row in recaptures) == pytest.approx(given)
    unpooled = sum(row["observed"] for row in recaptures if row["release"] != "pooled")
    assert marks(found["tag_attrition"])[0].y.sum() == pytest.approx(unpooled)
    total, *fisheries = (panel.marks[0].y.sum() for panel in found["tag_recaptures"].panels)
    mixed = sum(row["observed"] for row in recaptures if not row["mixing"])
    assert_allclose([total, sum(fisheries)], mixed)
    assert as_png(found["tag_attrition"], Fonts())[0].startswith(b"\x89PNG")
