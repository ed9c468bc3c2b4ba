"""What MULTIFAN-CL 2.2.7.6 calls each estimated value of a .par, in its order and on its scale.

A parameter that the translation learns to estimate needs a line here, at its place in the order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mfcl_torch.legacy.recruitment import recruitment_places
from mfcl_torch.legacy.run import Run
from mfcl_torch.processes.recruitment.polynomial import contrasts

NOWHERE = -1
UNBOUNDED = (-999, 999)  # as indepvar.rpt has it
_EFFECTS = ("year", "season", "region", "season_region")
# Rows of the fishery parameters: the rest of the name, the fish flag of its groups, its scale.
_EFFORT_ROWS = {1: ("", 28, 1000), 2: ("", 28, 10_000), 7: ("", 52, 100), 8: ("", 54, 1)}
_SAMPLE_ROWS = {
    14: ("_logvN_len", 68, 500),
    22: ("_length_dirichlet_mult_var_mult_coff", 68, 100),
    23: ("_length_dirichlet_mult_var_mult_covariate", 68, 100),
    24: (" weight dirichlet mult var mult coff", 77, 100),
    25: (" weight dirichlet mult var mult covariate", 77, 100),
    26: (" len vexp", 68, 100),
    27: (" wght vexp", 77, 100),
    15: (" logvN wt", 77, 500),
    16: (" rho len", 68, 100),
    17: (" rho wt", 77, 100),
    18: (" var len", 68, 100),
    19: (" var weight", 77, 100),
    20: ("_len_sample_size_covariate", 68, 100),
    21: ("_weight_sample_size_covariate", 77, 100),
}


@dataclass(frozen=True)
class Kind:
    name: str
    """In it, {0} and {1} are the place along each axis of `places`, and {group} the group."""
    section: str
    places: np.ndarray
    """[owner, ...] flat places in the section, or NOWHERE."""
    scale: float = 1
    groups: np.ndarray | None = None
    """[owner]; if any is set, the owners come in the order of their groups."""
    form: Literal["sine", "log_sine", "linear"] = "sine"
    """How the estimate follows from the variable that is minimised over."""
    logged: bool = False
    """Whether the estimate is the logarithm of the .par's value."""
    bounds: tuple[float, float] | None = None
    """By default, those of the model's parameter."""
    estimated: ArrayLike = False
    """The places that MULTIFAN-CL estimates even in a model that does not use them."""


def _places(run: Run, section: str, *shape: int) -> np.ndarray:
    if section not in run.values:
        return np.zeros([max(size, 0) for size in shape] or 0, int)
    return run.places(section).reshape(shape) if shape else run.places(section)


def _flag(run: Run, kind: str, number: int) -> np.ndarray:
    return run.flags.arrays[kind][:, number - 1]


def _scale(run: Run, present: float, former: float) -> float:
    return former if run.flags.parest(387) else present


def _polynomials(run: Run) -> Iterator[Kind]:
    if (section := "orthogonal_recruitment_coefficients") in run.values and run.flags.parest(155):
        effect = np.array(contrasts(run.frq.recruitments_per_year, run.frq.regions)[2])
        for number, name in enumerate(_EFFECTS):
            places = run.places(section)[0, effect == number]
            yield Kind(
                f"orth_recr_all_{name}", section, places, 100, form="linear", bounds=UNBOUNDED
            )


def _movement(run: Run) -> Iterator[Kind]:
    seasons = run.values["movement_map"].astype(int)
    for name, section in (
        ("diff_coffs({0},{1})", "movement_coefficients"),
        ("diff_coffs2", "movement_age_slopes"),
        ("diff_coffs3", "movement_nonlinearity"),
    ):
        yield Kind(name, section, _places(run, section), 1000, seasons)
    section, groups = "regional_recruitment_deviations", _flag(run, "region", 3)
    yield Kind("region_rec_diffs({0},{1})", section, _places(run, section).T, 100, groups)


