"""Models of format 1 that once gave a wrong answer without a word. Each now gives the right one,
or names the cause; and where that is an oddity, deleting its line gives the right one."""

import re
import shutil
import warnings
from functools import cache

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx

import mfcl_torch as mt
from data_files.cases import HERE
from mfcl_torch import diagnostics
from mfcl_torch.native.upgrading import upgrade_model

FAULTS = HERE / "faults"
DEMO, STARTER = "msy-catch-weight", "edited-fit-projected"


def heard(function, *arguments, **options):
    """Its result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mt.InputWarning)
        result = function(*arguments, **options)
    return result, "\n".join(str(w.message) for w in caught if w.category is mt.InputWarning)


@cache
def fitted(name):
    return heard(lambda: mt.fit(mt.load(FAULTS / f"{name}.toml"), hessian=False))


def values(fit, *names):
    found = [fit.quantities[name]["estimate"] for name in names]
    return found if names[1:] else found[0]


@pytest.fixture
def plain(tmp_path):
    """A case upgraded, without its oddities, and with each `old` text replaced by its `new`."""
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)

    def load(name, *changes):
        upgrade_model(path := tmp_path / f"{name}.toml", None, False)
        text = path.read_text().partition("[oddities]")[0]
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return mt.load(path)

    return load


def quiet_fit(model):
    fit, said = heard(mt.fit, model, hessian=False)
    assert fit.converged and not said
    return fit


def outlook(fit, years, **scenario):
    """By quantity, each year's value; and the warnings."""
    result, said = heard(mt.project, fit, years=years, scenarios={"a": scenario})
    return {
        name: np.array(column) for name, column in result.tables["simulations"].to_pydict().items()
    }, said


@pytest.mark.parametrize("name", [DEMO, STARTER, "stock-named-na.north", "regional-msy"])
def test_a_clean_model_of_format_1_gets_no_warning(name):
    assert not fitted(name)[1]


def test_the_catch_at_msy_is_weighed_on_its_date():
    """The figures are from a per-recruit model in NumPy, with July's weights."""
    found = values(fitted(DEMO)[0], "msy", "f_multiplier", "f_fmsy", "sb_sbmsy")
    assert found == approx([24344, 2.091, 0.446, 2.071], rel=1e-3)


def test_a_closed_region_is_not_fished_at_msy():
    assert values(fitted("regional-msy")[0], "msy", "sb_sbmsy") == approx([3495, 1.69], rel=0.01)


def test_seasons_are_not_recruitment_noise(plain):
    fit, said = fitted("seasonal-recruits-raise-msy")
    assert values(fit, "msy_per_year") == approx(1690, rel=0.02) and values(fit, "f_fmsy") > 1
    assert "overstates its steepness" in said
    by_step, by_year = (
        quiet_fit(plain(f"seasonal-recruits-raise-msy{n}")) for n in ("", ".yearly")
    )
    assert values(by_step, "msy", "f_fmsy") == approx(values(by_year, "msy", "f_fmsy"), rel=0.02)


def test_a_short_last_year_keeps_its_seasons(plain):
    assert "where 2.91e+06 is likely" in fitted("last-yearly-point-inflated")[1]
    points = quiet_fit(plain("last-yearly-point-inflated")).tables
    series = [r for r in points["series"].to_pylist() if r["quantity"] == "recruitment"]
    seen = sum(row["estimate"] for row in series[-3:])
    assert seen < points["stock_recruit"]["recruitment"][-1].as_py() < 1.03 * seen


def test_a_free_start_is_not_taken_as_unfished():
    rows = fitted("free-start-counts-as-unfished")[0].tables["series"].to_pylist()
    assert next(row for row in rows if row["quantity"] == "sb_sbf0")["estimate"] < 0.97


@pytest.mark.parametrize(
    ("name", "cause", "like", "within"),
    [
        ("zero-catch-rows-move-m.before", "mortality_split_by_records", DEMO, 1e-4),
        ("zero-catch-rows-move-m.after", "mortality_split_by_records", DEMO, 1e-4),
        ("zero-catch-rows-move-m.index-month-6", "mortality_split_by_records", DEMO, 0.05),
        ("zero-catch-rows-move-m.index-month-8", "mortality_split_by_records", DEMO, 0.15),
        (
            "length-selected-catch-weight",
            "catch_weighed_at_age",
            "length-selected-catch-weight.numbers",
            0.02,
        ),
        (
            "index-variance-rescaled",
            "index_variance_rescaled",
            "index-variance-rescaled.deleted",
            1e-3,
        ),
        ("plus-length-bin", "tails_dropped", DEMO, 0.1),
        ("years-without-catch.blank-index-rows", "blank_rows_kept", DEMO, 1e-4),
        (
            "fishing-year-without-months",
            "undated_rows_in_january",
            "fishing-year-without-months.dated",
            1e-4,
        ),
    ],
)
def test_an_oddity_that_matters_is_named_and_can_be_deleted(plain, name, cause, like, within):
    assert f"delete the line {cause}" in fitted(name)[1]
    found, right = (values(quiet_fit(plain(own)), "sb_latest", "msy") for own in (name, like))
    assert found == approx(right, rel=within)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("years-without-catch.gap-2015", "no catch record in 2015"),
        ("lengths-as-proportions", "30 length samples of longline sum to 1"),
        ("coarser-length-bins", "fill no two adjacent bins"),
        ("stock-named-na", "the stock 'NA' looks like a missing value"),
        ("fixed-value-outside-bounds", "is fixed at 20, not between its bounds 0 and 1"),
        ("fixed-value-outside-bounds.typo", "maturity.values[age=8] is fixed at 10"),
        ("likelihood-entries-overlap", "the lengths of longline are fitted twice"),
        ("likelihood-entries-overlap.dropped", "no likelihood fits the lengths of longline"),
        ("block-outside-years", "the break at 2025 makes a block with no records"),
    ],
)
def test_doubtful_input_is_named(name, message):
    model = mt.load(FAULTS / f"{name}.toml")
    assert message in heard(mt.evaluate, model)[1]
    assert any(message in finding["message"] for finding in mt.check(model)["findings"])


