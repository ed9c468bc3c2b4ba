"""The reports of parest flags 186 to 188 and 241, against those of MULTIFAN-CL."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from dropin.printed import differences, original
from mfcl_converters import read_rep

EVERY_REPORT = "1 1 1  1 186 1  1 187 1  1 188 1  1 190 1"


def _numbers(text):
    return np.loadtxt(text.splitlines())


def _unexplained(found):
    """Less what docs/drop-in.md lists: MULTIFAN-CL's cubic biomass, and the zeros it prints."""
    return [
        (heading, column, own, word)
        for heading, column, own, word in found
        if not heading.endswith("biomass by area")
        and not (heading.startswith("realiz.") and column in (3, 4) and float(word) == 0)
    ]


def test_a_catch_conditioned_model_with_tags(simulated, here, legacy):
    case = simulated / "tags-catch-conditioned"
    result = legacy(case / "tag.frq", case / "final.par", "e.par", f"{EVERY_REPORT}  -999 55 1")
    assert not result["stderr"]
    assert not _unexplained(differences("ests.rep", case))
    assert not differences("fishmort2", case)
    assert np.loadtxt("fishmort") == pytest.approx(np.loadtxt("fishmort2", skiprows=1)[:, 3:])
    assert all(float(own) < 1e-9 for *_, own, _ in differences("temporary_tag_report", case))
    for heading, _, own, word in differences("tag.rep", case):
        assert heading == "pooled_tagnum_fish"
        assert max(float(own), float(word)) < -12  # the logarithm of no fish
    without = read_rep("plotq0-e.par.rep")
    expected = _numbers(original(case, "plotq0_adult_biomass"))
    assert without.array("adult_biomass") == pytest.approx(expected, rel=1e-4)
    assert not without.array("predicted_catch").any()


def test_what_ests_rep_corrects_agrees_with_the_plot_report(simulated, here, legacy):
    case = simulated / "two-sex"
    legacy(case / "sex.frq", case / "final.par", "e.par", EVERY_REPORT)
    lines = Path("ests.rep").read_text().splitlines()
    plot = read_rep(case / "plot-final.par.rep")
    first = lines.index("Absolute biomass by area") + 1
    tonnes = np.loadtxt(lines[first : lines.index("Relative biomass by area")]) / 1000
    assert tonnes == pytest.approx(plot.array("total_biomass"), rel=0.1)  # a little later in a step
    first = next(n for n, line in enumerate(lines) if line.startswith("  realiz.")) + 1
    rows = [line.replace("***", "") for line in lines[first : lines.index("", first)]]
    ratio, predicted, observed = np.loadtxt(rows, usecols=(3, 4, 5)).T
    assert predicted == pytest.approx(ratio * observed, rel=0.02)
    assert np.median(ratio) == pytest.approx(1, abs=0.05)


def test_a_projection_runs_on_through_its_future_records(simulated, here, legacy):
    case = simulated / "projection"
    legacy(case / "proj.frq", case / "final.par", "e.par", f"{EVERY_REPORT}  1 241 1")
    for name in ("fishmort", "catch_sim", "effort_sim"):
        assert not differences(name, case), name
    ours, theirs = Path("ests.rep").read_text(), original(case, "ests.rep").decode()
    for heading in ("Last Year 2", "# Age-summed (5+) overall Annual exploitation rate\n#"):
        found, expected = (text.split(heading)[1].splitlines()[1] for text in (ours, theirs))
        assert _numbers(found) == pytest.approx(_numbers(expected), rel=1e-3, abs=1e-4)


def test_simulated_catch_and_effort_have_the_errors_asked_for(simulated, here, legacy):
    case = simulated / "projection"
    flags = "1 1 1  1 241 1  1 242 1  1 244 1  2 186 20  2 187 10"
    legacy(case / "proj.frq", case / "final.par", "e.par", flags)
    true, reported = np.loadtxt("catch_sim").T
    assert len(true) == 136
    assert np.log(reported / true).std() == pytest.approx(0.1, rel=0.2)
    ratios = np.loadtxt("effort_sim")[:, 1:] / np.loadtxt("effort_sim_true")[:, 1:]
    assert np.log(ratios).std() == pytest.approx(0.2, rel=0.2)


