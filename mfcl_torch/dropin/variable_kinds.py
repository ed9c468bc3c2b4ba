"""What MULTIFAN-CL 2.2.7.6 calls each estimated value of a .par, in its order and on its scale.

A parameter that the translation learns to estimate needs a line here, at its place in the order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mfcl_torch.legacy.run import Run
from mfcl_torch.processes.recruitment.polynomial import contrasts

Bounds = tuple[float, float]
Form = Literal["sine", "log_sine", "linear"]

NOWHERE = -1
_UNBOUNDED = (-999, 999)  # as indepvar.rpt has it
_EFFECTS = ("year", "season", "region", "season_region")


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
    form: Form = "sine"
    """How the estimate follows from the variable that is minimised over."""
    logged: bool = False
    """Whether the estimate is the logarithm of the .par's value."""
    bounds: Bounds | None = None
    """Where they are not those of the model's parameter."""
    idle: ArrayLike = False
    """The places that MULTIFAN-CL estimates even if the model does not use them."""
    idle_bounds: Bounds = _UNBOUNDED


class _Row(NamedTuple):
    """Of the fishery parameters."""

    number: int
    estimated_by: int  # a fish flag, as is the next
    grouped_by: int
    scale: float
    idle_bounds: Bounds = _UNBOUNDED
    words: str = ""


_ROWS = (
    _Row(1, 27, 28, 1000),
    _Row(2, 27, 28, 10_000),
    _Row(7, 51, 52, 100, (-2, 2)),
    _Row(8, 53, 54, 1, (-3, 3)),
    _Row(14, 67, 68, 500, (1, 7.5), "_logvN_len"),
    _Row(22, 69, 68, 100, (-7, 7), "_length_dirichlet_mult_var_mult_coff"),
    _Row(23, 89, 68, 100, (-7, 7), "_length_dirichlet_mult_var_mult_covariate"),
    _Row(24, 87, 77, 100, (-7, 7), " weight dirichlet mult var mult coff"),
    _Row(25, 88, 77, 100, (-7, 7), " weight dirichlet mult var mult covariate"),
    _Row(26, 90, 68, 100, (-0.5, 0.5), " len vexp"),
    _Row(27, 91, 77, 100, (-0.5, 0.5), " wght vexp"),
    _Row(15, 76, 77, 500, (1, 7.5), " logvN wt"),
    _Row(16, 78, 68, 100, (0.05, 0.85), " rho len"),
    _Row(17, 80, 77, 100, (0.05, 0.85), " rho wt"),
    _Row(18, 82, 68, 100, (-4, -0.2), " var len"),
    _Row(19, 84, 77, 100, (-4, -0.2), " var weight"),
    _Row(20, 85, 68, 100, (-0.05, 1), "_len_sample_size_covariate"),
    _Row(21, 86, 77, 100, (-0.05, 1), "_weight_sample_size_covariate"),
)


def _places(run: Run, section: str, *shape: int) -> np.ndarray:
    if section not in run.values:
        return np.zeros([max(size, 0) for size in shape] or 0, int)
    return run.places(section).reshape(shape) if shape else run.places(section)


def _flag(run: Run, kind: str, number: int) -> np.ndarray:
    return run.flags.arrays[kind][:, number - 1]


def _cannot_act(run: Run, kind: str, number: int) -> bool:
    return (kind, number) in run.flags.idle()


def _scale(run: Run, present: float, former: float) -> float:
    return former if run.flags.parest(387) else present


def _of_row(run: Run, row: _Row, form: Form = "sine", always: bool = False) -> Kind:
    """With `always`, it is estimated whenever its flag is set."""
    section, groups = "fishery_parameters", _flag(run, "fish", row.grouped_by)
    places = run.places(section)[row.number - 1 : row.number].ravel()
    counts = always or _cannot_act(run, "fish", row.estimated_by)
    idle = counts & (_flag(run, "fish", row.estimated_by) != 0)
    name, bounds = f"fish_pars({row.number}){row.words}", row.idle_bounds
    return Kind(name, section, places, row.scale, groups, form, idle=idle, idle_bounds=bounds)


def _polynomials(run: Run) -> Iterator[Kind]:
    if (section := "orthogonal_recruitment_coefficients") in run.values and run.flags.parest(155):
        effect = np.array(contrasts(run.frq.recruitments_per_year, run.frq.regions)[2])
        for number, word in enumerate(_EFFECTS):
            name, places = f"orth_recr_all_{word}", run.places(section)[0, effect == number]
            yield Kind(name, section, places, 100, form="linear", bounds=_UNBOUNDED)