@pytest.mark.parametrize("name", ["fixed-value-outside-bounds", "likelihood-entries-overlap"])
def test_format_2_refuses_what_cannot_be_meant(plain, name):
    with pytest.raises(mt.InputError, match=r"not between its bounds|fitted twice"):
        mt.fit(plain(name))


def test_proportions_with_a_sample_size_are_as_counts(plain):
    model = plain("lengths-as-proportions")
    lengths = model.tables["lengths"]
    model.tables["lengths"] = lengths.append_column("sample_size", [[600.0] * len(lengths)])
    assert values(quiet_fit(model), "msy") == approx(
        values(quiet_fit(plain(DEMO)), "msy"), rel=1e-3
    )


def test_coarser_lengths_in_their_own_bins_lose_little(plain):
    own = '"longline", length_bins = { first = 20, width = 10, count = 13 }, unit'
    fit = quiet_fit(plain("coarser-length-bins", ('"longline", unit', own)))
    assert values(fit, "sb_latest") == approx(values(quiet_fit(plain(DEMO)), "sb_latest"), rel=0.15)


def test_a_stock_named_na_keeps_its_samples(plain):
    named, north = (heard(mt.evaluate, plain(f"stock-named-na{n}"))[0] for n in ("", ".north"))
    assert named.objective == approx(north.objective)


def test_an_old_fish_counts_in_the_plus_group():
    model = mt.load(FAULTS / "age-above-plus-group.toml")
    ages = model.tables["ages"].to_pydict()
    assert max(ages["age"]) == 11
    recoded = model.tables | {"ages": ages | {"age": np.minimum(ages["age"], 8)}}
    assert mt.evaluate(model).objective == mt.evaluate(mt.Assessment(model.spec, recoded)).objective


def test_a_recapture_in_a_catch_that_is_dated_before_the_release_is_explained():
    with pytest.raises(mt.InputError, match=r"line 2: .* longline 2015-01, which is dated before"):
        mt.evaluate(mt.load(FAULTS / "tag-release-mid-year.toml"))


def test_a_quota_counts_what_its_year_has_caught():
    def quota(first):
        return pa.table({"year": [2024, 2025], "fishery": ["seine"] * 2, "catch": [first, 1500]})

    fit = fitted("quota-in-part-year")[0]
    found, said = outlook(fit, None, table=quota(1500))
    assert found["catch"] == approx([1500, 1500]) and not said
    assert (found["spawning_biomass"][1], found["sb_sbf0"][1]) == approx((1603, 0.296), rel=0.03)
    found, said = outlook(fit, None, table=quota(500))
    assert found["catch"][0] == approx(960, rel=1e-3) and "which is more than this" in said


@pytest.mark.parametrize("scenario", [{}, {"catch": {"new": 10}}])
def test_a_fleet_with_nothing_to_multiply_is_named(scenario):
    said = outlook(fitted("new-fleet-dropped-from-projection")[0], 1, **scenario)[1]
    assert "the base years have no catch of new" in said


def test_a_block_after_the_data_is_used():
    result = heard(
        mt.project,
        fitted("block-outside-years")[0],
        years=1,
        scenarios={"a": {"effort": {"longline": 0}}},
    )[0]
    assert np.argmax(result.tables["at_age"]["fishing_mortality"]) + 1 == 6


def test_a_future_covariate_acts_on_recruitment():
    poor, good = (fitted(f"future-covariate-ignored{name}")[0] for name in ("", ".good"))
    effect = good.assessment.spec.recruitment.covariate_effect.value.item()
    (low, said), (high, _) = outlook(poor, 10), outlook(good, 10)
    assert high["recruitment"][0] / low["recruitment"][0] == approx(np.exp(4 * effect))
    assert effect == approx(0.345, abs=1e-3) and not said
    assert "lacks values in 2035-2036" in outlook(good, 12)[1]


def test_an_edited_fit_is_named(tmp_path):
    fitted(STARTER)[0].save(tmp_path)
    model = tmp_path / "model" / "model.toml"
    model.write_text(model.read_text() + "# a remark\n")
    assert not heard(mt.load_fit, tmp_path)[1]
    model.write_text(re.sub(r"(?m)^rate = 0.3$", "rate = 0.2", model.read_text()))
    fit, said = heard(mt.load_fit, tmp_path)
    assert "edited after it was fitted" in said
    assert "edited after it was fitted" in outlook(fit, 1)[1]
    assert "edited after it was fitted" in heard(diagnostics.retro, fit, peels=1, workers=1)[1]