def _fishing(run: Run) -> Iterator[Kind]:
    incidents = run.frq.incidents.ravel()
    places = np.full((len(incidents), incidents.max()), NOWHERE)
    places[np.arange(incidents.max()) < incidents[:, None]] = run.places("effort_deviations")
    groups = _flag(run, "fish", 79)
    yield Kind("effort_dev_coffs({0},{1})", "effort_deviations", places, 100, groups)
    places, groups = _places(run, "catchability"), _flag(run, "fish", 60)
    yield Kind(" q0", "catchability", places, 10_000, groups, logged=True)
    for row, flag in ((1, 134), (2, 136)):
        places, estimated = run.places("species_parameters")[row - 1], run.flags.age(flag) > 0
        name, bounds = f" species pars({row})", (-0.975, 0.975)
        yield Kind(name, "species_parameters", places, 10, bounds=bounds, estimated=estimated)
    groups = _flag(run, "fish", 24)
    name = "bs_selcoff_gp:{group}({group}" if groups.any() else "bs_selcoff({0}"
    places = run.places("selectivity")
    yield Kind(name + ",{1},{2},{3})", "selectivity", places, 1000, groups, bounds=(-20, 7))
    for name, section, scale in (
        ("catch_dev_coffs", "catchability_deviations", 100),
        ("grouped catch_dev_coffs", "grouped_catchability_deviations", 1000),
    ):
        yield Kind(name, section, _places(run, section), scale)


def _population(run: Run) -> Iterator[Kind]:
    kin = _flag(run, "species", 1)
    places = np.insert(recruitment_places(run), 0, NOWHERE, axis=1)
    yield Kind("recr({1})", "relative_recruitment", places, 1000, kin, logged=True)
    yield Kind("initpop", "initial_population", run.places("initial_population"), 100, logged=True)
    places = _places(run, "population_scale", -1)
    yield Kind("totpop", "population_scale", places, _scale(run, 5000, 100), kin)
    section, estimated = "initial_recruitment_difference", run.flags.age(113) > 0
    places = _places(run, section, -1)
    yield Kind("rec_init_diff", section, places, 100, bounds=(-12, 12), estimated=estimated)
    yield Kind(
        "nat_mort_coff",
        "natural_mortality",
        _places(run, "natural_mortality", -1),
        1000,
        form="linear",
        logged=True,
        bounds=UNBOUNDED,
        estimated=_flag(run, "age", 33) > 0,
    )


def _fishery_rows(run: Run, rows: dict[int, tuple[str, int, int]]) -> Iterator[Kind]:
    for row, (words, groups, scale) in rows.items():
        for places in run.places("fishery_parameters")[row - 1 : row]:
            name = f"fish_pars({row}){words}"
            yield Kind(name, "fishery_parameters", places, scale, _flag(run, "fish", groups))


def _tags(run: Run) -> Iterator[Kind]:
    bounded = run.flags.parest(33) > 0
    form: Literal["sine", "log_sine"] = "log_sine" if bounded else "sine"
    places, groups = run.places("fishery_parameters")[2], _flag(run, "fish", 34)
    yield Kind("fish_pars(3)", "fishery_parameters", places, 1000 if bounded else 1, groups, form)
    if "reporting_rates" in run.values:
        places = _places(run, "reporting_rates", -1)
        groups = run.values["reporting_rate_groups"].astype(int).ravel()
        scale = _scale(run, 1000, 10_000) if bounded else 1
        yield Kind("tag_fish_rep({group})", "reporting_rates", places, scale, groups, form)
    yield from _fishery_rows(run, {4: ("", 44, 10), 30: ("", 44, 10)})