def _movement(run: Run) -> Iterator[Kind]:
    seasons = run.values["movement_map"].astype(int)
    for name, section, flag, bounds in (
        ("diff_coffs({0},{1})", "movement_coefficients", 68, (0, 3)),
        ("diff_coffs2", "movement_age_slopes", 88, (-4, 4)),
        ("diff_coffs3", "movement_nonlinearity", 90, (-4, 4)),
    ):
        places, idle = _places(run, section), _cannot_act(run, "age", flag)
        yield Kind(name, section, places, 1000, seasons, idle=idle, idle_bounds=bounds)
    name, section = "region_rec_diffs({0},{1})", "regional_recruitment_deviations"
    places, groups = _places(run, section)[: run.steps - 1].T, _flag(run, "region", 3)
    idle = _cannot_act(run, "age", 70) and run.frq.regions > 1
    yield Kind(name, section, places, 100, groups, idle=idle, idle_bounds=(-3, 3))


def _fishing(run: Run) -> Iterator[Kind]:
    incidents, groups = run.frq.incidents.ravel(), _flag(run, "fish", 79)
    places = np.full((len(incidents), incidents.max()), NOWHERE)
    places[np.arange(incidents.max()) < incidents[:, None]] = run.places("effort_deviations")
    yield Kind("effort_dev_coffs({0},{1})", "effort_deviations", places, 100, groups)
    places, groups = _places(run, "catchability"), _flag(run, "fish", 60)
    yield Kind(" q0", "catchability", places, 10_000, groups, logged=True)
    section, missing = "missing_effort_catchability", np.isnan(run.frq.column("catch"))
    missing &= run.flags.fish(92)[run.frq.column("fishery") - 1] == 0
    if run.flags.age(92) and missing.any() and section in run.values:
        places, idle = _places(run, section), _flag(run, "fish", 1) != 0
        yield Kind("q0_missing", section, places, 10_000, groups, idle=idle, idle_bounds=(-25, 1))


def _autocorrelation(run: Run) -> Iterator[Kind]:
    for row, flag in ((1, 134), (2, 136)):
        name, section = f" species pars({row})", "species_parameters"
        places, idle = _places(run, section, -1, run.stocks)[row - 1 : row], run.flags.age(flag) > 0
        yield Kind(name, section, places.ravel(), 10, idle=idle, idle_bounds=(-0.975, 0.975))


def _selectivity_and_walks(run: Run) -> Iterator[Kind]:
    places, groups = run.places("selectivity"), _flag(run, "fish", 24)
    name = "bs_selcoff_gp:{group}({group}" if groups.any() else "bs_selcoff({0}"
    yield Kind(name + ",{1},{2},{3})", "selectivity", places, 1000, groups, bounds=(-20, 7))
    for name, section, scale in (
        ("catch_dev_coffs", "catchability_deviations", 100),
        ("grouped catch_dev_coffs", "grouped_catchability_deviations", 1000),
    ):
        yield Kind(name, section, _places(run, section), scale)


def _population(run: Run) -> Iterator[Kind]:
    kin, places = _flag(run, "species", 1), run.places("relative_recruitment")
    if places.shape[1] < run.steps:  # only an old .par has a value for the first step
        places = np.insert(places, 0, NOWHERE, axis=1)
    yield Kind("recr({1})", "relative_recruitment", places, 1000, kin, logged=True)
    yield Kind("initpop", "initial_population", run.places("initial_population"), 100, logged=True)
    places = _places(run, "population_scale", -1)
    yield Kind("totpop", "population_scale", places, _scale(run, 5000, 100), kin)
    section, idle = "initial_recruitment_difference", run.flags.age(113) > 0
    places = _places(run, section, -1)
    yield Kind("rec_init_diff", section, places, 100, idle=idle, idle_bounds=(-12, 12))
    yield Kind(
        "nat_mort_coff",
        "natural_mortality",
        _places(run, "natural_mortality", -1),
        1000,
        form="linear",
        logged=True,
        bounds=_UNBOUNDED,
        idle=_flag(run, "age", 33) > 0,
    )


def _tags(run: Run) -> Iterator[Kind]:
    largest = max(run.flags.parest(33), 0) / 100
    form: Form = "log_sine" if largest else "sine"
    rates = _Row(3, 33, 34, 1000 if largest else 1, (0.001, largest or 1.01))
    yield _of_row(run, rates, form, always=not run.flags.age(198))
    if "reporting_rates" in run.values:
        places = _places(run, "reporting_rates", -1)
        groups = run.values["reporting_rate_groups"].astype(int).ravel()
        scale = _scale(run, 1000, 10_000) if largest else 1
        yield Kind("tag_fish_rep({group})", "reporting_rates", places, scale, groups, form)
    likelihood, bounds = run.flags.parest(111), (-5, 5) if run.flags.parest(305) else (-50, 50)
    if 5 <= likelihood <= 8:
        yield _of_row(run, _Row(30, 43, 44, 10, (-5, 5)), always=True)
    if likelihood == 4:
        yield _of_row(run, _Row(4, 43, 44, 10, bounds), always=True)
    yield _of_row(run, _Row(5, 46, 44, 1, (0.001, 0.999)), always=True)
    yield _of_row(run, _Row(6, 46, 44, 1, (0.001, 10)), always=True)