def test_simulated_indices_and_samples(simulated, here, legacy):
    case = simulated / "tags-catch-conditioned"
    flags = "1 1 1  1 241 1  1 242 1  1 244 1  2 26 10"
    legacy(case / "tag.frq", case / "final.par", "e.par", flags, "-length_seed", "11")
    assert not differences("cpue_sim_true", case)
    seen, true = (np.loadtxt(name, usecols=range(2, 50)) for name in ("cpue_sim", "cpue_sim_true"))
    assert np.log(seen / true).std() == pytest.approx(0.1, rel=0.3)

    ours, theirs = np.loadtxt("test_lw_sim_alt"), _numbers(original(case, "test_lw_sim_alt"))
    assert (ours[:, :7] == theirs[:, :7]).all()  # the seed, dates, fisheries and sizes
    both, apart = (ours + theirs)[:, 7:], (ours - theirs)[:, 7:]
    filled = both >= 10
    chi_square = apart[filled] ** 2 / both[filled]  # two draws from the same shares
    assert chi_square.mean() == pytest.approx(1, abs=0.15)


def test_a_seed_repeats_its_own_draws_and_leaves_the_others(simulated, here, legacy):
    case, drawn = simulated / "tags-catch-conditioned", []
    for seed in ("5", "5", "7"):
        flags = "1 1 1  1 190 0  1 241 1  1 242 1  2 26 10"
        legacy(case / "tag.frq", case / "final.par", "e.par", flags, "-cpue_seed", seed)
        drawn.append(
            (Path("cpue_sim").read_text().split("Fishery")[1], Path("test_lw_sim").read_text())
        )
    assert drawn[0] == drawn[1]
    assert drawn[2][0] != drawn[0][0]
    assert drawn[2][1] == drawn[0][1]


@pytest.mark.parametrize(
    ("flags", "name", "printed"),
    [
        ("1 346 2", "avg_bio", 379499),
        ("1 346 1  2 172 1  2 173 8  2 174 2", "relative_depletion", 0.727862),
    ],
)
def test_a_profile_with_no_target_writes_its_quantity(
    simulated, here, legacy, flags, name, printed
):
    case = simulated / "tags-catch-conditioned"
    legacy(case / "tag.frq", case / "final.par", "e.par", f"1 1 1  1 190 0  {flags}")
    assert np.loadtxt(name) == pytest.approx(printed, rel=2e-6)


def test_yield_by_region(simulated, here, legacy):
    """MULTIFAN-CL's biomass at MSY is 250,000 t; it miscounts the catch, so that is no guide."""
    case = simulated / "tags-catch-conditioned"
    flags = "1 1 1  1 190 1  2 140 5  2 141 40"
    assert "miscounts" in legacy(case / "tag.frq", case / "final.par", "e.par", flags)["stderr"]
    report = read_rep("plot-e.par.rep")
    assert report.array("regional_total_biomass_at_msy").sum() == pytest.approx(2.5e5, rel=0.02)
    assert report.array("regional_msy").sum() == pytest.approx(report.array("msy"), rel=1e-6)
    assert report.array("regional_yield_multipliers")[0] == pytest.approx(np.arange(41) / 20)
    curve = report.array("regional_equilibrium_yield")[0].sum(axis=0)
    assert curve.max() == pytest.approx(report.array("msy"), rel=0.002)


def test_age_residuals(simulated, here, legacy):
    case = simulated / "tags-catch-errors"
    for name in ("tag.frq", "tag.tag"):
        shutil.copy(case / name, here)
    Path("tag.age_length").write_bytes(original(case, "tag.age_length"))
    legacy("tag.frq", case / "final.par", "e.par", "1 1 1  1 240 1  1 190 0")
    assert not differences("agelengthresids.dat", case)