def _regions(run: Run) -> Iterator[Kind]:
    places, groups = run.places("region_parameters"), _flag(run, "region", 3)
    yield Kind("region_pars(1)", "region_parameters", places[0], _scale(run, 1000, 3000), groups)
    yield Kind("region_pars(1)", "region_parameters", places[1:])
    section = "equilibrium_survival"
    places = _places(run, section, run.frq.recruitments_per_year, -1, run.frq.regions, run.ages)
    yield Kind("kludged_equilib_coffs({0},{1},{2},{3})", section, places, 100)
    section = "equilibrium_levels"
    yield Kind("kludged_equilib_level_coffs", section, _places(run, section, -1), 1000)


def _regression(run: Run) -> Iterator[Kind]:
    groups, section = _flag(run, "fish", 29), "fishery_parameters"
    for row, flag, scale, bounds in ((32, 93, 10, (0.8, 5)), (31, 81, 100, (-2, 2))):
        for places in run.places(section)[row - 1 : row]:
            name, estimated = f"fish_pars({row})", _flag(run, "fish", flag) != 0
            yield Kind(name, section, places, scale, groups, bounds=bounds, estimated=estimated)
    if run.flags.parest(377):
        places = _places(run, "effort_regression", len(groups), -1)
        name = "implicit_fm_level_regression_pars({0},{1})"
        yield Kind(name, "effort_regression", places, 10_000, groups, bounds=(-500, 500))


def _stock_recruit(run: Run) -> Iterator[Kind]:
    females = _flag(run, "species", 2) > 0
    spawns, section = females | ~females.any(), "extra_parameters"
    for number, estimated, scale, bounds in (
        (21, spawns & (run.flags.age(146) > 0), 1000, (1e-6, 1000)),
        (29, spawns & (run.flags.age(162) > 0), 1, (0.201, 0.999)),
        (3, False, 100, (-5, 5)),
        (26, run.flags.age(153) > 0, 1, (-2, 2)),
    ):
        places = run.places(section)[:, number - 1]
        yield Kind(f"sv({number})", section, places, scale, bounds=bounds, estimated=estimated)


def _at_age(run: Run) -> Iterator[Kind]:
    section = "age_parameters"
    places = run.places(section)
    yield Kind("age_pars(2)", section, places[:, 1], 5000)
    yield Kind("xage_pars(3)", section, places[:1, 2], 1000)
    yield Kind("age_pars_species(3)", section, places[1:, 2], 1000)
    places, scale = places[:, 4, : run.flags.parest(121)], _scale(run, 200, 4500)
    yield Kind("age_pars(5)", section, places, scale, bounds=(-20, 2), estimated=True)


def _growth(run: Run) -> Iterator[Kind]:
    yield Kind("growth_dev", "cohort_growth_deviations", _places(run, "cohort_growth_deviations"))
    for row, scale in enumerate((1000, _scale(run, 1000, 3000), _scale(run, 1000, 3000))):
        yield Kind(f"vb_coff({row + 1})", "growth", run.places("growth")[:, row, 0], scale)
    places, estimated = _places(run, "richards", -1), run.flags.parest(227) > 0
    yield Kind("vb_coff(4)", "richards", places, 100, bounds=(-5, 5), estimated=estimated)
    for row in range(2):
        places = run.places("length_sd")[:, row, 0]
        yield Kind(f"var_coff({row + 1})", "length_sd", places[:1], 1000)
        yield Kind(f"pmsd->var_coff(i,{row + 1})", "length_sd", places[1:], 1000)


def kinds(run: Run) -> list[Kind]:
    """In MULTIFAN-CL's order. Most runs estimate only some of them."""
    if run.flags.parest(392):
        return list(_regression(run))
    return [
        *_polynomials(run),
        *_movement(run),
        *_fishing(run),
        *_population(run),
        *_fishery_rows(run, _EFFORT_ROWS | _SAMPLE_ROWS),
        *_tags(run),
        *_regions(run),
        *_regression(run),
        *_stock_recruit(run),
        *_at_age(run),
        *_growth(run),
    ]