def _regions(run: Run) -> Iterator[Kind]:
    places, groups = run.places("region_parameters"), _flag(run, "region", 3)
    yield Kind("region_pars(1)", "region_parameters", places[0], _scale(run, 1000, 3000), groups)
    yield Kind("region_pars(1)", "region_parameters", places[1:])
    section = "equilibrium_survival"
    places = _places(run, section, -1, run.frq.regions, run.ages)
    yield Kind("kludged_equilib_coffs({0},1,{1},{2})", section, places, 100)
    name, section = "kludged_equilib_level_coffs", "equilibrium_levels"
    places, idle = _places(run, section, -1), _cannot_act(run, "parest", 393)
    yield Kind(name, section, places, 1000, idle=idle, idle_bounds=(-3, 0.3))


def _regression_terms(run: Run) -> np.ndarray:
    """[fishery] how many MULTIFAN-CL estimates for one that is in no group."""
    frq = run.frq
    known = ~np.isnan(frq.column("catch")) & (frq.column("effort") > 0)
    records = np.bincount(frq.column("fishery")[known] - 1, minlength=frq.fisheries)
    asked = 1 + 2 * (run.flags.fish(27) > 0) + run.flags.fish(73).clip(min=0)
    return np.minimum(asked, records) * (run.flags.fish(92) == 0)


def _regression(run: Run) -> Iterator[Kind]:
    yield _of_row(run, _Row(32, 93, 29, 10, (0.8, 5)), always=True)
    yield _of_row(run, _Row(31, 81, 29, 100, (-2, 2)), always=True)
    if run.flags.parest(377):
        name, section = "implicit_fm_level_regression_pars({0},{1})", "effort_regression"
        groups = _flag(run, "fish", 29)
        places = _places(run, section, len(groups), -1)
        idle = (np.arange(places.shape[1]) < _regression_terms(run)[:, None]) & ~groups.any()
        yield Kind(name, section, places, 10_000, groups, idle=idle, idle_bounds=(-500, 500))


def _stock_recruit(run: Run) -> Iterator[Kind]:
    females = _flag(run, "species", 2) > 0
    spawns, section = females | ~females.any(), "extra_parameters"
    for number, idle, scale, bounds in (
        (21, spawns & (run.flags.age(146) > 0), 1000, (1e-6, 1000)),
        (29, spawns & (run.flags.age(162) > 0), 1, (0.201, 0.999)),
        (3, False, 100, (-5, 5)),
        (26, run.flags.age(153) > 0, 1, (-2, 2)),
    ):
        places = run.places(section)[:, number - 1]
        yield Kind(f"sv({number})", section, places, scale, idle=idle, idle_bounds=bounds)


def _at_age(run: Run) -> Iterator[Kind]:
    section = "age_parameters"
    places = run.places(section)
    yield Kind("age_pars(2)", section, places[:, 1], 5000)
    yield Kind("xage_pars(3)", section, places[:1, 2], 1000)
    yield Kind("age_pars_species(3)", section, places[1:, 2], 1000)
    places, scale = places[:, 4, : run.flags.parest(121)], _scale(run, 200, 4500)
    yield Kind("age_pars(5)", section, places, scale, idle=True, idle_bounds=(-20, 2))


def _growth(run: Run) -> Iterator[Kind]:
    yield Kind("growth_dev", "cohort_growth_deviations", _places(run, "cohort_growth_deviations"))
    for row, scale in enumerate((1000, _scale(run, 1000, 3000), _scale(run, 1000, 3000))):
        yield Kind(f"vb_coff({row + 1})", "growth", run.places("growth")[:, row, 0], scale)
    places, idle = _places(run, "richards", -1), run.flags.parest(227) > 0
    yield Kind("vb_coff(4)", "richards", places, 100, idle=idle, idle_bounds=(-5, 5))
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
        *_autocorrelation(run),
        *_selectivity_and_walks(run),
        *_population(run),
        *(_of_row(run, row) for row in _ROWS),
        *_tags(run),
        *_regions(run),
        *_regression(run),
        *_stock_recruit(run),
        *_at_age(run),
        *_growth(run),
    ]
